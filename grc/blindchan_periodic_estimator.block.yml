id: blindchan_periodic_estimator
label: Periodic Channel Estimator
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
- ${ fmt.carrier == 'sc' and max(fmt.amplitudes) > min(fmt.amplitudes) }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.channel_estimator(
            gr_blindchan.make_estimator('periodic', ${fmt}, order=${order}, rx=${rx}, tx=${tx}),
            window=${window}, forgetting=${forgetting})
    callbacks:
    - set_window(${window})
    - set_forgetting(${forgetting})

documentation: |-
    Chen's method. The precoder's periodic gain makes the covariance linear in products of taps. It gives the channel up to a phase, or up to a unitary matrix with several transmitters.

    Needs a precoded single-carrier format. Channel nulls and too high an order do not harm it. Its error falls with the window and with a lower tau, and hardly with the SNR.

    Format: the ID of a Block Format.
    Order: the channel's taps minus one. None means unknown, at most the guard length.
    Window: blocks from one estimate to the next.
    Forgetting: the weight that earlier windows keep after each estimate. 0 starts afresh.

    In: one port per antenna, from the first sample of a block. Out: the same samples, with a blindchan_estimate tag on port 0 at the last sample of each window, for the FDE Equalizer. A blindchan_sync, rx_time or rx_freq tag starts a block and resets the estimator.

file_format: 1
