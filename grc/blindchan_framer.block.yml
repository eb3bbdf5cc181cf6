id: blindchan_framer
label: Framer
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
    make: gr_blindchan.framer(${fmt})

documentation: |-
    Makes blocks of samples from data symbols. On OFDM it fills the carriers in ascending frequency, puts pseudo-random BPSK on the pilots and takes the unitary inverse DFT. Then it adds the cyclic prefix or the zero padding.

    Format: the ID of a Block Format. A precoded format needs the Periodic Precoder before this block.

    In: data symbols. Out: samples, with no back-off: scale them down before a radio. A last partial block is filled with zeros.

    A tag follows its symbol. One on a block's first symbol, and any on OFDM, goes to the block's first sample; tx_eob goes to its last.

file_format: 1
