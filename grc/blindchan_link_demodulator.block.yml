id: blindchan_link_demodulator
label: Link Demodulator
category: '[Blind Channel]/Receive'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: method
    label: Method
    dtype: string
    default: auto
    options: [auto, real_symbol, periodic, repetition, cross_relation, min_variance, finite_alphabet, filterbank]
-   id: rx
    label: Antennas
    dtype: int
    default: '1'
-   id: samples_per_symbol
    label: Samples per Symbol
    dtype: int
    default: '1'
    options: ['1', '2']
-   id: max_frequency_offset
    label: Max Offset (cycles/sample)
    dtype: raw
    default: None
-   id: start
    label: Start
    dtype: enum
    default: any
    options: [any, estimate]
    option_labels: [Any, Estimate alone]
    hide: part
-   id: constellation
    label: Constellation
    dtype: enum
    default: None
    options: [None, "'auto'"]
    option_labels: [The format's, Find for each burst]
    hide: part
-   id: suppress_interference
    label: Suppress Interference
    dtype: bool
    default: 'True'
    hide: part
-   id: throttle
    label: Skip What Keeps Failing
    dtype: bool
    default: 'True'
    hide: part
-   id: code
    label: Code
    dtype: enum
    default: uncoded
    options: [uncoded, half, two_thirds, three_quarters]
    option_labels: [None, 1/2, 2/3, 3/4]
    option_attributes:
        rate: [None, "'1/2'", "'2/3'", "'3/4'"]
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx }

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: status
    optional: true
-   domain: message
    id: bursts
    optional: true

asserts:
- ${ hasattr(fmt, 'data_len') }
- ${ samples_per_symbol in (1, 2) }
- ${ 1 <= rx * samples_per_symbol <= 16 }
- ${ max_frequency_offset is None or 0 <= max_frequency_offset <= 0.5 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.link_demodulator(${fmt}, ${method}, ${rx}, ${samples_per_symbol}, ${max_frequency_offset}, start='${start}', constellation=${constellation}, suppress_interference=${suppress_interference}, code=${code.rate}, throttle=${throttle})

documentation: |-
    Synchronizer, estimator and equalizer in one block, for a radio's samples and your own framing. The estimator runs only while there is no lock, so this costs less than the three blocks.

    Format: the ID of a Block Format.
    Method: the estimator. filterbank is auto behind Amleh's filters, for narrowband noise within the band.
    Samples per Symbol: 2 for pulse-shaped single carrier.
    Max Offset: the frequency offset that is searched. 0.02 is 160 kHz at 8 MS/s.
    Start: Any acquires from the estimate, the constellation or the previous channel, whichever fits best.
    Constellation: found among BPSK, QPSK, 8PSK and 16, 64 and 256QAM, if asked for.
    Suppress Interference: finds tones and neighbouring signals, removes them first, and lists them in the status.
    Skip What Keeps Failing: seldom tries such a signal, to keep up with a radio. Turn it off for a recording.
    Code: that of the sender's Packet Encoder. The block then decodes the packets, refits the channel on them, and hands them to a Packet Decoder in tags.

    In: one port per antenna. Out: unit-power data symbols, up to a quarter turn or sign, with a blindchan_sync tag where a lock begins. Nothing comes out on noise.
    status: stage (signal, timing, channel or locked), failure, level, DC, offsets, SNR and MER.

file_format: 1
