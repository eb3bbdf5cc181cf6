id: blindchan_cross_relation_estimator
label: Cross-Relation Channel Estimator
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
- ${ 2 <= rx <= 16 }
- ${ 1 <= window <= 1000000 }
- ${ 0 <= forgetting <= 1 }
- ${ not ofdm_taps or (fmt.carrier == 'ofdm' and fmt.guard == 'cp') }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.channel_estimator(
            gr_blindchan.make_estimator('cross_relation', ${fmt}, order=${order}, rx=${rx}),
            window=${window}, forgetting=${forgetting}, ofdm_taps=${ofdm_taps})
    callbacks:
    - set_window(${window})
    - set_forgetting(${forgetting})

documentation: |-
    Wang's method. Antenna 1 through channel 2 equals antenna 2 through channel 1. It works from a single block and gives the channel up to a phase.

    Needs two or more antennas whose channels share no zero, and 2 order + 1 carriers in use. It cannot see a filter that all antennas share, such as the transmitter's.

    Format: the ID of a Block Format.
    Order: the channel's taps minus one. None means unknown, at most the guard length.
    Window: blocks from one estimate to the next.
    Forgetting: the weight that earlier windows keep after each estimate. 0 starts afresh.
    Tag gr-digital taps: also puts ofdm_sync_chan_taps on the first sample of each window, for the OFDM Frame Equalizer. Make the window a multiple of its frame.

    In: one port per antenna, from the first sample of a block. Out: the same samples, with a blindchan_estimate tag on port 0 at the last sample of each window, for the FDE Equalizer. A blindchan_sync, rx_time or rx_freq tag starts a block and resets the estimator.

file_format: 1
