id: blindchan_real_symbol_inserter
label: Real Symbol Inserter
category: '[Blind Channel]/Transmit'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ hasattr(fmt, 'data_len') }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.real_symbol_inserter(${fmt})

documentation: |-
    Maps bits to data symbols: PAM at the format's real positions, and its constellation elsewhere. With no real positions it is a plain mapper. Symbol Demapper is its inverse.

    Format: the ID of a Block Format.

    In: bits, one in each byte (put Unpack K Bits after a source of bytes). Out: the data symbols of whole blocks, at unit power. A last partial block is filled with zero bits. A tag goes to the symbol that carries its bit.

file_format: 1
