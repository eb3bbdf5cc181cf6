id: blindchan_block_format
label: Block Format
category: '[Blind Channel]'
flags: [show_id, python]

parameters:
-   id: carrier
    label: Carrier
    dtype: string
    default: sc
    options: [sc, ofdm]
    option_labels: [Single carrier, OFDM]
-   id: block_len
    label: Block length (samples)
    dtype: int
    default: '64'
-   id: guard
    label: Guard
    dtype: string
    default: cp
    options: [cp, zp]
    option_labels: [Cyclic prefix, Zero padding]
-   id: guard_len
    label: Guard length (samples)
    dtype: int
    default: '16'
-   id: constellation
    label: Constellation
    dtype: raw
    default: "'qpsk'"
    options: ["'bpsk'", "'qpsk'", "'8psk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM]
-   id: real_symbols
    label: Real symbols
    dtype: raw
    default: '0'
    hide: ${ 'part' if real_symbols == 0 else 'none' }
-   id: positive_real
    label: Positive real symbols
    dtype: bool
    default: 'False'
    hide: ${ 'all' if real_symbols == 0 else 'part' }
-   id: tau
    label: Precoder floor (tau)
    dtype: real
    default: '1.0'
    hide: ${ 'part' if tau == 1 else 'none' }
-   id: precoder_peak
    label: Precoder peak (position)
    dtype: int
    default: '0'
    hide: ${ 'all' if tau == 1 else 'part' }
-   id: precoder
    label: Own precoder
    dtype: raw
    default: None
    hide: part
-   id: occupied_carriers
    label: Occupied carriers
    dtype: raw
    default: None
    hide: part
-   id: pilot_carriers
    label: Pilot carriers
    dtype: raw
    default: None
    hide: part
-   id: scattered_pilots
    label: Scattered pilots
    dtype: raw
    default: None
    hide: part
-   id: differential
    label: Differential
    dtype: bool
    default: 'False'
    hide: ${ 'none' if differential else 'part' }
-   id: phase_step
    label: Phase step (degrees)
    dtype: real
    default: '0'
    hide: ${ 'none' if differential or phase_step else 'all' }

value: >-
    ${ gr_blindchan.block_format(block_len, guard_len, guard, carrier, constellation, real_symbols,
    tau, occupied_carriers, pilot_carriers, precoder_peak=precoder_peak, precoder=precoder,
    positive_real=positive_real, differential=differential, phase_step=phase_step,
    scattered_pilots=scattered_pilots) }

asserts:
- ${ 2 <= block_len <= 32768 }
- ${ 0 <= guard_len <= block_len }
- ${ 0 < tau <= 1 }
- ${ carrier == 'sc' or (tau == 1 and precoder is None) }
- ${ carrier == 'ofdm' or (occupied_carriers is None and pilot_carriers is None) }

templates:
    imports: import gr_blindchan
    var_make: |-
        self.${id} = ${id} = gr_blindchan.block_format(
            block_len=${block_len}, guard_len=${guard_len}, guard=${guard}, carrier=${carrier},
            constellation=${constellation}, real_symbols=${real_symbols}, tau=${tau},
            occupied_carriers=${occupied_carriers}, pilot_carriers=${pilot_carriers},
            precoder_peak=${precoder_peak}, precoder=${precoder}, positive_real=${positive_real},
            differential=${differential}, phase_step=${phase_step},
            scattered_pilots=${scattered_pilots})

documentation: |-
    The waveform, as transmitter, estimator and equalizer share it. Give this block's ID as their Format. It cannot change while the flowgraph runs.

    Block length: the body without its guard, and the size of the DFT.
    Guard: a cyclic prefix before the body, or zeros after it. Make it at least as long as the channel's order.
    Constellation: a name, or the ID of a Constellation Object. It is scaled to unit power.
    Real symbols: how many symbols at the start of a block are PAM, or a list of their positions. The real_symbol estimator needs at least one.
    Positive real symbols: PAM levels above zero only, which tell the receiver the sign.
    Precoder floor: the power of all symbols but the peak, for the periodic estimator. 1 is no precoder. Single carrier only.
    Own precoder: one amplitude for each symbol of a block, in place of tau.
    Occupied carriers: those that hold data; 0 is DC and negatives are allowed. None means all. OFDM only.
    Pilot carriers: those that hold BPSK of a sign unknown to the receiver. OFDM only.
    Scattered pilots: the occupied carriers on which any block may hold a real pilot, of any level and sign, in place of data. OFDM only.
    Differential: the data is each subcarrier's change of phase from one block to the next. OFDM with PSK only.
    Phase step: added to every subcarrier from one block to the next. 45 with QPSK is the pi/4-DQPSK of DAB.

file_format: 1
