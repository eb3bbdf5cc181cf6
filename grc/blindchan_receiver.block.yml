id: blindchan_receiver
label: Blind Link Receiver
category: '[Blind Channel]/Link'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: "'ofdm'"
    options: ["'ofdm'", "'ofdm-zp'", "'sc-real'", "'sc-precoded'", "'sc-zp'"]
    option_labels: [ofdm, ofdm-zp, sc-real, sc-precoded, sc-zp]
-   id: code
    label: Code
    dtype: enum
    default: own
    options: [own, half, two_thirds, three_quarters, uncoded]
    option_labels: [The waveform's, 1/2, 2/3, 3/4, None]
    option_attributes:
        change: ["", ", code='1/2'", ", code='2/3'", ", code='3/4'", ", code=None"]
-   id: rx
    label: Antennas
    dtype: int
    default: '1'
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: samp_rate
-   id: symbols
    label: Symbol output
    dtype: bool
    default: 'False'
    hide: part
-   id: signal_rate
    label: Signal rate (Hz)
    dtype: raw
    default: None
    hide: part
-   id: center
    label: Center (Hz)
    dtype: raw
    default: None
    hide: part
-   id: invert_spectrum
    label: Invert spectrum
    dtype: bool
    default: 'False'
    hide: part
-   id: suppress_interference
    label: Suppress Interference
    dtype: bool
    default: 'True'
    hide: part
-   id: throttle
    label: Skip What Keeps Failing
    dtype: bool
    default: 'True'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx }

outputs:
-   domain: stream
    dtype: byte
    label: bytes
-   domain: stream
    dtype: complex
    label: symbols
    hide: ${ not symbols }
-   domain: message
    id: status
    optional: true

asserts:
- ${ rx >= 1 }
- ${ sample_rate > 0 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.receiver(gr_blindchan.load_waveform(${waveform}${code.change}), ${rx}, ${sample_rate}, symbols=${symbols}, signal_rate=${signal_rate}, center=${center}, invert_spectrum=${invert_spectrum}, suppress_interference=${suppress_interference}, throttle=${throttle})

documentation: |-
    Samples to checked bytes. It finds the Blind Link Transmitter's signal, its timing, offsets and channel with no preamble and no pilots, and locks again after a gap.

    Waveform: one of the list, a waveform file's path in quotes, or an expression such as gr_blindchan.load_waveform('ofdm', constellation='qam16').
    Code: the rate of the convolutional code, the same at both ends. The listed waveforms have none of their own. Choose 1/2 on the air.
    Antennas: inputs that share one clock and one oscillator.
    Sample rate: gives the frequency offset in Hz, and widens its search at low rates.
    Symbol output: adds the port symbols.
    Signal rate, Center, Invert spectrum: as in the Tuner, for a signal that was sent at another rate or lies off centre.
    Suppress Interference: finds tones and neighbouring signals, removes them first, and lists them in the status.
    Skip What Keeps Failing: seldom tries such a signal, to keep up with a radio. Turn it off for a recording.

    In: samples at any scale.
    bytes: packed bytes. Lost packets are left out; the tag blindchan_offset gives the position of the byte after them.
    symbols: the equalized data symbols, for a constellation plot.
    status: a dictionary with stage, failure, level, DC, offsets, SNR, MER and packet counts.

file_format: 1
