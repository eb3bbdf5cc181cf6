id: blindchan_fde_equalizer
label: FDE Equalizer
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
-   id: mode
    label: Mode
    dtype: enum
    default: mmse
    options: [mmse, zf]
    option_labels: [MMSE, Zero forcing]
-   id: combining
    label: Combining
    dtype: enum
    default: mrc
    options: [mrc, egc]
    option_labels: [Ratio, Equal gain]
    hide: ${ 'none' if rx > 1 else 'part' }
-   id: refine
    label: Refine
    dtype: bool
    default: 'True'
    hide: part
-   id: track
    label: Track
    dtype: bool
    default: 'True'
    hide: part
-   id: causal
    label: Causal
    dtype: bool
    default: 'False'
    hide: part
-   id: taps
    label: Known Taps
    dtype: raw
    default: None
    hide: ${ 'part' if taps is None else 'none' }
-   id: noise_variance
    label: Noise Variance
    dtype: real
    default: '0.0'
    hide: ${ 'all' if taps is None else 'none' }
-   id: tx
    label: Transmitters
    dtype: int
    default: '1'
    hide: ${ 'part' if tx == 1 else 'none' }
-   id: pilot_block
    label: Pilot Block
    dtype: raw
    default: None
    hide: part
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

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ tx }
-   domain: message
    id: status
    optional: true

asserts:
- ${ hasattr(fmt, 'data_len') }
- ${ 1 <= tx <= rx <= 16 }
- ${ noise_variance >= 0 }
- ${ tx == 1 or taps is not None or pilot_block is not None }
- ${ pilot_block is None or not causal }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.fde_equalizer(${fmt}, mode='${mode}', taps=${taps}, noise_variance=${noise_variance},
            rx=${rx}, causal=${causal}, refine=${refine}, track=${track},
            combining='${combining}', tx=${tx}, pilot_block=${pilot_block},
            start='${start}', constellation=${constellation})
    callbacks:
    - set_mode('${mode}')

documentation: |-
    Equalizes blocks in the frequency domain, driven by an estimator's blindchan_estimate tags. It finds gain and phase from the constellation. The last quarter turn or sign stays unknown, and does not change while the lock holds.

    Format: the ID of a Block Format.
    Mode: MMSE gives the least error. Zero forcing gives unbiased symbols.
    Combining: ratio combining weighs each antenna by its gain and its noise.
    Refine: refits the channel on the equalizer's own decisions.
    Track: follows the common gain and phase, and with Refine the channel.
    Causal: holds nothing back, and gives zeros until the first estimate. Otherwise blocks wait for their estimate, and none is lost.
    Known Taps: [tap], [rx][tap] or [rx][tx][tap], used as they are in place of estimates.
    Noise Variance: with Known Taps; per sample and antenna, in the input's units squared.
    Transmitters: above 1, each gets an output.
    Pilot Block: [tx][symbol] of the stream's first block, which tells the transmitters apart and settles the last turn. With one transmitter it is optional, and unknown symbols can be 0.
    Start: Any acquires from the estimate, the constellation or the previous channel, whichever fits best.
    Constellation: found among BPSK, QPSK, 8PSK and 16, 64 and 256QAM, if asked for.

    In: one port per antenna, from the first sample of a block. Out: unit-power data symbols, precoding undone.
    status: locked, failure, mer_db, snr_db, blocks, locked_blocks.

file_format: 1
