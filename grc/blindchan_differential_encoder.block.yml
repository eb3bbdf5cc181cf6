id: blindchan_differential_encoder
label: Differential Sector Encoder
category: '[Blind Channel]/Link'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ hasattr(fmt, 'data_len') }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.differential_encoder(${fmt})

documentation: |-
    Codes data symbols differentially by quadrant, or by sign with BPSK or real symbols, so that the turn which a blind receiver leaves does not matter. For streams with a framing of your own.

    Format: the ID of a Block Format.

    In and out: data symbols. Place it before the Periodic Precoder and the Framer.

file_format: 1
