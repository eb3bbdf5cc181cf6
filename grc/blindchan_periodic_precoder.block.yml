id: blindchan_periodic_precoder
label: Periodic Precoder
category: '[Blind Channel]/Transmit'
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
    make: gr_blindchan.periodic_precoder(${fmt})

documentation: |-
    Scales the symbols of each block by a fixed sequence, which the periodic estimator needs. The mean power stays the same.

    Format: the ID of a single-carrier Block Format with tau below 1, or with a precoder of your own. With neither, symbols pass unchanged.

    In and out: data symbols. It goes before the Framer. A last partial block is filled with zeros.

file_format: 1
