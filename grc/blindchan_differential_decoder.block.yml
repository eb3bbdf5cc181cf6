id: blindchan_differential_decoder
label: Differential Sector Decoder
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
    make: gr_blindchan.differential_decoder(${fmt})

documentation: |-
    Undoes the Differential Sector Encoder under any turn. The first symbol, and one symbol at each change of turn, may be wrong. A symbol in the wrong sector also spoils the next.

    Format: the ID of a Block Format.

    In: the equalizer's symbols. Out: data symbols, with their noise, for a demapper.

file_format: 1
