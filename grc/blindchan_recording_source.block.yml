id: blindchan_recording_source
label: Recording Source
category: '[Blind Channel]/Receive'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
-   id: datatype
    label: Datatype
    dtype: string
    default: ''
    hide: ${ 'none' if datatype else 'part' }
-   id: channels
    label: Antennas
    dtype: int
    default: '1'
    hide: part

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ channels }

asserts:
- ${ 1 <= channels <= 16 }

templates:
    imports: import gr_blindchan.recordings
    make: |-
        gr_blindchan.recordings.recording_source(gr_blindchan.recordings.open_recording(
            ${path}, ${datatype} or None, ${channels if channels != '1' else None}))

documentation: |-
    Reads any recording that blindchan rx reads, once, as complex samples.

    Datatype: of raw samples whose file name does not tell, such as cu8 for rtl_sdr.
    Antennas: how many the recording holds.

file_format: 1
