id: blindchan_packet_decoder
label: Packet Decoder
category: '[Blind Channel]/Link'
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
-   id: once
    label: First transfer only
    dtype: bool
    default: 'False'
-   id: code
    label: Code
    dtype: enum
    default: uncoded
    options: [uncoded, half, two_thirds, three_quarters]
    option_labels: [None, 1/2, 2/3, 3/4]
    option_attributes:
        rate: [None, "'1/2'", "'2/3'", "'3/4'"]

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: upstream
    optional: true

outputs:
-   domain: stream
    dtype: byte
-   domain: message
    id: status
    optional: true

asserts:
- ${ hasattr(fmt, 'data_len') }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.packet_decoder(${fmt}, ${mmse}, ${once}, code=${code.rate})

documentation: |-
    Finds the Packet Encoder's packets under any quarter turn or sign, and puts out the bytes of those that pass their check. The tag blindchan_offset gives the position of the first byte, and of each byte after a loss.

    Format: the ID of a Block Format.
    Code: the rate of the convolutional code, the same at both ends.
    Equalizer: what the symbols come from. MMSE shrinks them, which this block undoes.
    First transfer only: ignore all that follows the first stream's end.

    In: whole blocks of data symbols. Out: packed bytes.
    status: a dictionary of packet counts and the latest losses, joined with the last dictionary that came to upstream.

file_format: 1
