"""`blindchan rx`: synchronizer, estimator and equalizer as a flowgraph on a recording."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

from ..recordings import recording_source
from .errors import CommandError, describe
from .format_options import whole_number
from .outputs import check_outputs, write_json
from .radios import add_radio_arguments, radio_source
from .recording_options import add_recording_arguments, open_source
from .running import run_flowgraph
from .rx_annotations import protected_files, write_annotations
from .rx_chain import Chain
from .rx_report import (
    distrusted,
    doubtful_subcarriers,
    in_recording,
    interference_in_recording,
    mistuned,
    overall_figures,
    summary,
    why_not_decoded,
)
from .rx_signal import add_signal_arguments, choose_signal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add_radio_arguments(parser, default_gain="the middle of its range")
    add_signal_arguments(parser)
    _add_receiver_arguments(parser)
    add = parser.add_argument_group("outputs").add_argument
    add("--output", metavar="FILE", help="the file that blindchan tx sent; - for standard output")
    add("--symbols", metavar="OUT.cf32", help="every whole block's data symbols")
    add("--report", metavar="OUT.json", help="each burst's timing, offset, MER and lock; taps")
    add("--annotations", metavar="OUT.sigmf-meta", help="the bursts, for inspectrum or IQEngine")
    add("--plot", metavar="OUT.png", help="constellations, the channel, and the bursts over time")


def _add_receiver_arguments(parser: argparse.ArgumentParser) -> None:
    count: dict[str, Any] = {"type": whole_number, "metavar": "N"}
    add = parser.add_argument_group("synchronizer and estimator").add_argument
    add("--max-frequency-offset", type=float, metavar="F", help="cycles per sample (automatic)")
    add(
        "--method",
        metavar="NAME",
        help="auto (default), real_symbol, periodic, repetition, cross_relation, min_variance, "
        "finite_alphabet, or filterbank for narrowband noise within the band",
    )
    add("--order", **count, help="channel taps minus one (default unknown, at most the guard)")
    add("--window", **count, help="blocks for each estimate (default 256 or 400)")
    add("--forgetting", type=float, metavar="W", help="weight of earlier windows (default 0)")
    add("--repetitions", **count, help="for repetition")
    add("--stack", **count, help="for min_variance and filterbank")
    add("--power", **count, help="for min_variance: of the inverse covariance (default 2)")
    switch: dict[str, Any] = {"action": "store_false", "default": None}
    add(
        "--no-suppress-interference",
        dest="suppress_interference",
        **switch,
        help="leave tones and neighbouring signals in",
    )
    add(
        "--throttle",
        action=argparse.BooleanOptionalAction,
        help="seldom try a signal that keeps failing (default: for a radio or a pipe, not a file)",
    )
    add = parser.add_argument_group("equalizer").add_argument
    add("--mode", choices=["mmse", "zf"], help="default mmse")
    add("--combining", choices=["mrc", "egc"], help="over antennas (default mrc)")
    add("--start", choices=["any", "estimate"], help="estimate: acquire from the estimate alone")
    add("--no-refine", dest="refine", **switch, help="do not refine the estimate on decisions")
    add("--no-track", dest="track", **switch, help="do not track phase and channel")


def run(args: argparse.Namespace) -> int:
    source = radio_source(args) if args.device else open_source(args)
    outputs = [args.output, args.symbols, args.report, args.annotations, args.plot]
    waveform_file = args.waveform if args.waveform and Path(args.waveform).is_file() else None
    check_outputs(outputs, [*protected_files(source.recording), waveform_file])
    if args.plot:
        from . import figures

        figures.check_figure_path(args.plot)
    chain = Chain(source, *choose_signal(args, source.recording), args)

    early_end = run_flowgraph(chain, source, chain.sinks, chain.status_line)
    report = _report(chain, source, args.skip)
    try:
        _write_outputs(args, report, chain, source)
    except OSError as error:
        # A full disk fails these too, and the user must still learn what was kept.
        if early_end:
            raise CommandError(f"{early_end}; {describe(error)}", early_end.status) from error
        raise
    if caution := mistuned(report, chain.waveform, chain.tuning):
        warnings.warn(caution, stacklevel=1)
    if early_end or not report["locked"]:
        raise early_end or CommandError(f"no lock: {report['failure']}")
    if report["failure"]:
        raise CommandError(report["failure"])
    if not args.output and (caution := distrusted(report["bursts"])):
        warnings.warn(caution, stacklevel=1)
    print(summary(report), file=sys.stderr if {"-", "/dev/stdout"} & set(outputs) else sys.stdout)
    return 0


def _report(chain: Chain, source: recording_source, skip: int) -> dict[str, Any]:
    status, refined = chain.demodulator.status(), chain.demodulator.channel()
    bursts = [in_recording(each, chain.waveform, chain.tuning, skip) for each in chain.bursts()]
    if chain.transfer:
        failure = chain.transfer.failure()
    else:
        is_auto = chain.waveform.finds_constellation
        failure = why_not_decoded(bursts, is_auto) if bursts else status["failure"]
    return {
        "locked": not failure,
        "failure": failure,
        "method": chain.demodulator.method(),
        **overall_figures(bursts),
        **{key: status[key] for key in ("blocks", "locked_blocks", "locks", "level_db")},
        **interference_in_recording(status, chain.tuning),
        "samples": source.done,
        "antennas": source.recording.channels,
        "sample_rate": source.recording.sample_rate,
        "signal_rate": chain.tuning.signal_rate,
        "center": chain.tuning.center,
        "format": chain.waveform.format.arguments(),
        "finds_constellation": chain.waveform.finds_constellation,
        "order": refined.order if refined else None,
        "taps": refined.taps if refined else None,
        "bursts": bursts,
        "doubtful_subcarriers": doubtful_subcarriers(bursts),
        **(chain.transfer.delivery() if chain.transfer else {}),
    }


def _write_outputs(
    args: argparse.Namespace, report: dict[str, Any], chain: Chain, source: recording_source
) -> None:
    if args.report:
        write_json(args.report, report)
    if args.annotations:
        write_annotations(
            args.annotations, source.recording, report["bursts"], chain.waveform, chain.tuning
        )
    if args.plot:
        from . import figures

        title = report["failure"] or summary(report)
        figures.save_reception(args.plot, title, *chain.constellations(), report, chain.waveform)
