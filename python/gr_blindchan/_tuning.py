"""The front end: from a recording's rate and centre to a waveform's, as a block and on arrays."""

import dataclasses
import math
from typing import Any

import numpy as np
from _blindchan import _tune, _tuner_block, _tuner_settings
from gnuradio import gr
from numpy.typing import ArrayLike

from .waveforms import Waveform, WaveformSource, load_waveform

ROLL_OFF = 0.35  # of the pulse of an oversampled waveform

# These are shares of the signal's rate.
_OFFSET_MARGIN = 0.02  # passes beside the band: 41 kHz on DAB, and 160 Hz on FreeDV
_WIDEST_PASS_EDGE = 0.47
_NARROWEST_TRANSITION = 0.04  # takes 90 taps for each output
_TRANSITION_TIMES_GUARD = 4  # keeps the filter's 3.6 / transition taps shorter than the guard

_DECIMATIONS = (1 / 64, 16384)  # the filter's table and one call's output stay small within these


@dataclasses.dataclass(frozen=True)
class Tuning:
    """What takes a recording to a signal's own samples. plan_tuning() makes one. All is in Hz.

    Output sample k lies at sample k * decimation of the recording.
    """

    sample_rate: float | None
    signal_rate: float | None
    center: float = 0
    invert_spectrum: bool = False
    pass_edge: float | None = None
    """With stop_edge, the channel filter. None where the whole band passes."""
    stop_edge: float | None = None

    @property
    def decimation(self) -> float:
        """The recording's samples for each of the signal's."""
        return self.sample_rate / self.signal_rate if self.sample_rate and self.signal_rate else 1

    @property
    def is_needed(self) -> bool:
        """Whether it changes the samples at all."""
        return self.pass_edge is not None or self.invert_spectrum

    def apply(self, samples: ArrayLike) -> np.ndarray:
        """complex64 at the signal's rate, from real or complex [sample] or [rx, sample]."""
        array = np.asarray(samples, np.complex64)
        return _tune(self._settings(), array) if self.is_needed else array

    def _settings(self) -> _tuner_settings:
        rate = self.sample_rate or 1
        # Edges that are symmetric about half the rate give a filter that changes nothing.
        return _tuner_settings(
            self.decimation,
            self.center / rate,
            self.invert_spectrum,
            self.pass_edge / rate if self.pass_edge else 0.25,
            self.stop_edge / rate if self.stop_edge else 0.75,
        )


def band_edge(waveform: Waveform) -> float:
    """How far its band reaches from subcarrier 0, as a share of its rate."""
    fmt = waveform.format
    edge = 0.5
    if fmt.carrier == "ofdm":
        carriers = fmt.occupied_carriers + (fmt.pilot_carriers or [])
        edge = min(edge, (max(map(abs, carriers)) + 0.5) / fmt.block_len)
    if waveform.samples_per_symbol > 1:
        edge = edge * (1 + ROLL_OFF) / waveform.samples_per_symbol
    return edge


def plan_tuning(
    sample_rate: float | None,
    waveform: WaveformSource | None = None,
    *,
    signal_rate: float | None = None,
    center: float | None = None,
    invert_spectrum: bool = False,
    bandwidth: float | None = None,
    real: bool = False,
) -> Tuning:
    """Checks the rates and designs the channel filter. See tuner for the arguments.

    A recording of unknown rate is taken to be at the waveform's own.
    """
    loaded = None if waveform is None else load_waveform(waveform)
    for name, hertz in [
        ("sample_rate", sample_rate),
        ("signal_rate", signal_rate),
        ("bandwidth", bandwidth),
    ]:
        if hertz is not None and not 0 < hertz < math.inf:
            raise ValueError(f"{name} is {hertz}; give a rate above 0 in Hz, or None")
    is_placed = center is not None or bool(loaded and loaded.center)
    if center is None:
        center = loaded.center if loaded else 0
    own_rate = loaded.sample_rate if loaded else None
    if sample_rate is None and not signal_rate:
        sample_rate = own_rate
    if real and not center and not (loaded and _is_real(loaded)):
        raise ValueError(
            "real samples cannot hold a complex signal at 0 Hz; "
            "give the center, which is where subcarrier 0 lies in Hz"
        )
    if sample_rate is None:
        if signal_rate or center or bandwidth:
            raise ValueError("tuning needs the recording's rate; give its sample rate")
        return Tuning(None, None, invert_spectrum=invert_spectrum)

    plain = Tuning(sample_rate, signal_rate or own_rate or sample_rate, center, invert_spectrum)
    if plain.decimation == 1 and not center and not bandwidth:
        return plain
    edges = _filter_edges(plain, loaded, bandwidth, real, is_placed)
    return dataclasses.replace(plain, pass_edge=edges[0], stop_edge=edges[1])


def _is_real(waveform: Waveform) -> bool:
    return waveform.format.carrier == "sc" and not waveform.format.points.imag.any()


def _check_fit(tuning: Tuning, sample_rate: float, edge: float, real: bool) -> None:
    """`edge` is how far the signal is known to reach from its centre."""
    if not abs(tuning.center) <= sample_rate / 2:
        raise ValueError(
            f"center is {tuning.center:g} Hz, outside the recording; give the offset from the "
            f"recording's own centre, within {sample_rate / 2:g} Hz"
        )
    if not _DECIMATIONS[0] <= tuning.decimation <= _DECIMATIONS[1]:
        raise ValueError(
            f"the rates {sample_rate:g} and {tuning.signal_rate:g} are too far apart; "
            "give both in Hz, or resample in two steps"
        )
    if 2 * edge > sample_rate * (0.5 if real else 1):
        raise ValueError(
            f"the signal is {2 * edge:g} Hz wide, more than a recording at {sample_rate:g} S/s "
            "holds; check the sample rate, or record at a higher one"
        )
    if real and not edge <= abs(tuning.center) <= sample_rate / 2 - edge:
        raise ValueError(
            f"a real signal {2 * edge:g} Hz wide at {tuning.center:g} Hz overlaps its mirror "
            f"image; give a center from {edge:g} to {sample_rate / 2 - edge:g} Hz"
        )


def _filter_edges(
    tuning: Tuning,
    waveform: Waveform | None,
    bandwidth: float | None,
    real: bool,
    is_placed: bool,
) -> tuple[float, float]:
    sample_rate, rate = tuning.sample_rate or 1, tuning.signal_rate or 1
    known_edge = bandwidth / 2 if bandwidth else rate * band_edge(waveform) if waveform else 0
    has_image = real and tuning.center != 0
    _check_fit(tuning, sample_rate, known_edge, has_image)

    # The nearest copy of the signal: an alias, an image of the resampling, or the mirror image.
    copy = min(rate, sample_rate)
    if has_image:
        copy = min(copy, 2 * abs(tuning.center), sample_rate - 2 * abs(tuning.center))
    widest = _WIDEST_PASS_EDGE * copy
    # Where nobody said where the signal is, the synchronizer must be free to find it.
    if not bandwidth and not (waveform and is_placed):
        return widest, copy - widest
    margin = 0 if bandwidth else rate * _OFFSET_MARGIN
    pass_edge = min(known_edge + margin, widest)
    transition = pass_edge
    if waveform:
        guard = max(waveform.format.guard_len * waveform.samples_per_symbol, 1)
        wanted = rate * max(_TRANSITION_TIMES_GUARD / guard, _NARROWEST_TRANSITION)
        transition = min(transition, wanted)
    else:
        transition /= 4
    return pass_edge, min(pass_edge + transition, copy - pass_edge)


def tune(
    samples: ArrayLike,
    sample_rate: float | None,
    waveform: WaveformSource | None = None,
    **options: Any,
) -> np.ndarray:
    """What a tuner makes of an array [sample] or [rx, sample], which may be real."""
    options.setdefault("real", not np.iscomplexobj(samples))
    return plan_tuning(sample_rate, waveform, **options).apply(samples)


def tuning_block(tuning: Tuning, rx: int) -> _tuner_block:
    return _tuner_block(tuning._settings(), rx)


class tuner(gr.hier_block2):
    """A radio's samples in, one port per antenna, and one signal out, at 0 Hz and its own rate.

    `center` is where subcarrier 0 lies in the input, and `signal_rate` is the output's rate, both
    in Hz. They default to the waveform's, which also sets the channel filter. `bandwidth` sets the
    filter's passband instead. `invert_spectrum` mirrors the signal about its center. With `real`,
    the inputs are floats. Output sample k lies at input sample k * tuning.decimation, and tags
    move with their samples.
    """

    def __init__(
        self,
        sample_rate: float,
        waveform: WaveformSource | None = None,
        *,
        signal_rate: float | None = None,
        center: float | None = None,
        invert_spectrum: bool = False,
        bandwidth: float | None = None,
        real: bool = False,
        rx: int = 1,
    ) -> None:
        tuning = plan_tuning(
            sample_rate,
            waveform,
            signal_rate=signal_rate,
            center=center,
            invert_spectrum=invert_spectrum,
            bandwidth=bandwidth,
            real=real,
        )
        block = tuning_block(tuning, rx)
        gr.hier_block2.__init__(
            self,
            "tuner",
            gr.io_signature(rx, rx, gr.sizeof_float if real else gr.sizeof_gr_complex),
            gr.io_signature(rx, rx, gr.sizeof_gr_complex),
        )
        self.tuning = tuning
        self._block = block
        for antenna in range(rx):
            self.connect((self, antenna), *to_complex(real), (block, antenna), (self, antenna))

    def set_center(self, center: float) -> None:
        """Retunes all antennas at the same sample. The channel filter stays."""
        self._block.set_center(center / (self.tuning.sample_rate or 1))
        self.tuning = dataclasses.replace(self.tuning, center=center)


def to_complex(real: bool) -> list[Any]:
    """The blocks that an input of that kind passes through first."""
    if not real:
        return []
    from gnuradio import blocks

    return [blocks.float_to_complex()]
