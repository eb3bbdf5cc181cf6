"""`blindchan rx`: synchronizer, estimator and equalizer as a flowgraph on a recording."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

from _blindchan import block_format

from ..recordings import recording_source
from ..waveforms import Waveform, load_waveform
from .errors import CommandError, describe
from .format_options import add_format_arguments, format_changes, given_options, whole_number
from .outputs import check_outputs, write_json
from .radios import add_radio_arguments, radio_source
from .recording_options import add_recording_arguments, open_source
from .running import run_flowgraph
from .rx_chain import Chain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_radio_arguments(parser, default_gain="the middle of its range")
    parser.add_argument("--waveform", metavar="NAME|FILE", help="gives the format and the method")
    add_format_arguments(parser)
    _add_receiver_arguments(parser)
    add = parser.add_argument_group("outputs").add_argument
    add("--output", metavar="FILE", help="the file that blindchan tx sent; - for standard output")
    add("--symbols", metavar="OUT.cf32", help="every whole block's data symbols")
    add("--report", metavar="OUT.json", help="timing, offset, method, taps, SNR, MER and lock")
    add("--plot", metavar="OUT.png", help="constellations, impulse and frequency response")


def _add_receiver_arguments(parser: argparse.ArgumentParser) -> None:
    count: dict[str, Any] = {"type": whole_number, "metavar": "N"}
    add = parser.add_argument_group("synchronizer and estimator").add_argument
    add("--max-frequency-offset", type=float, metavar="F", help="cycles per sample (automatic)")
    add(
        "--method",
        metavar="NAME",
        help="auto (default), real_symbol, periodic, repetition, cross_relation, min_variance or "
        "finite_alphabet",
    )
    add("--order", **count, help="channel taps minus one (default unknown, at most the guard)")
    add("--window", **count, help="blocks for each estimate (default 256 or 400)")
    add("--forgetting", type=float, metavar="W", help="weight of earlier windows (default 0)")
    add("--repetitions", **count, help="for repetition")
    add("--stack", **count, help="for min_variance")
    add = parser.add_argument_group("equalizer").add_argument
    add("--mode", choices=["mmse", "zf"], help="default mmse")
    add("--combining", choices=["mrc", "egc"], help="over antennas (default mrc)")
    add("--start", choices=["any", "estimate"], help="estimate: acquire from the estimate alone")
    switch: dict[str, Any] = {"action": "store_false", "default": None}
    add("--no-refine", dest="refine", **switch, help="do not refine the estimate on decisions")
    add("--no-track", dest="track", **switch, help="do not track phase and channel")


def run(args: argparse.Namespace) -> int:
    source = radio_source(args) if args.device else open_source(args)
    named = args.waveform or source.recording.extension.get("waveform") or (args.output and "ofdm")
    waveform = load_waveform(named) if named else None
    waveform_file = args.waveform if args.waveform and Path(args.waveform).is_file() else None
    outputs = [args.output, args.symbols, args.report, args.plot]
    check_outputs(outputs, [*source.recording.files, waveform_file])
    if args.plot:
        from . import figures

        figures.check_figure_path(args.plot)
    chain = Chain(source, _with_flags(waveform, args), args)
    fmt = chain.format

    early_end = run_flowgraph(chain, source, chain.sinks, chain.status_line)
    report = _report(chain, source, args.skip)
    if chain.transfer:
        report |= chain.transfer.delivery()
    try:
        if args.report:
            write_json(args.report, report)
        if args.plot:
            title = report["failure"] or _summary(report)
            figures.save_reception(args.plot, title, *chain.constellations(), report["taps"], fmt)
    except OSError as error:
        # A full disk fails these too, and the user must still learn what was kept.
        if early_end:
            raise CommandError(f"{early_end}; {describe(error)}", early_end.status) from error
        raise
    if early_end or not report["locked"]:
        raise early_end or CommandError(f"no lock: {report['failure']}")
    if report["failure"]:
        raise CommandError(report["failure"])
    if (unlocked := report["blocks"] - report["locked_blocks"]) and not args.output:
        warnings.warn(f"{unlocked} blocks came out with no lock; distrust them", stacklevel=1)
    print(_summary(report), file=sys.stderr if {"-", "/dev/stdout"} & set(outputs) else sys.stdout)
    return 0


def _with_flags(waveform: Waveform | None, args: argparse.Namespace) -> Waveform:
    fmt = (waveform.format if waveform else block_format()).replace(**format_changes(args))
    base = waveform or Waveform("of the flags", fmt, payload_len=None)
    return load_waveform(base, format=fmt, **given_options(args, "method"))


def _report(chain: Chain, source: recording_source, skip: int) -> dict[str, Any]:
    status = chain.demodulator.status()
    failure = chain.failure()
    refined = chain.demodulator.channel()
    rate = source.recording.sample_rate
    found = {
        "first_sample": skip + status["first_sample"],
        "frequency_offset": status["frequency_offset"],
        "frequency_offset_hz": rate and rate * status["frequency_offset"],
        "clock_offset": status["clock_offset"],
        "snr_db": status["snr_db"],
        "mer_db": status["mer_db"],
    }
    return {
        "locked": not failure,
        "failure": failure,
        "method": chain.demodulator.method(),
        "start": status["start"] or None,
        **(found if status["locks"] else dict.fromkeys(found)),
        "blocks": status["blocks"],
        "locked_blocks": status["locked_blocks"],
        "locks": status["locks"],
        "level_db": status["level_db"],
        "samples": source.done,
        "antennas": source.recording.channels,
        "sample_rate": rate,
        "format": chain.format.arguments(),
        "order": refined.order if refined else None,
        "taps": refined.taps if refined else None,
    }


def _summary(report: dict[str, Any]) -> str:
    hertz = report["frequency_offset_hz"]
    offset = (
        f"{report['frequency_offset']:+.2e} cycles/sample" if hertz is None else f"{hertz:+.0f} Hz"
    )
    delivered = f"{report['bytes']} bytes, none lost, in " if "bytes" in report else ""
    start = f", acquired from {report['start']}" if report["start"] else ""
    return delivered + (
        f"{report['blocks']} blocks{start}: MER {report['mer_db']:.1f} dB, "
        f"SNR {report['snr_db']:.1f} dB, offset {offset}, lock from sample {report['first_sample']}"
    )
