id: blindchan_finite_alphabet_estimator
label: Finite-Alphabet Channel Estimator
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
- ${ 1 <= window <= 1000000 }
- ${ 0 <= forgetting <= 1 }
- ${ fmt.carrier == 'ofdm' }
- ${ not ofdm_taps or (fmt.carrier == 'ofdm' and fmt.guard == 'cp') }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.channel_estimator(
            gr_blindchan.make_estimator('finite_alphabet', ${fmt}, order=${order}, rx=${rx}),
            window=${window}, forgetting=${forgetting}, ofdm_taps=${ofdm_taps})
    callbacks:
    - set_window(${window})
    - set_forgetting(${forgetting})

documentation: |-
    Fits each carrier's gain to the constellation, and joins the carriers by the channel being short. It works from about a dozen blocks, on one or more antennas, and gives the channel up to a turn of the constellation.

    Needs OFDM.

    Format: the ID of a Block Format.
    Order: the channel's taps minus one. None means unknown, at most the guard length.
    Window: blocks from one estimate to the next.
    Forgetting: the weight that earlier windows keep after each estimate. 0 starts afresh.
    Tag gr-digital taps: also puts ofdm_sync_chan_taps on the first sample of each window, for the OFDM Frame Equalizer. Make the window a multiple of its frame.

    In: one port per antenna, from the first sample of a block. Out: the same samples, with a blindchan_estimate tag on port 0 at the last sample of each window, for the FDE Equalizer. A blindchan_sync, rx_time or rx_freq tag starts a block and resets the estimator.

file_format: 1
