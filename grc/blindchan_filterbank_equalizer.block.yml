id: blindchan_filterbank_equalizer
label: Minimum-Variance Filterbank
category: '[Blind Channel]/Receive'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: order
    label: Order (taps - 1)
    dtype: raw
    default: '3'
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
-   id: loading
    label: Loading (noise variances)
    dtype: real
    default: '3.0'
    hide: part
-   id: refine
    label: Refine on decisions
    dtype: bool
    default: 'True'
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

asserts:
- ${ hasattr(fmt, 'data_len') }
- ${ fmt.guard_len > 0 }
- ${ order is None or 0 <= order <= fmt.guard_len }
- ${ 1 <= rx <= 16 }
- ${ 1 <= power <= 8 }
- ${ stack >= (2 if fmt.guard == 'cp' else 1) }
- ${ window >= stack * (fmt.data_len + 1) }
- ${ loading >= 0 }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.filterbank_equalizer(
            ${fmt}, order=${order}, rx=${rx}, stack=${stack}, loading=${loading}, refine=${refine},
            window=${window}, power=${power})

documentation: |-
    Amleh's blind receiver for a link under narrowband interference. It estimates the channel by minimum variance, then passes each symbol through the filter that lets least else through. It needs no estimator before it, and is not told the tones.

    On one antenna it suppresses up to stack x guard length - 1 tones with zero padding, and order fewer with a cyclic prefix. gr_blindchan.max_tones(fmt, order, rx, stack) gives the figure. Near that limit it needs a high SNR.

    Format: the ID of a Block Format.
    Order: the channel's taps minus one. None means at most the guard length, which costs accuracy and, with a cyclic prefix, tones.
    Stack: blocks in one observation. A cyclic prefix needs 2 or more.
    Power of the inverse: of the covariance, in the channel estimate. 1 is the paper's, and 2 is more accurate.
    Window: blocks for each design of the filters, and the latency. Channel, carrier phase and tones must stand still over it. Give more than stack x (block length + guard length) x antennas.
    Loading: added to the diagonal of the sample covariance. More keeps the filters from cancelling the signal, but lets weak tones through.
    Refine: designs the filters again on what the decisions leave over. Without it the MER stays near 10 dB.

    In: one port per antenna, from the first sample of a block, and again from each blindchan_sync, rx_time or rx_freq tag. Out: unit-power data symbols of every whole block, up to one turn of the constellation; zeros where a window cannot be solved.

file_format: 1
