id: blindchan_pilot_inserter
label: Sparse Pilot Inserter
category: '[Blind Channel]/Link'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: period
    label: Period (blocks)
    dtype: int
    default: '1'

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ hasattr(fmt, 'data_len') }
- ${ not fmt.real_symbols }
- ${ period >= 1 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.pilot_inserter(${fmt}, ${period})

documentation: |-
    Puts one known symbol at the start of every few blocks, and moves the data on by one. For streams with a framing of your own.

    Format: the ID of a Block Format. It must have no real symbols.
    Period: blocks from one pilot to the next.

    In: data symbols. Out: whole blocks of symbols. Zeros fill the last period.

file_format: 1
