"""Chooses, checks and applies a radio's settings, with what is known of particular radios."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

from . import watchdog
from .errors import BAD_INPUT, CommandError, describe
from .radio_drivers import Range, open_driver

DEFAULT_SAMPLE_RATE = 8e6  # the least that suits a HackRF
# An RTL-SDR drops samples above 2.4 MS/s, and a Pluto's USB link carries about 4 MS/s in all.
# A HackRF at the other end does only whole numbers of MS/s.
_SLOW_SAMPLE_RATE = 2e6
# SoapyRTLSDR stops a stream by cancelling and joining its reader. A reader that is not yet running
# misses that, and is joined for ever.
_READER_START_SECONDS = 0.25
_LISTED_RANGES = 4

# SoapyHackRF's overall gain turns the amplifier on from 52 dB (24 dB on transmit), long before the
# other stages are used up. So a HackRF, known by its stages, has them set one by one.
_HACKRF_STAGES = ({"LNA", "VGA", "AMP"}, {"VGA", "AMP"})
_HACKRF_AMPLIFIER_DB = 14
_HACKRF_LNA_DB, _HACKRF_LNA_STEP_DB = 40, 8
_HACKRF_RECEIVE_GAIN_DB = 32  # 16 dB in each stage, as in GNU Radio's own HackRF block


def _is_within(value: float, ranges: list[Range]) -> bool:
    return any(low <= value <= high for low, high in ranges)


def _describe(ranges: list[Range], near: float) -> str:
    """Briefly, even for a driver that lists each of twenty rates as a range of its own."""
    if len(ranges) <= _LISTED_RANGES:
        return ", ".join(f"{low:g}" + (f" to {high:g}" * (high > low)) for low, high in ranges)
    span = f"{ranges[0].low:g} to {ranges[-1].high:g}"
    steps = {later.low - earlier.low for earlier, later in pairwise(ranges)}
    if len(steps) == 1 and all(low == high for low, high in ranges):
        return f"{span} in steps of {steps.pop():g}"
    nearest = min((edge for each in ranges for edge in each), key=lambda edge: abs(edge - near))
    return f"one of its {len(ranges)} settings from {span}, such as {nearest:g}"


def _require_within(name: str, value: float, ranges: list[Range]) -> None:
    """Drivers clip a setting in silence, and a transmitter would then be on another frequency."""
    if ranges and not _is_within(value, ranges):
        raise ValueError(f"the radio cannot do --{name} {value:g}; give {_describe(ranges, value)}")


def _at_least(value: float, ranges: list[Range]) -> float:
    """The lowest setting from `value` up, or else the highest."""
    settings = [max(low, value) for low, high in ranges if high >= value]
    return min(settings, default=max(high for _, high in ranges))


class Radio:
    """A UHD or SoapySDR device, in one direction. `block` is its source or sink."""

    def __init__(self, device: str, transmits: bool, channels: int = 1) -> None:
        watchdog.start()
        self._device = device
        self._transmits = transmits
        with self._explained():
            self._driver = open_driver(device, transmits, channels)
            self._is_hackrf = set(self._driver.gain_stages()) in _HACKRF_STAGES
            self.gains = self._driver.gains()
        self.block = self._driver.block
        self.gain = self.gains.low

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (ImportError, RuntimeError, LookupError) as error:
            raise CommandError(
                f"cannot open the radio {self._device} ({describe(error)}); check its cable and "
                "its driver with uhd_find_devices or SoapySDRUtil --find",
                BAD_INPUT,
            ) from error

    def usual_sample_rate(self) -> float:
        rates = self._driver.sample_rates()
        is_slow = "pluto" in self._device.lower() or (
            rates and rates[-1].high < DEFAULT_SAMPLE_RATE
        )
        wanted = _SLOW_SAMPLE_RATE if is_slow else DEFAULT_SAMPLE_RATE
        return _at_least(wanted, rates) if rates else wanted

    def middle_gain(self) -> float:
        if not self._is_hackrf:
            return sum(self.gains) / 2
        return self._unamplified_gain() // 2 if self._transmits else _HACKRF_RECEIVE_GAIN_DB

    def tune(
        self,
        frequency: float,
        sample_rate: float,
        bandwidth: float | None = None,
        gain: float | None = None,
        antenna: str | None = None,
    ) -> None:
        """Applies the settings, and makes sure that a stream opens with them."""
        if gain is None:
            gain = self.gains.low if self._transmits else self.middle_gain()
        with self._explained():
            _require_within("frequency", frequency, self._driver.frequencies())
            self._set_sample_rate(sample_rate)
            self._set_bandwidth(bandwidth, sample_rate)  # after the rate, which resets it
            self.set_gain(gain)
            self._driver.set_frequency(frequency)
            if antenna:
                self._set_antenna(antenna)
        self._try_stream()

    def set_gain(self, gain: float) -> None:
        self.check_gain(gain)
        if self._is_hackrf:
            self._set_hackrf_stages(gain)
        else:
            self._driver.set_gain(gain)
        self.gain = gain

    def check_gain(self, gain: float, flag: str = "gain") -> None:
        _require_within(flag, gain, [self.gains])

    def _unamplified_gain(self) -> float:
        return self.gains.high - _HACKRF_AMPLIFIER_DB

    def _set_hackrf_stages(self, gain: float) -> None:
        amplifier = _HACKRF_AMPLIFIER_DB if gain > self._unamplified_gain() else 0
        if amplifier:
            limit = self._unamplified_gain()
            warnings.warn(f"a gain above {limit:g} turns the HackRF's amplifier on", stacklevel=1)
        rest = gain - amplifier
        self._driver.set_gain(amplifier, "AMP")
        if not self._transmits:
            lna = min(rest / 2 // _HACKRF_LNA_STEP_DB * _HACKRF_LNA_STEP_DB, _HACKRF_LNA_DB)
            self._driver.set_gain(lna, "LNA")
            rest -= lna
        self._driver.set_gain(rest, "VGA")

    def _set_sample_rate(self, wanted: float) -> None:
        _require_within("sample-rate", wanted, self._driver.sample_rates())
        rate = self._driver.set_sample_rate(wanted)
        # The receiver follows 50 ppm between the two clocks, and a rounded rate would use that up.
        if not math.isclose(rate, wanted, rel_tol=1e-6):
            raise ValueError(
                f"the radio runs at {rate:.9g} samples a second, not {wanted:.9g}; "
                "give both ends a --sample-rate that they can do"
            )

    def _set_bandwidth(self, bandwidth: float | None, sample_rate: float) -> None:
        """Left alone, libhackrf passes 0.75 of the sample rate, and `ofdm` fills 0.83."""
        settings = [each for each in self._driver.bandwidths() if each.high > 0]
        if settings:
            bandwidth = bandwidth or _at_least(sample_rate, settings)
            _require_within("bandwidth", bandwidth, settings)
            self._driver.set_bandwidth(bandwidth)
        elif bandwidth:
            raise ValueError("the radio's filter cannot be set; leave --bandwidth out")

    def _set_antenna(self, name: str) -> None:
        known = self._driver.antennas()
        matches = [each for each in known if each.lower() == name.lower()]
        if not matches:
            raise ValueError(f"the radio has no antenna {name}; give one of {', '.join(known)}")
        self._driver.set_antenna(matches[0])

    def _try_stream(self) -> None:
        """A stream that fails to open in the scheduler's thread hangs the flowgraph's start."""
        try:
            self.block.start()
            if not self._transmits:
                time.sleep(_READER_START_SECONDS)
            self.block.stop()
        except (RuntimeError, ValueError, LookupError) as error:
            raise CommandError(
                f"the radio {self._device} cannot stream ({describe(error)}); "
                "lower --sample-rate or --channels, and close other programs that use it",
                BAD_INPUT,
            ) from error
