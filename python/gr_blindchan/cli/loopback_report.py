"""What `blindchan loopback` measured, and what to change."""

from collections.abc import Iterator
from typing import Any

from .loopback_air import Air
from .loopback_signal import (
    AMPLE_SNR_DB,
    CLIPPED_SHARE,
    LOWEST_GOOD_LEVEL_DB,
    LoopbackSignal,
    Reception,
)

_BEST_LEVEL_DB = -16
_HIGHEST_GOOD_LEVEL_DB = -12
_AUDIBLE_RISE_DB = 1  # the pause's level is known to 0.1 dB, and a rate-1/2 link needs 4 dB
_GOOD_RISE_DB = 20
_HIGH_DC_DB = -12  # a quarter of the converter's range
_DISTORTION_DB = 10  # echoes and the code's own margin explain less of a gap from rise to MER
_LARGE_OFFSET_CYCLES = 0.04  # half of the room between ofdm's band and the receiver's
_LISTED_TONES = 5

Report = dict[str, Any]


def _in_hertz(found: list[dict[str, float]], rate: float) -> list[dict[str, float]]:
    strongest_first = sorted(found, key=lambda each: -each["level_db"])
    return [
        {"frequency_hz": each["frequency"] * rate, "level_db": each["level_db"]}
        for each in strongest_first
    ]


def measure(air: Air, signal: LoopbackSignal, reception: Reception) -> Report:
    receiver = signal.decode(reception.samples, air.sample_rate)
    status, bursts = receiver.status(), receiver.demodulator.bursts()
    burst: dict[str, Any] = max(bursts, key=lambda each: each["blocks"], default={})
    offset = burst.get("frequency_offset")
    report = {
        "air": air.name,
        "waveform": signal.waveform.name,
        "code": signal.waveform.code,
        "frequency": air.frequency,
        "sample_rate": air.sample_rate,
        "tx_gain": air.tx_gain,
        "rx_gain": air.rx_gain,
        "level_db": reception.level_db,
        "idle_level_db": reception.idle_level_db,
        "clipped": reception.clipped,
        "dc_db": reception.dc_db,
        "tones": _in_hertz(status["tones"], air.sample_rate),
        "neighbours": _in_hertz(status["neighbours"], air.sample_rate),
        "frequency_offset_hz": None if offset is None else offset * air.sample_rate,
        "clock_offset": burst.get("clock_offset"),
        "mer_db": burst.get("mer_db"),
        "spectrum_inverted": status["spectrum_inverted"],
        "locks": status["locks"],
        "packets": status["packets"],
        "sent_packets": signal.packets,
    }
    advice = [*_level_advice(reception), *_signal_advice(report, reception)]
    if not advice and report["packets"] < signal.packets:
        advice = [burst.get("failure") or status["failure"] or "lower the code's rate with --code"]
    return report | {"advice": advice}


def _level_advice(heard: Reception) -> Iterator[str]:
    is_audible = heard.rise_db >= _AUDIBLE_RISE_DB
    if heard.clipped > CLIPPED_SHARE or heard.level_db > _HIGHEST_GOOD_LEVEL_DB:
        excess = max(heard.level_db - _BEST_LEVEL_DB, 3)
        yield f"the input is too strong; lower --gain by at least {excess:.0f} dB, or attenuate it"
    elif not is_audible and heard.level_db >= LOWEST_GOOD_LEVEL_DB:
        yield "something else fills the band; try another --frequency, or lower --gain"
    elif not is_audible:
        yield (
            "the level does not rise with the transmitter on; check the cable, --antenna and "
            "--tx-antenna, then raise --gain and --max-tx-gain"
        )
    elif heard.level_db < LOWEST_GOOD_LEVEL_DB and heard.rise_db < AMPLE_SNR_DB:
        yield f"the input is weak; raise --gain by {_BEST_LEVEL_DB - heard.level_db:.0f} dB"
    elif heard.rise_db < _GOOD_RISE_DB:
        yield (
            f"the signal is only {heard.rise_db:.0f} dB above the idle band; lower --gain and "
            "raise --max-tx-gain, use less attenuation, or try another --frequency"
        )
    if heard.dc_db > _HIGH_DC_DB:
        yield "DC takes much of the converter's range; lower --gain"


def _signal_advice(report: Report, heard: Reception) -> Iterator[str]:
    is_clean = heard.rise_db >= _GOOD_RISE_DB and heard.clipped <= CLIPPED_SHARE
    # A code leaves no errors at a good MER. With none, a notch in the channel may be the cause.
    is_broken = report["locks"] > 1 or (report["code"] and (report["mer_db"] or 0) > _GOOD_RISE_DB)
    if is_clean and is_broken and report["packets"] < report["sent_packets"]:
        yield (
            "the signal breaks off, as when samples are dropped; lower --sample-rate, "
            "and give each radio its own USB controller"
        )
    elif is_clean and (report["mer_db"] or 0) < min(heard.rise_db, AMPLE_SNR_DB) - _DISTORTION_DB:
        yield (
            "the signal is strong but distorted; lower --max-tx-gain in case an amplifier "
            "compresses, widen --bandwidth, or move an antenna"
        )
    for other in [*report["tones"][:1], *report["neighbours"][:1]]:
        is_most_of_the_input = other["level_db"] > heard.level_db - 3
        if is_most_of_the_input and heard.level_db >= LOWEST_GOOD_LEVEL_DB:
            where = f"{other['frequency_hz'] / 1e3:+.0f} kHz"
            yield f"what lies at {where} is stronger than the signal; try another --frequency"
    offset = report["frequency_offset_hz"] or 0
    if report["packets"] and abs(offset) > _LARGE_OFFSET_CYCLES * report["sample_rate"]:
        yield f"the radios are far apart; move the receiver's --frequency by {offset:+.0f} Hz"
    if report["spectrum_inverted"]:
        yield "I and Q are swapped at one end; the receiver corrects that"


def _listed(found: list[dict[str, float]]) -> str:
    texts = [f"{t['frequency_hz'] / 1e3:+.1f} kHz at {t['level_db']:.0f} dBFS" for t in found]
    more = f" and {len(texts) - _LISTED_TONES} more" * (len(texts) > _LISTED_TONES)
    return ", ".join(texts[:_LISTED_TONES]) + more or "none"


def as_text(report: Report) -> str:
    code = f"code {report['code']}" if report["code"] else "uncoded"
    offset, mer = report["frequency_offset_hz"], report["mer_db"]
    rows = {
        "link": f"{report['waveform']}, {code}, through {report['air']}",
        "tuning": f"{report['frequency'] / 1e6:g} MHz, {report['sample_rate'] / 1e6:g} MS/s",
        "gains": f"transmit {report['tx_gain']:g} dB, receive {report['rx_gain']:g} dB",
        "level": f"{report['level_db']:.1f} dBFS, and {report['idle_level_db']:.1f} dBFS when idle",
        "clipping": f"{100 * report['clipped']:.2f}% of the samples",
        "DC": f"{report['dc_db']:.0f} dBFS",
        "tones": _listed(report["tones"]),
        "neighbours": _listed(report["neighbours"]),
        "offsets": "unknown"
        if offset is None
        else f"CFO {offset:+.0f} Hz, SCO {report['clock_offset']:+.1f} ppm",
        "MER": "unknown" if mer is None else f"{mer:.1f} dB",
        "packets": f"{report['packets']} of {report['sent_packets']}",
    }
    advice = [("advice", text) for text in report["advice"] or ["nothing to change"]]
    return "\n".join(f"{name:11}{text}" for name, text in [*rows.items(), *advice])
