id: blindchan_soft_demapper
label: Soft Demapper
category: '[Blind Channel]/Receive'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: mmse
    label: Equalizer
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: [MMSE, Zero forcing]
-   id: scale
    label: Scale
    dtype: real
    default: '1.0'

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: float

asserts:
- ${ hasattr(fmt, 'data_len') }
- ${ scale != 0 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.soft_demapper(${fmt}, ${mmse}, ${scale})

documentation: |-
    Gives log(P(1) / P(0)) for each bit, weighted by its carrier's SNR from the blindchan_noise tags. Positive means 1, as gr-fec expects.

    Format: the ID of a Block Format.
    Equalizer: what the symbols come from. MMSE shrinks them, which this block undoes.
    Scale: multiplies the ratios. gr-fec's convolutional decoder saturates at 2.7, so give it about 0.2.

    In: whole blocks of data symbols, with their turn resolved. Out: one float for each bit.

file_format: 1
