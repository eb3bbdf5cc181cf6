id: blindchan_real_symbol_estimator
label: Real-Symbol Channel Estimator
category: '[Blind Channel]/Estimators'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: order
    label: Order (taps - 1)
    dtype: raw
    default: None
-   id: rx
    label: Antennas
    dtype: int
    default: '1'
-   id: tx
    label: Transmitters
    dtype: int
    default: '1'
    hide: part
-   id: window
    label: Window (blocks)
    dtype: int
    default: '400'
-   id: forgetting
    label: Forgetting
    dtype: real
    default: '0.0'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx }

asserts:
- ${ hasattr(fmt, 'data_len') }
- ${ order is None or 0 <= order <= fmt.guard_len }
- ${ 1 <= rx <= 16 }
- ${ 1 <= tx <= 16 }
- ${ 1 <= window <= 1000000 }
- ${ 0 <= forgetting <= 1 }
- ${ fmt.carrier == 'sc' and (len(fmt.real_symbols) > 0 or not any(fmt.points.imag)) }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.channel_estimator(
            gr_blindchan.make_estimator('real_symbol', ${fmt}, order=${order}, rx=${rx}, tx=${tx}),
            window=${window}, forgetting=${forgetting})
    callbacks:
    - set_window(${window})
    - set_forgetting(${forgetting})

documentation: |-
    Gao's method. Each real symbol leaves one real dimension of the block empty, and the empty directions give the channel up to its sign.

    Needs single carrier with at least one real symbol (or BPSK), a window of at least twice the block length, and a frequency offset that turns the phase by well under a radian over the whole window.

    Format: the ID of a Block Format.
    Order: the channel's taps minus one. None means unknown, at most the guard length.
    Window: blocks from one estimate to the next.
    Forgetting: the weight that earlier windows keep after each estimate. 0 starts afresh.

    In: one port per antenna, from the first sample of a block. Out: the same samples, with a blindchan_estimate tag on port 0 at the last sample of each window, for the FDE Equalizer. A blindchan_sync, rx_time or rx_freq tag starts a block and resets the estimator.

file_format: 1
