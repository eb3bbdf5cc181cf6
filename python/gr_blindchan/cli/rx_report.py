"""What `blindchan rx` says of a run: its bursts in the recording's terms, a verdict, a summary."""

import math
from typing import Any

import numpy as np

from .._link import describe_interference
from .._tuning import Tuning, band_edge
from ..waveforms import Waveform

Burst = dict[str, Any]

# So many blocks of each burst may be other than data. 802.11n has nine before its data, and a
# burst with under eight of data is often too short for a blind receiver.
_PREAMBLE_BLOCKS = 10
# Where each burst has its own constellation, the senders are strangers, and many of their bursts
# may be of a kind that no setting receives, such as two spatial streams.
_STRANGERS_PER_DATA_BLOCK = 10
_FIGURES = ("first_sample", "frequency_offset", "frequency_offset_hz", "clock_offset", "snr_db")


def _in_recording_cycles(frequency: float, tuning: Tuning) -> float:
    return frequency / tuning.decimation * (-1 if tuning.invert_spectrum else 1)


def _in_hertz(frequency: float, tuning: Tuning) -> float | None:
    """A rate of 1 is what inspect puts in place of one that is unknown."""
    rate = tuning.sample_rate
    return None if rate is None or math.isclose(rate, 1) else rate * frequency


def in_recording(burst: Burst, waveform: Waveform, tuning: Tuning, skip: int) -> Burst:
    """A burst of link_demodulator, with the tuner and --skip undone."""
    fmt, step = waveform.format, tuning.decimation
    offset = _in_recording_cycles(burst["frequency_offset"], tuning)
    length = burst["blocks"] * fmt.total_len * waveform.samples_per_symbol
    return burst | {
        "first_sample": skip + round(burst["first_sample"] * step),
        "samples": round(length * step / (1 + 1e-6 * burst["clock_offset"])),
        "first_symbol": burst["first_block"] * fmt.data_len,
        "frequency_offset": offset,
        "frequency_offset_hz": _in_hertz(offset, tuning),
        "constellation": burst["constellation"] or None,
        "start": burst["start"] or None,
    }


def interference_in_recording(status: dict[str, Any], tuning: Tuning) -> dict[str, Any]:
    """The tones and neighbours at the stream's end, with frequencies as in_recording gives them."""

    def placed(found: dict[str, float]) -> dict[str, Any]:
        frequency = _in_recording_cycles(found["frequency"], tuning)
        return found | {"frequency": frequency, "frequency_hz": _in_hertz(frequency, tuning)}

    return {key: [placed(found) for found in status[key]] for key in ("tones", "neighbours")}


def why_not_decoded(bursts: list[Burst], finds_constellation: bool = False) -> str:
    """Nothing, if more blocks are data of a locked burst than are left unexplained."""
    decoded = [burst["data_blocks"] if burst["locked"] else 0 for burst in bursts]
    missed = [
        max(0, burst["blocks"] - data - _PREAMBLE_BLOCKS)
        / (_STRANGERS_PER_DATA_BLOCK if finds_constellation and not data else 1)
        for burst, data in zip(bursts, decoded, strict=True)
    ]
    if sum(decoded) > sum(missed):
        return ""
    longest = max(bursts, key=lambda burst: burst["blocks"])
    remedy = "" if finds_constellation else "try --constellation auto, "
    return (not sum(decoded) and longest["failure"]) or (
        f"only {sum(decoded)} of {sum(burst['blocks'] for burst in bursts)} blocks fit the "
        f"constellation; check the format, {remedy}or choose one burst with --skip and --count"
    )


def overall_figures(bursts: list[Burst]) -> dict[str, Any]:
    """The MER of all locked bursts, and the last one's other figures. With no lock, any counts."""
    chosen = [burst for burst in bursts if burst["locked"]] or bursts
    if not chosen:
        return dict.fromkeys([*_FIGURES, "mer_db", "start"])
    weights = [max(burst["data_blocks"], 1) for burst in chosen]
    error = np.average([10 ** (-burst["mer_db"] / 10) for burst in chosen], weights=weights)
    return {key: chosen[-1][key] for key in (*_FIGURES, "start")} | {
        "mer_db": -10 * np.log10(error)
    }


def doubtful_subcarriers(bursts: list[Burst]) -> list[int]:
    locked = (burst for burst in bursts if burst["locked"])
    return sorted({number for burst in locked for number in burst["doubtful_subcarriers"]})


def distrusted(bursts: list[Burst]) -> str:
    """What a user of the symbols must know before they take them all for data, or nothing."""
    unlocked = [burst for burst in bursts if not burst["locked"]]
    other = sum(burst["blocks"] - burst["data_blocks"] for burst in bursts if burst["locked"])
    parts = []
    if unlocked:
        blocks = sum(burst["blocks"] for burst in unlocked)
        parts.append(
            f"{blocks} blocks in {len(unlocked)} of {len(bursts)} bursts came out with no lock"
        )
    if other:
        parts.append(f"{other} blocks of locked bursts are not data")
    if doubtful := doubtful_subcarriers(bursts):
        parts.append(f"{len(doubtful)} subcarriers are doubtful")
    return ", and ".join(parts) + "; distrust them (--report says which)" if parts else ""


def mistuned(report: dict[str, Any], waveform: Waveform, tuning: Tuning) -> str:
    """Nothing, unless the signal lies so far from the centre that the channel filter cuts it."""
    offset = report["frequency_offset_hz"]
    if not (offset and tuning.signal_rate and tuning.pass_edge and tuning.stop_edge):
        return ""
    # A quarter into its transition, the filter takes less than 1 dB.
    intact = tuning.pass_edge + (tuning.stop_edge - tuning.pass_edge) / 4
    if abs(offset) + band_edge(waveform) * tuning.signal_rate <= intact:
        return ""
    return (
        f"the signal lies {offset:+.0f} Hz from the center, so the channel filter cuts its edge; "
        f"give --center={tuning.center + offset:.0f}"
    )


def summary(report: dict[str, Any]) -> str:
    return ", ".join([_reception(report), *describe_interference(report)])


def _reception(report: dict[str, Any]) -> str:
    hertz = report["frequency_offset_hz"]
    offset = (
        f"{report['frequency_offset']:+.2e} cycles/sample" if hertz is None else f"{hertz:+.0f} Hz"
    )
    delivered = f"{report['bytes']} bytes, none lost, in " if "bytes" in report else ""
    locked = [burst for burst in report["bursts"] if burst["locked"]]
    if len(report["bursts"]) > 1 and locked and not delivered:
        names = ", ".join(sorted({str(burst["constellation"]) for burst in locked}))
        return (
            f"{len(locked)} of {len(report['bursts'])} bursts locked ({names}), with "
            f"{sum(burst['data_blocks'] for burst in locked)} data blocks of {report['blocks']}: "
            f"MER {report['mer_db']:.1f} dB"
        )
    name = f" of {locked[0]['constellation']}" if locked and report["finds_constellation"] else ""
    start = f", acquired from {report['start']}" if report["start"] else ""
    return delivered + (
        f"{report['blocks']} blocks{name}{start}: MER {report['mer_db']:.1f} dB, "
        f"SNR {report['snr_db']:.1f} dB, offset {offset}, lock from sample {report['first_sample']}"
    )
