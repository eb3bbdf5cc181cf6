id: blindchan_symbol_demapper
label: Symbol Demapper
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

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: byte

asserts:
- ${ hasattr(fmt, 'data_len') }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.symbol_demapper(${fmt}, ${mmse})

documentation: |-
    Decides data symbols and gives their bits: the inverse of the Real Symbol Inserter.

    Format: the ID of a Block Format.
    Equalizer: what the symbols come from. MMSE shrinks them, which this block undoes from the blindchan_noise tags.

    In: whole blocks of data symbols, with their turn resolved. Out: bits, one in each byte.

file_format: 1
