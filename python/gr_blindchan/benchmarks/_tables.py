"""Results as tables, for a terminal or in Markdown."""

from collections.abc import Callable, Iterator
from typing import Any

Results = dict[str, dict[str, Any]]
Rows = list[list[str]]


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"


def _within(results: Results, group: str) -> Results:
    prefix = group + "/"
    return {name.removeprefix(prefix): r for name, r in results.items() if name.startswith(prefix)}


def _spread(result: dict[str, Any]) -> str:
    return f"{result['spread']:.0%}" if len(result["cpu_rates"]) > 1 else ""


def _ratio(result: dict[str, Any], prefix: str) -> str:
    """With its target in brackets."""
    text = _number(result.get(f"{prefix}ratio"))
    if target := result.get(f"{prefix}target"):
        text += f" ({target:g}{'' if result[f'meets_{prefix}target'] else ', MISSED'})"
    return text


def _speeds(groups: tuple[str, ...], **prefixes: str) -> Callable[[Results], Rows]:
    """`prefixes` has that of each yardstick's keys."""

    def table(results: Results) -> Rows:
        ratios = [f"times {name} (target)" for name in prefixes]
        rows = [["chain", "MS/CPU s", "spread", "MS/s by the clock", *ratios]]
        for name, result in results.items():
            if name.startswith(groups):
                rates = _number(result["cpu_rate"]), _spread(result), _number(result["clock_rate"])
                rows.append([name, *rates, *(_ratio(result, each) for each in prefixes.values())])
        return rows

    return table


def _kernels(results: Results) -> Rows:
    rows = [["kernel", "MS/CPU s", "spread", "NumPy, MS/CPU s", "times NumPy"]]
    kernels, plain = _within(results, "kernel"), _within(results, "numpy")
    for name in kernels | plain:
        own, other = kernels.get(name, {}), plain.get(name, {})
        rates = map(_number, [other.get("cpu_rate"), own.get("ratio")])
        rows.append([name, _number(own.get("cpu_rate")), _spread(own) if own else "", *rates])
    return rows


def _nanoseconds(result: dict[str, Any] | None) -> str:
    return _number(1e3 / result["cpu_rate"]) if result else ""


def _streams(results: Results) -> Rows:
    rows = [["chain", "ns/sample", "ten times as long", "peak MB", "ten times as long"]]
    streams = _within(results, "stream")
    pairs = {
        name: (streams.get(f"{name}/1x"), streams.get(f"{name}/10x"))
        for name in (key.rpartition("/")[0] for key in streams)
    }
    if "command/rx_short" in results:
        pairs["command/rx"] = results["command/rx_short"], results.get("command/rx")
    for name, pair in pairs.items():
        peaks = [_number(each["peak_mb"]) if each else "" for each in pair]
        rows.append([name, *map(_nanoseconds, pair), *peaks])
    return rows


def _inspections(results: Results) -> Rows:
    rows = [["body, length", "samples", "CPU s", "s by the clock", "peak MB"]]
    for name, result in _within(results, "inspect").items():
        seconds = [result["samples"] / 1e6 / result[key] for key in ("cpu_rate", "clock_rate")]
        rows.append([name, f"{result['samples']:,}", *map(_number, [*seconds, result["peak_mb"]])])
    return rows


def _pauses(results: Results) -> Rows:
    rows = [["chain", "worst pause, ms", "backlog, samples", "buffer, samples", "pause fits"]]
    for name, result in _within(results, "pause").items():
        counts = [f"{result[key]:,.0f}" for key in ("backlog_samples", "buffer_samples")]
        verdict = "yes" if result["pause_fits"] else "NO"
        rows.append([name, _number(result["pause_ms"]), *counts, verdict])
    return rows


def _sweep(group: str) -> Callable[[Results], Rows]:
    def table(results: Results) -> Rows:
        points = _within(results, group)
        kernels = dict.fromkeys(name.partition("/")[0] for name in points)
        values = sorted({name.partition("/")[2] for name in points}, key=int)
        rows = [[k, *(_nanoseconds(points.get(f"{k}/{v}")) for v in values)] for k in kernels]
        return [[group, *values], *rows]

    return table


_RECEIVING = (
    "stock/ofdm_rx",
    "liquid",
    "stock/source",
    "stock/cma",
    "stock/fft",
    "receiver",
    "coded",
    "messages",
    "search",
    "unlocked",
    "broadcast",
    "estimator",
    "command",
)
_TABLES: dict[str, Callable[[Results], Rows]] = {
    "Receiving": _speeds(_RECEIVING, ofdm_rx="", liquid="liquid_"),
    "Transmitting": _speeds(("stock/ofdm_tx", "transmitter"), ofdm_tx=""),
    "Kernels beside NumPy": _kernels,
    "Long streams": _streams,
    "Inspecting": _inspections,
    "Pauses at 20 MS/s": _pauses,
    "Nanoseconds per sample against block length": _sweep("block_len"),
    "Nanoseconds per sample against order": _sweep("order"),
    "Nanoseconds per sample against antennas": _sweep("antennas"),
}


def _aligned(rows: Rows) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        yield "  ".join([first.ljust(widths[0]), *cells]).rstrip()


def _markdown(rows: Rows) -> Iterator[str]:
    yield ""
    for row in [rows[0], ["---", *["---:"] * (len(rows[0]) - 1)], *rows[1:]]:
        yield f"| {' | '.join(row)} |"


def render(report: dict[str, Any], markdown: bool = False) -> str:
    """The machine, then each table that has rows. What failed its check has no figures."""
    heading = (
        "{cpu}, {cores} cores, load {load:.1f} at the start; GNU Radio {gnuradio}, NumPy {numpy}, "
        "gr-blindchan {blindchan}.\n".format(**report["machine"])
    )
    quick = " Quick runs are too short to judge a target by." if report["quick"] else ""
    parts = [f"{heading}Rounds: {report['rounds']}. MS is a million samples.{quick}"]
    parts += [f"Skipped {name}: {reason}." for name, reason in report.get("skipped", {}).items()]
    results = {result["name"]: result for result in report["results"] if result["correct"]}
    for title, table in _TABLES.items():
        if len(rows := table(results)) > 1:
            lines = [f"### {title}", *_markdown(rows)] if markdown else [title, *_aligned(rows)]
            parts.append("\n".join(lines))
    return "\n\n".join(parts)
