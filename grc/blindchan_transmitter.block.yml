id: blindchan_transmitter
label: Blind Link Transmitter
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
    default: own
    options: [own, half, two_thirds, three_quarters, uncoded]
    option_labels: [The waveform's, 1/2, 2/3, 3/4, None]
    option_attributes:
        change: ["", ", code='1/2'", ", code='2/3'", ", code='3/4'", ", code=None"]
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: '12'
-   id: lead_in
    label: Lead-in (blocks)
    dtype: int
    default: '16'
    hide: part
-   id: silence
    label: Silence (samples)
    dtype: int
    default: '0'
    hide: part

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 0 <= backoff_db <= 100 }
- ${ lead_in >= 0 }
- ${ silence >= 0 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.transmitter(gr_blindchan.load_waveform(${waveform}${code.change}), ${backoff_db}, ${lead_in}, ${silence})

documentation: |-
    Bytes to samples, with no preamble and no pilots: packets, modulation, pulse shaping, back-off and a limiter. clipped() counts the samples that the limiter changed.

    Waveform: one of the list, a waveform file's path in quotes, or an expression such as gr_blindchan.load_waveform('ofdm', constellation='qam16').
    Code: the rate of the convolutional code, the same at both ends. The listed waveforms have none of their own. Choose 1/2 on the air.
    Back-off: mean power below full scale. At 12 dB, OFDM clips about one sample in ten million.
    Lead-in: blocks of filler before the first packet.
    Silence: zeros after the stream's end, which push the last packets out of a radio's buffers. A HackRF needs 3000000.

    In: packed bytes. Out: samples with a magnitude of at most 1.

file_format: 1
