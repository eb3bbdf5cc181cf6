id: blindchan_message_receiver
label: Blind Message Receiver
category: '[Blind Channel]/Link'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: "'ofdm'"
    options: ["'ofdm'", "'ofdm-zp'", "'sc-real'", "'sc-precoded'", "'sc-zp'"]
    option_labels: [ofdm, ofdm-zp, sc-real, sc-precoded, sc-zp]
-   id: rx
    label: Antennas
    dtype: int
    default: '1'
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: samp_rate
-   id: max_frequency_offset
    label: Max. CFO (cycles/sample)
    dtype: raw
    default: None
    hide: part
-   id: suppress_interference
    label: Suppress Interference
    dtype: bool
    default: 'True'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ rx }

outputs:
-   domain: message
    id: pdus
    optional: true

asserts:
- ${ rx >= 1 }
- ${ sample_rate > 0 }

templates:
    imports: import gr_blindchan
    make: gr_blindchan.message_receiver(${waveform}, ${rx}, ${sample_rate}, ${max_frequency_offset}, ${suppress_interference})

documentation: |-
    Finds the Blind Message Transmitter's bursts, and puts out each message that passes its check as a PDU. Each burst is acquired on its own, so it may come from any sender.

    Waveform: the transmitter's, with its constellation. The code is read from each burst.
    Antennas: inputs that share one clock and one oscillator.
    Sample rate: gives the CFO in Hz.
    Max. CFO: None is automatic.
    Suppress Interference: finds tones and neighbouring signals, and removes them first.

    In: samples at any scale. They must go on after a burst, as a radio's do.
    pdus: with first_sample, snr_db, mer_db, frequency_offset, frequency_offset_hz and counter.

file_format: 1
