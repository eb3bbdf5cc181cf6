id: blindchan_message_transmitter
label: Blind Message Transmitter
category: '[Blind Channel]/Link'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: "'ofdm'"
    options: ["'ofdm'", "'ofdm-zp'", "'sc-real'", "'sc-precoded'", "'sc-zp'"]
    option_labels: [ofdm, ofdm-zp, sc-real, sc-precoded, sc-zp]
-   id: code
    label: Code
    dtype: enum
    default: half
    options: [half, two_thirds, three_quarters, uncoded, own]
    option_labels: [1/2, 2/3, 3/4, None, The waveform's]
    option_attributes:
        change: [", code='1/2'", ", code='2/3'", ", code='3/4'", ", code=None", ""]
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: '12'
-   id: idle_zeros
    label: Zeros while idle
    dtype: bool
    default: 'False'
-   id: gap
    label: Gap (samples)
    dtype: int
    default: '0'
    hide: part
-   id: queue_len
    label: Queue (messages)
    dtype: int
    default: '4096'
    hide: part
-   id: min_blocks
    label: Shortest burst (blocks)
    dtype: enum
    default: None
    options: [None, '15', '30', '60', '120']
    option_labels: [Automatic, '15', '30', '60', '120']
    hide: part

inputs:
-   domain: message
    id: pdus

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 0 <= backoff_db <= 100 }
- ${ gap >= 0 }
- ${ queue_len >= 1 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.message_transmitter(gr_blindchan.load_waveform(${waveform}${code.change}), ${backoff_db}, ${idle_zeros}, ${gap}, ${queue_len}, ${min_blocks})

documentation: |-
    Sends each PDU of 1 to 4095 bytes at once, as one burst with no preamble and no pilots. Anything else is refused with a log line.

    Waveform: one of the list, a waveform file's path in quotes, or an expression such as gr_blindchan.load_waveform('ofdm', constellation='qam16').
    Code: the convolutional code's rate. The receiver reads it from each burst.
    Back-off: mean power below full scale.
    Zeros while idle: keeps the stream going between bursts. Use it for a HackRF and in simulations; leave it off for a USRP.
    Gap: zeros at the end of each burst.
    Queue: messages that may wait. More are dropped with a log line.
    Shortest burst: short messages are repeated up to this length. Automatic is 15 for BPSK and QPSK, 30 for 16QAM and 60 for 64QAM.

    Out: samples with a magnitude of at most 1. A burst has the tags tx_sob, packet_len and tx_eob, and one for each entry of the PDU's metadata, such as tx_time.

file_format: 1
