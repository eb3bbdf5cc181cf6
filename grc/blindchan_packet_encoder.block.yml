id: blindchan_packet_encoder
label: Packet Encoder
category: '[Blind Channel]/Link'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: payload_len
    label: Payload (bytes)
    dtype: int
    default: '96'
-   id: lead_in
    label: Lead-in (blocks)
    dtype: int
    default: '0'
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
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ hasattr(fmt, 'data_len') }
- ${ 1 <= payload_len <= 4095 }
- ${ lead_in >= 0 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.packet_encoder(${fmt}, ${payload_len}, ${lead_in}, code=${code.rate})

documentation: |-
    Puts bytes in scrambled packets with a length, a sequence number and a CRC, and maps them to data symbols. End markers follow the stream's end.

    Format: the ID of a Block Format.
    Code: the rate of the convolutional code, the same at both ends.
    Payload: bytes in each packet, to which it adds 12. A packet leaves when it is full, or when the stream ends.
    Lead-in: blocks of filler before the first packet.

    In: packed bytes. Out: whole blocks of data symbols, for the Periodic Precoder or the Framer.

file_format: 1
