id: blindchan_tuner
label: Tuner
category: '[Blind Channel]/Link'
flags: [python]

parameters:
-   id: type
    label: Input type
    dtype: enum
    default: complex
    options: [complex, float]
    hide: part
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: samp_rate
-   id: waveform
    label: Waveform
    dtype: raw
    default: None
    options: [None, "'dab'", "'dvbt-2k'", "'dvbt-8k'", "'freedv-700d'", "'wifi-legacy'", "'wifi-ht'", "'ofdm'"]
    option_labels: [None, dab, dvbt-2k, dvbt-8k, freedv-700d, wifi-legacy, wifi-ht, ofdm]
-   id: signal_rate
    label: Signal rate (Hz)
    dtype: raw
    default: None
-   id: center
    label: Center (Hz)
    dtype: raw
    default: None
-   id: invert_spectrum
    label: Invert spectrum
    dtype: bool
    default: 'False'
    hide: ${ 'none' if invert_spectrum else 'part' }
-   id: bandwidth
    label: Bandwidth (Hz)
    dtype: raw
    default: None
    hide: part
-   id: rx
    label: Antennas
    dtype: int
    default: '1'
    hide: part

inputs:
-   domain: stream
    dtype: ${ type }
    multiplicity: ${ rx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx }

asserts:
- ${ rx >= 1 }
- ${ sample_rate > 0 }
- ${ center is None or 2 * abs(center) <= sample_rate }

templates:
    imports: import gr_blindchan
    make: |-
        gr_blindchan.tuner(
            ${sample_rate}, ${waveform}, signal_rate=${signal_rate}, center=${center},
            invert_spectrum=${invert_spectrum}, bandwidth=${bandwidth},
            real=${type == 'float'}, rx=${rx})
    callbacks:
    - set_center(${center})

documentation: |-
    Takes one signal out of a radio's samples: shifts it to 0 Hz, filters it and resamples it by any ratio, with no delay and no samples lost at either end.

    Input type: float for audio and other real samples. Give their Center.
    Waveform: sets the channel filter, and the defaults of Signal rate and Center.
    Signal rate: the output's rate. None is the waveform's own, or else the input's.
    Center: where subcarrier 0 lies in the input. It can change while the flowgraph runs.
    Invert spectrum: mirrors the signal about its center, for a lower sideband or swapped I and Q.
    Bandwidth: the channel filter's passband, in place of the waveform's.
    Antennas: inputs that share one oscillator, and stay coherent.

    Tags move with their samples.

file_format: 1
