"""The two ends of a link: bytes to samples, and samples to checked bytes."""

import math
from typing import Any

import numpy as np
from _blindchan import _expose_message_port, _link_modulator, link_demodulator, packet_decoder
from gnuradio import gr

from ._tuning import ROLL_OFF, plan_tuning, to_complex, tuning_block
from .waveforms import Waveform, WaveformSource, load_waveform

_PULSE_SYMBOLS = 12


def link_waveform(source: WaveformSource) -> Waveform:
    waveform = load_waveform(source)
    if waveform.payload_len is None:
        raise ValueError(
            f"the waveform {waveform.name} carries no packets; "
            "choose one with a payload_len, such as ofdm"
        )
    if waveform.finds_constellation:
        raise ValueError(
            "both ends of a link must know its constellation; name it in place of auto"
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
        pulse = np.array(firdes.root_raised_cosine(1, oversampling, 1, ROLL_OFF, length))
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
        loaded = link_waveform(waveform)
        modulator = _link_modulator(
            loaded.format,
            _pulse(loaded, backoff_db).tolist(),
            loaded.samples_per_symbol,
            loaded.payload_len,
            lead_in,
            silence,
            loaded.code or "",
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

    def set_min_output_buffer(self, *port_and_samples: int) -> None:
        """GNU Radio ignores this request on a hierarchical block, so the modulator gets it."""
        self._modulator.set_min_output_buffer(0, port_and_samples[-1])

    def clipped(self) -> int:
        """The samples that the limiter has changed."""
        return self._modulator.clipped()


def describe_interference(status: dict[str, Any]) -> list[str]:
    """What a status or a report says that the receiver has removed or undone, for people."""
    counts = {"tone": len(status["tones"]), "neighbour": len(status["neighbours"])}
    parts = [
        f"{count} {name}{'s' * (count > 1)} removed" for name, count in counts.items() if count
    ]
    return parts + (["I and Q swapped"] if status.get("spectrum_inverted") else [])


class receiver(gr.hier_block2):
    """Samples in, one port per antenna, and checked bytes out: link_demodulator, packet_decoder.

    Lost bytes are left out, and the tag blindchan_offset gives the position of the next. With
    `symbols`, a second output has the data symbols. The message port "status" gives status().
    `sample_rate` adds the frequency offset in Hz. `max_frequency_offset` narrows its search, in
    cycles per sample. With `once`, all
    that follows the first transfer is ignored. `signal_rate`, `center`, `invert_spectrum` and
    `real` put a tuner first. Other keywords, such as `method`, go to link_demodulator.
    """

    def __init__(
        self,
        waveform: WaveformSource,
        rx: int = 1,
        sample_rate: float | None = None,
        once: bool = False,
        symbols: bool = False,
        max_frequency_offset: float | None = None,
        *,
        signal_rate: float | None = None,
        center: float | None = None,
        invert_spectrum: bool = False,
        real: bool = False,
        **demodulator_options: Any,
    ) -> None:
        loaded = link_waveform(waveform)
        tuning = plan_tuning(
            sample_rate,
            loaded,
            signal_rate=signal_rate,
            center=center,
            invert_spectrum=invert_spectrum,
            real=real,
        )
        front_end = [tuning_block(tuning, rx)] if tuning.is_needed else []
        sample_rate = tuning.signal_rate
        demodulator = link_demodulator(
            loaded.format,
            method=demodulator_options.pop("method", loaded.method),
            rx=rx,
            samples_per_symbol=loaded.samples_per_symbol,
            max_frequency_offset=max_frequency_offset,
            code=loaded.code,
            **demodulator_options,
        )
        mmse = demodulator_options.get("mode") != "zf"
        decoder = packet_decoder(loaded.format, mmse, once, sample_rate or 0, loaded.code)
        outputs = [gr.sizeof_char, gr.sizeof_gr_complex] if symbols else [gr.sizeof_char]
        gr.hier_block2.__init__(
            self,
            "receiver",
            gr.io_signature(rx, rx, gr.sizeof_float if real else gr.sizeof_gr_complex),
            gr.io_signature.makev(len(outputs), len(outputs), outputs),
        )
        self.waveform = loaded
        self.demodulator = demodulator
        self.decoder = decoder
        self._sample_rate = sample_rate
        for antenna in range(rx):
            ports = [(block, antenna) for block in (*front_end, demodulator)]
            self.connect((self, antenna), *to_complex(real), *ports)
        self.connect(demodulator, decoder, self)
        if symbols:
            self.connect(demodulator, (self, 1))
        self.msg_connect(demodulator, "status", decoder, "upstream")
        _expose_message_port(self.to_basic_block(), decoder, "status")

    def status(self) -> dict[str, Any]:
        """The demodulator's figures and the packet counts, with the first stage that fails."""
        signal, packets = self.demodulator.status(), self.decoder.status()
        if self._sample_rate:
            signal["frequency_offset_hz"] = signal["frequency_offset"] * self._sample_rate
        if signal["failure"]:
            return packets | signal
        return signal | packets | ({"stage": "packets"} if packets["failure"] else {})

    def status_line(self) -> str:
        """status() for people."""
        status = self.status()
        stage = status["stage"]
        parts = [
            stage if stage == "locked" else f"no {stage}",
            f"level {status['level_db']:.0f} dB",
        ]
        if stage in ("channel", "packets", "locked"):
            hertz = status.get("frequency_offset_hz")
            if status["dc"]:
                parts.append(f"DC {20 * math.log10(abs(status['dc'])):.0f} dB")
            parts += [
                f"{status['frequency_offset']:+.5f} cyc" if hertz is None else f"{hertz:+.0f} Hz",
                f"{status['clock_offset']:+.0f} ppm",
            ]
            # The SNR is that of the channel in use, so without one it means nothing.
            parts += [f"SNR {status['snr_db']:.0f} dB"] * (stage != "channel")
            parts.append(f"MER {status['mer_db']:.0f} dB")
        parts += describe_interference(status)
        return ", ".join([*parts, f"{status['packets']} packets", f"{status['lost_packets']} lost"])
