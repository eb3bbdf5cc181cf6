"""One interface to the blocks of gr-uhd and gr-soapy. A setting goes to every channel."""

from typing import Any, NamedTuple


class Range(NamedTuple):
    low: float
    high: float


class UhdDriver:
    def __init__(self, address: str, transmits: bool, channels: int) -> None:
        from gnuradio import uhd

        self._channels = list(range(channels))
        stream = uhd.stream_args(cpu_format="fc32", channels=self._channels)
        self.block: Any = (
            uhd.usrp_sink(address, stream, "") if transmits else uhd.usrp_source(address, stream)
        )

    @staticmethod
    def _span(ranges: Any) -> Range:
        return Range(ranges.start(), ranges.stop())

    def sample_rates(self) -> list[Range]:
        """Unknown: they follow a master clock that UHD chooses to suit the rate."""
        return []

    def frequencies(self) -> list[Range]:
        return [self._span(self.block.get_freq_range(0))]

    def bandwidths(self) -> list[Range]:
        try:
            return [self._span(self.block.get_bandwidth_range(0))]
        except (RuntimeError, ValueError):  # UHD's answer for an empty range
            return []

    def gains(self) -> Range:
        return self._span(self.block.get_gain_range(0))

    def gain_stages(self) -> list[str]:
        return self.block.get_gain_names(0)

    def antennas(self) -> list[str]:
        return self.block.get_antennas(0)

    def set_sample_rate(self, rate: float) -> float:
        self.block.set_samp_rate(rate)
        return self.block.get_samp_rate()

    def set_frequency(self, frequency: float) -> None:
        for channel in self._channels:
            self.block.set_center_freq(frequency, channel)

    def set_bandwidth(self, bandwidth: float) -> None:
        for channel in self._channels:
            self.block.set_bandwidth(bandwidth, channel)

    def set_gain(self, gain: float, stage: str | None = None) -> None:
        for channel in self._channels:
            self.block.set_gain(gain, *([stage] if stage else []), channel)

    def set_antenna(self, name: str) -> None:
        for channel in self._channels:
            self.block.set_antenna(name, channel)


class SoapyDriver:
    def __init__(self, address: str, transmits: bool, channels: int) -> None:
        from gnuradio import soapy

        self._channels = range(channels)
        kind = soapy.sink if transmits else soapy.source
        self.block: Any = kind(address, "fc32", channels, "", "", [""], [""])
        for channel in self._channels:
            # Some radios start with their AGC on, and then ignore the gain.
            if not transmits and self.block.has_gain_mode(channel):
                self.block.set_gain_mode(channel, False)

    @staticmethod
    def _ranges(ranges: list[Any]) -> list[Range]:
        return sorted(Range(each.minimum(), each.maximum()) for each in ranges)

    def sample_rates(self) -> list[Range]:
        return self._ranges(self.block.get_sample_rate_range(0))

    def frequencies(self) -> list[Range]:
        return self._ranges(self.block.get_frequency_range(0))

    def bandwidths(self) -> list[Range]:
        return self._ranges(self.block.get_bandwidth_range(0))

    def gains(self) -> Range:
        return self._ranges([self.block.get_gain_range(0)])[0]

    def gain_stages(self) -> list[str]:
        return self.block.list_gains(0)

    def antennas(self) -> list[str]:
        return self.block.list_antennas(0)

    def set_sample_rate(self, rate: float) -> float:
        for channel in self._channels:
            self.block.set_sample_rate(channel, rate)
        return self.block.get_sample_rate(0)

    def set_frequency(self, frequency: float) -> None:
        for channel in self._channels:
            self.block.set_frequency(channel, frequency)

    def set_bandwidth(self, bandwidth: float) -> None:
        for channel in self._channels:
            self.block.set_bandwidth(channel, bandwidth)

    def set_gain(self, gain: float, stage: str | None = None) -> None:
        for channel in self._channels:
            self.block.set_gain(channel, *([stage] if stage else []), gain)

    def set_antenna(self, name: str) -> None:
        for channel in self._channels:
            self.block.set_antenna(channel, name)


def open_driver(device: str, transmits: bool, channels: int) -> UhdDriver | SoapyDriver:
    """`device` is "uhd" or a SoapySDR driver, and then its arguments."""
    name, _, arguments = device.partition(",")
    if name.lower() == "uhd":
        return UhdDriver(arguments, transmits, channels)
    address = device if "=" in name else f"driver={name.lower()},{arguments}"
    return SoapyDriver(address, transmits, channels)
