"""A guess is verified when the receiver locks and its symbols show the very format guessed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from _blindchan import block_format

from ._constellation import classify
from ._excerpt import Excerpt
from ._lengths import Lengths, Run
from ._reception import Guess, Reception, receive
from ._survey import Band

_MOST_ATTEMPTS = 4
_MOST_SAMPLES = 1 << 17  # of the signal's own, for one attempt
_FEWEST_BLOCKS = 48  # where blocks are long: 16QAM needs about as many

Revision = Callable[[block_format, np.ndarray], block_format | str]
"""From a format and its symbols to the format that they show, or to why they show none."""


@dataclass(frozen=True)
class Finding:
    """What is known of one block signal."""

    band: Band
    lengths: Lengths
    carrier: str | None = None
    reception: Reception | None = None  # of the best guess
    doubt: str = "its blocks show neither subcarriers nor a symbol rate"  # empty if the symbols fit
    layout_doubt: str = ""  # what even those cannot show: subcarriers and pilots in fades
    doubtful_subcarriers: list[int] = field(default_factory=list)
    subcarrier_power: np.ndarray | None = None  # rows of numbers and of powers, as measured
    has_packets: bool = False

    @property
    def locked(self) -> bool:
        return self.reception is not None and not self.reception.failure

    @property
    def verified(self) -> bool:
        return not self.doubt and not self.layout_doubt


def verify(
    excerpt: Excerpt,
    lengths: Lengths,
    run: Run,
    guess: Guess,
    constellations: list[str],
    revise: Revision | None,
) -> tuple[Reception, str]:
    """Tries the constellations in turn, and any format that the symbols point to.

    It returns the best reception, and what speaks against it: nothing if it is verified.
    """
    own_period = lengths.period / guess.decimation
    blocks = min(run.blocks, max(_FEWEST_BLOCKS, int(_MOST_SAMPLES / own_period)))
    span = lengths.span(replace(run, blocks=blocks))
    margin = round(lengths.period / 2)
    samples = excerpt.samples[:, max(0, span.start - margin) : span.stop + margin]
    waiting = [
        guess.with_format(guess.format.replace(constellation=name)) for name in constellations
    ]
    tried: list[block_format] = []
    results: list[tuple[int, Reception, str]] = []
    while waiting and len(tried) < _MOST_ATTEMPTS:
        guess = waiting.pop(0)
        fmt = guess.format
        if fmt in tried:
            continue
        tried.append(fmt)
        reception = receive(samples, guess, excerpt.is_real)
        shown = _format_shown(reception, revise)
        if shown == fmt and not reception.failure:
            return reception, ""
        doubt = shown if isinstance(shown, str) else f"the symbols look like {shown}"
        results.append((shown == fmt, reception, reception.failure or doubt))
        if reception.symbols is None:
            break  # another constellation would not help
        if not isinstance(shown, str):
            waiting.insert(0, guess.with_format(shown))
    return max(results, key=lambda result: result[0])[1:]


def _format_shown(reception: Reception, revise: Revision | None) -> block_format | str:
    if reception.symbols is None:
        return reception.failure
    fmt, symbols = reception.guess.format, reception.symbols
    plain = _plain_positions(fmt)
    symbols = symbols[symbols.any(axis=1)]
    if len(symbols) < 2:
        return "the equalizer gave no symbols"
    name, is_clear = classify(symbols[:, plain], fmt.points)
    if name is None:
        return "the symbols fit no known constellation"
    if not is_clear:
        return f"the symbols are too noisy to tell {name} from other constellations"
    if name != fmt.constellation:
        return fmt.replace(constellation=name)
    return revise(fmt, symbols) if revise else fmt


def _plain_positions(fmt: block_format) -> np.ndarray:
    """Those that hold the constellation in every block; all, if pilots can be anywhere."""
    plain = ~np.isin(fmt.data_slots, fmt.scattered_pilot_slots)
    plain[fmt.real_symbols] = False
    return plain if plain.any() else ~plain
