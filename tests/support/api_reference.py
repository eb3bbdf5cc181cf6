"""Makes docs/api.md from the docstrings. `./dev docs` runs this."""

import inspect
import re
import sys
import textwrap
from pathlib import Path

import gr_blindchan as bc
from gr_blindchan import inspection, recordings

from .surface import bound_signatures, is_ours, python_signature

INTRODUCTION = """# Python reference

`./dev docs` makes this page from the docstrings, so `help()` shows the same.
[Python](python.md) has the conventions and examples, and [Theory](theory.md) the signal model.
"""
# The package's own names. One that is not listed here goes into the last section.
SECTIONS = {
    "Formats and waveforms": "block_format Waveform load_waveform waveform_names",
    "Links": "transmitter receiver message_transmitter message_receiver",
    "Estimators": """make_estimator estimator channel_estimate estimator_methods register_estimator
        max_tones""",
    "On arrays": """inspect Inspection bit_mapper block_modulator tune plan_tuning Tuning
        synchronizer equalizer filterbank""",
    "Blocks": "",
}
MODULES = [recordings, bc.simulation, bc.bounds, bc.montecarlo, bc.baselines, bc.experiments]
# The scheduler and the estimator's base class call these.
CALLBACKS = re.compile("work|general_work|forecast|do_.*")
MISSING = "**No docstring.**"


def docstring(value):
    """Without the signature that pybind11 puts first, whose types differ between its versions."""
    text = value.__doc__ or ""
    if inspect.isroutine(value) and not inspect.isfunction(value):
        text = re.sub(rf"\A{value.__name__}\(.*\) -> .*", "", text)
    return inspect.cleandoc(text).strip()


def parameters(value):
    if inspect.isclass(value) and not issubclass(value, tuple):
        value = value.__init__
    is_bound = re.match(rf"{value.__name__}\(.*\) -> ", value.__doc__ or "")
    return next(bound_signatures(value)) if is_bound else python_signature(value)


def call(name, value):
    return f"{name}({', '.join(parameters(value))})"


def as_prose(text):
    """Markdown would take some of a docstring's signs for emphasis, HTML or a link."""
    return re.sub(
        r"`[^`]*`|([*<]|(?<=\])\()", lambda sign: "\\" * bool(sign[1]) + sign[0], text or MISSING
    )


def paragraphs(text):
    for paragraph in text.split("\n\n"):
        is_indented = paragraph.startswith("    ")
        yield f"```text\n{textwrap.dedent(paragraph)}\n```" if is_indented else as_prose(paragraph)


def members(owner, documented_classes):
    """Each method and property, but for those that another entry describes."""
    arguments = {each.partition("=")[0] for each in parameters(owner)}
    bases = [each for each in owner.__mro__[1:] if is_ours(each)]
    described = {name for base in bases if base in documented_classes for name in dir(base)}
    for name in dict.fromkeys(name for each in (owner, *bases) for name in vars(each)):
        if name.startswith("_") or name in described or CALLBACKS.fullmatch(name):
            continue
        value = getattr(owner, name)
        if inspect.isroutine(value) and not inspect.isdatadescriptor(value):
            yield call(name, value), docstring(value)
        elif isinstance(value, property) and (docstring(value) or name not in arguments):
            yield name, docstring(value)


def entry(name, value, documented_classes):
    yield f"### {name}"
    yield f"`{call(name, value)}`"
    yield from paragraphs(docstring(value))
    if inspect.isclass(value):
        listed = members(value, documented_classes)
        yield "\n".join(f"- `{head}`: {as_prose(' '.join(text.split()))}" for head, text in listed)


def sections():
    """(title, introduction, {name: class or function})"""
    own = {name: value for name, value in vars(bc).items() if name[0] != "_" and callable(value)}
    own |= {"inspect": inspection.inspect, "Inspection": inspection.Inspection}
    listed = " ".join(SECTIONS.values()).split()
    for title, names in SECTIONS.items():
        chosen = names.split() or [name for name in sorted(own) if name not in listed]
        yield title, "", {name: own[name] for name in chosen}
    for module in MODULES:
        values = {name: getattr(module, name) for name in module.__all__}
        callables = {name: value for name, value in values.items() if callable(value)}
        yield module.__name__, docstring(module), callables


def page():
    everything = list(sections())
    classes = [value for *_, values in everything for value in values.values()]
    anchors = {title: title.lower().replace(".", "").replace(" ", "-") for title, *_ in everything}
    parts = [INTRODUCTION.strip(), ", ".join(f"[{t}](#{anchor})" for t, anchor in anchors.items())]
    for title, introduction, values in everything:
        parts += [f"## {title}", *(paragraphs(introduction) if introduction else [])]
        for name, value in values.items():
            parts += entry(name, value, classes)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8")
