"""What users' code, scripts and flowgraphs can depend on, as lines of `name | parameter | ...`.

A parameter is `name` or `name=default`. Those after `*` are given by name, in any order.
`python3 -m support.surface CHECKOUT` prints the lines of a checkout that is built and on the path.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pmt
import yaml
from gnuradio import blocks, gr

import gr_blindchan as bc
from gr_blindchan.cli import main as command

from .cpp_declarations import declarations, split_list
from .flowgraph import data_of, run_chain

MODULES = (
    "baselines",
    "bounds",
    "experiments",
    "montecarlo",
    "recordings",
    "simulation",
    "waveforms",
)


def bound_signatures(function):
    """pybind11 gives them only in the docstring, one for each overload."""
    for line in re.findall(
        rf"^(?:\d+\. )?{function.__name__}\((.*)\) -> ", function.__doc__ or "", re.M
    ):
        named = (re.sub(r"^(\w+): .*?(?: = (.*))?$", r"\1=\2", item) for item in split_list(line))
        yield [item.removesuffix("=") for item in named if not item.startswith("self=")]


def python_signature(function):
    parameters = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in parameters:
            parameters.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = re.sub(r" at 0x\w+", "", f"={each.default!r}") * (each.default is not each.empty)
        parameters.append(stars + each.name + default)
    return [item for item in parameters if item != "self"]


def is_ours(owner):
    return owner.__module__.startswith(("gr_blindchan", "_blindchan"))


def _python_object(name, value):
    if inspect.isclass(value):
        yield name, []
        owners = list(filter(is_ours, value.__mro__))
        members = {
            key for owner in owners for key in (*vars(owner), *inspect.get_annotations(owner))
        }
        for key in sorted(members):
            if not key.startswith("_") or key in ("__init__", "__call__"):
                yield from _python_object(f"{name}.{key}", getattr(value, key, None))
    elif inspect.isfunction(value) or inspect.ismethod(value):
        yield f"{name}()", python_signature(value)
    elif inspect.isroutine(value):
        yield from ((f"{name}()", parameters) for parameters in bound_signatures(value))
    else:
        yield name, []


def python_names(_):
    for name in dir(bc):
        if not name.startswith("_") and not inspect.ismodule(getattr(bc, name)):
            yield from _python_object(name, getattr(bc, name))
    for path in MODULES:
        module = importlib.import_module(f"gr_blindchan.{path}")
        for name in module.__all__:
            yield from _python_object(f"{path}.{name}", getattr(module, name))


def cpp_names(root):
    for header in sorted(root.glob("include/gnuradio/blindchan/*.h")):
        yield header.name, []
        for name, parameters in declarations(header.read_text()):
            yield name.removeprefix("gr::blindchan::"), parameters


def _parser(name):
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    importlib.import_module(f"gr_blindchan.cli.{name}").add_arguments(parser)
    return parser


def is_still_accepted(line):
    """Whether a flag takes a value that it no longer lists as a choice."""
    choice = re.fullmatch(r"flag (\w+) (--\S+) ([a-z]\S*)", line)
    with contextlib.suppress(argparse.ArgumentError):
        return choice and not _parser(choice[1]).parse_known_args(choice.groups()[1:])[1]
    return False


def flags(_):
    for name in command.COMMANDS:
        for action in _parser(name)._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"{name} {flag}{' VALUE' * (action.nargs != 0)}", []
                if action.default is not None:
                    yield f"{name} {flag} is {action.default} by default", []
                yield from ((f"{name} {flag} {choice}", []) for choice in action.choices or ())


def _grc_parameter(parameter):
    """GRC gives a parameter that a file lacks its default, or else its first option."""
    default = parameter.get("default", parameter.get("options", [None])[0])
    return parameter["id"] + f"={default}" * (default is not None)


def grc_blocks(root):
    for path in sorted(root.glob("grc/*.block.yml")):
        block = yaml.safe_load(path.read_text())
        parameters = block.get("parameters", [])
        yield block["id"], ["*", *map(_grc_parameter, parameters)]
        for each in parameters:
            for option in each.get("options", ()):
                yield f"{block['id']} {each['id']} {option}", []
        for side in ("inputs", "outputs"):
            ports = block.get(side, [])
            streams = [port for port in ports if port.get("domain") != "message"]
            for index, port in enumerate(streams):
                yield f"{block['id']} {side} {index} {port['dtype']}", []
            yield from (
                (f"{block['id']} {side} {port['id']}", []) for port in ports if port not in streams
            )


def choices(_):
    yield from ((f"method {name}", []) for name in bc.estimator_methods())
    yield from ((f"waveform {name}", []) for name in bc.waveform_names())
    yield from ((f"experiment {name}", []) for name in bc.experiments.EXPERIMENTS)


def _reports(folder):
    (folder / "sent").write_bytes(bytes(range(256)) * 20)
    air, report = str(folder / "air.cf32"), folder / "report.json"
    with contextlib.redirect_stdout(io.StringIO()):
        command.main(["tx", str(folder / "sent"), "--waveform=ofdm", "--output", air])
        for output in ("--symbols", "--output"):
            command.main(
                ["rx", air, "--waveform=ofdm", output, str(folder / "out"), f"--report={report}"]
            )
            yield f"rx {output} report", json.loads(report.read_text())


def _tags(name, sink):
    for tag in sink.tags():
        yield f"{name} tags", [str(tag.key)]
        if pmt.is_dict(tag.value) and not pmt.is_uniform_vector(tag.value):
            yield f"{name} tag {tag.key}", pmt.to_python(tag.value)


def _running_blocks(samples):
    fmt = bc.load_waveform("ofdm").format
    estimator = bc.channel_estimator(bc.make_estimator("auto", fmt), window=100, ofdm_taps=True)
    stream = samples
    for block in (bc.block_sync(fmt), estimator, bc.fde_equalizer(fmt, taps=[1])):
        (sink,) = run_chain(stream, block)
        stream = data_of(sink)
        yield block, sink
    demodulator = bc.link_demodulator(fmt)
    (symbols,) = run_chain(samples, demodulator)
    yield demodulator, symbols
    for block, stream in (
        (bc.packet_decoder(fmt), symbols.data()),
        (bc.receiver("ofdm", sample_rate=8e6), samples),
    ):
        graph, sink = gr.top_block(), blocks.vector_sink_b()
        graph.connect(blocks.vector_source_c(stream), block, sink)
        graph.run()
        yield block, sink


def keys_and_tags(_):
    """As a real transfer shows them."""
    with tempfile.TemporaryDirectory() as folder:
        found = list(_reports(Path(folder)))
        samples = np.fromfile(f"{folder}/air.cf32", np.complex64)
    fmt = bc.load_waveform("ofdm").format
    found += [("rx report format", found[0][1]["format"])]
    found += [
        (f"{kind.__name__} status", kind(fmt).status()) for kind in (bc.synchronizer, bc.equalizer)
    ]
    for block, sink in _running_blocks(samples):
        name = type(block).__name__
        found += [*_tags(name, sink), (f"{name} status", getattr(block, "status", dict)())]
    return ((f"{name}: {key}", []) for name, keys in found for key in sorted(keys))


PARTS = {
    "python": python_names,
    "c++": cpp_names,
    "flag": flags,
    "grc": grc_blocks,
    "choice": choices,
    "key": keys_and_tags,
}


def lines(part, root):
    entries = (
        " | ".join([f"{part} {name}", *parameters]) for name, parameters in PARTS[part](root)
    )
    return list(dict.fromkeys(entries))


def _by_position_and_name(parameters):
    cut = parameters.index("*") if "*" in parameters else len(parameters)
    ordered = [item for item in parameters[:cut] if not item.startswith("**")]
    return ordered, [item for item in parameters if item.startswith("**")] + parameters[cut + 1 :]


def still_serves(old, new):
    """Whether every use of the line `old` means the same under the line `new`."""
    (old_name, *before), (new_name, *after) = old.split(" | "), new.split(" | ")
    if old_name != new_name:
        return False
    (ordered, named), (now_ordered, now_named) = map(_by_position_and_name, (before, after))

    def is_kept(parameter, now):
        return now == parameter or ("=" not in parameter and now.startswith(f"{parameter}="))

    rest = now_ordered[len(ordered) :] + now_named
    return (
        len(now_ordered) >= len(ordered)
        and all(map(is_kept, ordered, now_ordered))
        and all(any(is_kept(each, now) for now in rest) for each in named)
        and all("=" in now or now.startswith("*") or now in named for now in rest)
    )


if __name__ == "__main__":
    print(*(line for part in PARTS for line in lines(part, Path(sys.argv[1]))), sep="\n")
