"""The two ends of a link: bytes to samples, and samples to checked bytes."""

import numpy as np
from _blindchan import _link_modulator
from gnuradio import gr

from .waveforms import Waveform, WaveformSource, load_waveform

_ROLL_OFF = 0.35
_PULSE_SYMBOLS = 12


def _link_waveform(source: WaveformSource) -> Waveform:
    waveform = load_waveform(source)
    if waveform.payload_len is None:
        raise ValueError(
            f"the waveform {waveform.name} carries no packets; "
            "choose one with a payload_len, such as ofdm"
        )
    return waveform


def _pulse(waveform: Waveform, backoff_db: float) -> np.ndarray:
    """The interpolating filter that gives a block's body a power of -backoff_db."""
    if not 0 <= backoff_db <= 100:
        raise ValueError(f"backoff_db is {backoff_db}; give a value from 0 to 100")
    fmt, oversampling = waveform.format, waveform.samples_per_symbol
    pulse = np.ones(1)
    if oversampling > 1:
        from gnuradio.filter import firdes

        length = _PULSE_SYMBOLS * oversampling + 1
        pulse = np.array(firdes.root_raised_cosine(1, oversampling, 1, _ROLL_OFF, length))
    filled = (fmt.data_len + len(fmt.pilot_slots)) / fmt.block_len
    return pulse / np.linalg.norm(pulse) * np.sqrt(oversampling / filled) * 10 ** (-backoff_db / 20)


class transmitter(gr.hier_block2):
    """Bytes in, samples out: packets, modulation, pulse shaping, back-off and a limiter.

    `waveform` is whatever load_waveform takes. The mean power of a block's body is `backoff_db`
    below full scale, and no sample's magnitude exceeds one. `lead_in` blocks of filler precede the
    first packet. `silence` zeros follow the last block, for a radio that sends only full buffers.
    """

    def __init__(
        self,
        waveform: WaveformSource,
        backoff_db: float = 12.0,
        lead_in: int = 16,
        silence: int = 0,
    ) -> None:
        loaded = _link_waveform(waveform)
        modulator = _link_modulator(
            loaded.format,
            _pulse(loaded, backoff_db).tolist(),
            loaded.samples_per_symbol,
            loaded.payload_len,
            lead_in,
            silence,
        )
        gr.hier_block2.__init__(
            self,
            "transmitter",
            gr.io_signature(1, 1, gr.sizeof_char),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self.waveform = loaded
        self._modulator = modulator
        self.connect(self, modulator, self)

    def clipped(self) -> int:
        """The samples that the limiter has changed."""
        return self._modulator.clipped()
