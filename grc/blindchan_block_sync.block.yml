id: blindchan_block_sync
label: Block Synchronizer
category: '[Blind Channel]/Receive'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: rx
    label: Antennas
    dtype: int
    default: '1'
    hide: part
-   id: order
    label: Channel Order
    dtype: raw
    default: None
    hide: part
-   id: max_frequency_offset
    label: Max Offset (cycles/sample)
    dtype: raw
    default: None
-   id: samples_per_symbol
    label: Samples per Symbol
    dtype: int
    default: '1'
    options: ['1', '2']
    hide: part
-   id: suppress_interference
    label: Suppress Interference
    dtype: bool
    default: 'True'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx * samples_per_symbol }
-   domain: message
    id: status
    optional: true

asserts:
- ${ hasattr(fmt, 'guard_len') and fmt.guard_len > 0 }
- ${ 1 <= rx <= 16 }
- ${ order is None or 0 <= order <= fmt.guard_len }
- ${ max_frequency_offset is None or 0 <= max_frequency_offset <= 0.5 }
- ${ samples_per_symbol == 1 or (samples_per_symbol == 2 and fmt.carrier == 'sc') }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.block_sync(${fmt}, ${rx}, ${order}, ${max_frequency_offset}, ${samples_per_symbol}, suppress_interference=${suppress_interference})

documentation: |-
    Finds a signal by its guards, with no preamble, and puts out its whole blocks from the first one on. Removes DC, IQ imbalance, frequency offset and sample clock offset. Noise alone gives no output.

    Format: the ID of a Block Format.
    Antennas: coherent inputs that share one clock.
    Channel Order: the channel is centred in delays 0 to this many symbols. None means the guard's length.
    Max Offset: the largest frequency offset to search for, as a share of the sample rate. None searches as far as the waveform's band leaves room; 0.02 is 160 kHz at 8 MS/s; 0 leaves the frequency alone.
    Samples per Symbol: 2 for pulse-shaped single carrier. Each antenna then gives two outputs, its even and its odd samples, which the estimator and equalizer take as two antennas.
    Suppress Interference: finds tones and neighbouring signals, removes them first, and lists them in the status.

    The first sample of each lock is tagged blindchan_sync. An rx_time that jumps or an rx_freq that changes starts a new search.
    status: a dictionary of lock state, level, SNR and offsets, at each lock and loss and every 2^20 samples.

file_format: 1
