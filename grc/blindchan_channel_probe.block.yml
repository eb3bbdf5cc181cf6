id: blindchan_channel_probe
label: Channel Probe
category: '[Blind Channel]/Estimators'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: rx
    label: Antennas
    dtype: int
    default: '1'
-   id: tx
    label: Transmitters
    dtype: int
    default: '1'
    hide: part
-   id: domain
    label: Response
    dtype: string
    default: frequency
    options: [frequency, time, echoes]
    option_labels: [Frequency (dB), Impulse (magnitude), Echoes (dB)]
-   id: source
    label: Channel of (block ID)
    dtype: string
    default: ''
    hide: ${ 'none' if source else 'part' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: float
    vlen: ${ fmt.block_len if domain == 'frequency' else fmt.guard_len + 1 }
    multiplicity: ${ rx * tx }

asserts:
- ${ hasattr(fmt, 'data_len') }
- ${ 1 <= rx <= 16 }
- ${ 1 <= tx <= 16 }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.channel_probe(
            ${fmt}, rx=${rx}, tx=${tx}, domain=${domain},
            source=(lambda: getattr(self, ${source}).channel()) if ${source} else None)

documentation: |-
    Turns channel estimates into vectors, for a QT GUI Vector Sink.

    Format: the ID of a Block Format.
    Antennas, Transmitters: as in the estimator.
    Response: the gain of fmt.block_len carriers in dB, with DC in the middle and -200 on empty ones; or the magnitudes of fmt.guard_len + 1 taps; or their power in dB against the strongest.
    Channel of: the ID of a Link Demodulator or an equalizer, whose tracked channel is shown in place of the tags. Connect that block's output.

    In: port 0 of a channel estimator. Out: a vector for each blindchan_estimate tag, twice, because the QT GUI Vector Sink draws the second that it is given. Port r * Transmitters + t is the channel from transmitter t to antenna r. A blind estimate may have any scale.

file_format: 1
