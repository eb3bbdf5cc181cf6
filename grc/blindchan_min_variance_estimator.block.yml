id: blindchan_min_variance_estimator
label: Minimum-Variance Channel Estimator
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
-   id: stack
    label: Stack (blocks)
    dtype: int
    default: '2'
-   id: window
    label: Window (blocks)
    dtype: int
    default: '400'
-   id: forgetting
    label: Forgetting
    dtype: real
    default: '0.0'
    hide: part
-   id: ofdm_taps
    label: Tag gr-digital taps
    dtype: bool
    default: 'False'
    hide: part
-   id: power
    label: Power of the inverse
    dtype: int
    default: '1'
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
- ${ 1 <= power <= 8 }
- ${ 1 <= window <= 1000000 }
- ${ 0 <= forgetting <= 1 }
- ${ stack >= (2 if fmt.guard == 'cp' else 1) }
- ${ fmt.guard_len > 0 }
- ${ not ofdm_taps or (fmt.carrier == 'ofdm' and fmt.guard == 'cp') }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.channel_estimator(
            gr_blindchan.make_estimator('min_variance', ${fmt}, order=${order}, rx=${rx}, stack=${stack},
                power=${power}),
            window=${window}, forgetting=${forgetting}, ofdm_taps=${ofdm_taps})
    callbacks:
    - set_window(${window})
    - set_forgetting(${forgetting})

documentation: |-
    Amleh's method. It uses only the guard's redundancy, so it serves single carrier and OFDM with either guard, and it withstands narrowband interference. It gives the channel up to a complex scale.

    Needs a window of more than stack x (block length + guard length) x antennas blocks. It withstands up to stack x guard length - 1 tones with zero padding, and order fewer with a cyclic prefix.

    Format: the ID of a Block Format.
    Order: the channel's taps minus one. None means unknown, at most the guard length.
    Stack: blocks in one observation. A cyclic prefix needs 2 or more. More blocks admit more tones, and need a longer window.
    Power of the inverse: of the covariance, in the channel estimate. 1 is the paper's, and 2 is more accurate.
    Window: blocks from one estimate to the next.
    Forgetting: the weight that earlier windows keep after each estimate. 0 starts afresh.
    Tag gr-digital taps: also puts ofdm_sync_chan_taps on the first sample of each window, for the OFDM Frame Equalizer. Make the window a multiple of its frame.

    In: one port per antenna, from the first sample of a block. Out: the same samples, with a blindchan_estimate tag on port 0 at the last sample of each window, for the FDE Equalizer. A blindchan_sync, rx_time or rx_freq tag starts a block and resets the estimator.

file_format: 1
