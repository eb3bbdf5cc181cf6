id: blindchan_pilot_resolver
label: Sparse Pilot Resolver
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
-   id: window
    label: Window (pilots)
    dtype: int
    default: '32'
-   id: any_gain
    label: Undo
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Nearest turn, Any complex gain]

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
- ${ window >= 1 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.pilot_resolver(${fmt}, ${period}, ${window}, ${any_gain})

documentation: |-
    Finds the Sparse Pilot Inserter's pilots, undoes the ambiguity with them and removes them.

    Format: the ID of a Block Format.
    Period: as at the inserter.
    Window: pilots in each decision. With a period above 1, it takes at least 8 to find them.
    Undo: the quarter turn or sign that the equalizer leaves, or a whole complex gain.

    In: whole blocks of symbols. Out: data symbols. The blindchan_noise tags end here.

file_format: 1
