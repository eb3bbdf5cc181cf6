"""Whether a signal carries this module's packets, and at which code rate: their checksums tell."""

from dataclasses import replace
from itertools import product

import numpy as np
from _blindchan import packet_decoder
from gnuradio import blocks, gr

from .._link import receiver
from ..waveforms import Waveform
from ._excerpt import Excerpt
from ._known import built_in, named, subcarriers_of
from ._reception import Guess, run_on, tuned
from ._verification import Finding

_CODES = (None, "1/2", "2/3", "3/4")
_CONSTELLATIONS = ("qpsk", "qam16", "bpsk")
_USUAL_PAYLOAD_LEN = 96  # a receiver reads each packet's length from the packet
_QUICK_SYMBOLS = 1 << 15
_LONGEST_PACKETS = 1 << 17  # symbols: two packets of 4095 bytes in BPSK at rate 1/2
_UNLOCKED_BLOCKS = 400


def with_packets(excerpt: Excerpt, finding: Finding) -> Finding:
    """The finding with the code of its packets. A code also works where the constellation is too
    noisy to lock on, and then the packets verify the format."""
    reception = finding.reception
    if not reception or reception.guess.format.scattered_pilot_slots:
        return finding
    guess = replace(reception.guess, waveform=named(reception.guess.waveform))
    if finding.verified and reception.symbols is not None:
        symbols = reception.symbols.reshape(1, -1)[:, :_QUICK_SYMBOLS]
        for code in _CODES:
            if _has_packets(symbols, _coded(guess.waveform, code)):
                return _with_waveform(finding, _coded(guess.waveform, code))
    count = _LONGEST_PACKETS // guess.format.data_len if finding.verified else _UNLOCKED_BLOCKS
    first = finding.lengths.span(finding.lengths.runs[0]).start
    samples = excerpt.samples[:, first : first + round(count * finding.lengths.period)]
    for waveform in _link_waveforms(guess, finding.verified):
        link = receiver(waveform, len(samples))
        _run(tuned(samples, replace(guess, waveform=waveform), excerpt.is_real), link)
        status = link.status()
        if status["packets"] and finding.verified:
            return _with_waveform(finding, waveform)
        if status["packets"]:
            reception = replace(reception, failure="", burst=status)
            return _with_waveform(
                replace(finding, reception=reception, doubt="", layout_doubt=""), waveform
            )
    return finding


def _coded(waveform: Waveform, code: str | None) -> Waveform:
    return replace(waveform, code=code, payload_len=waveform.payload_len or _USUAL_PAYLOAD_LEN)


def _with_waveform(finding: Finding, waveform: Waveform) -> Finding:
    assert finding.reception
    guess = replace(finding.reception.guess, waveform=waveform)
    return replace(finding, reception=replace(finding.reception, guess=guess), has_packets=True)


def _has_packets(symbols: np.ndarray, waveform: Waveform) -> bool:
    try:
        decoder = packet_decoder(waveform.format, False, code=waveform.code)
    except ValueError:  # a block too short for the code
        return False
    _run(symbols, decoder)
    return bool(decoder.status()["packets"])


def _run(samples: np.ndarray, block: object) -> None:
    run_on(samples, block, blocks.null_sink(gr.sizeof_char))


def _link_waveforms(guess: Guess, is_verified: bool) -> list[Waveform]:
    """The built-in links that the guess may be, with each code."""
    if is_verified:
        return [_coded(guess.waveform, code) for code in _CODES if guess.waveform.payload_len]
    links = [each for each in built_in() if each.payload_len and _is_alike(each, guess.waveform)]
    return [
        replace(link, format=link.format.replace(constellation=constellation), code=code)
        for constellation, code, link in product(_CONSTELLATIONS, _CODES[1:], links)
    ]


def _is_alike(one: Waveform, other: Waveform) -> bool:
    keys = [
        (fmt.carrier, fmt.guard, fmt.block_len, fmt.guard_len, each.samples_per_symbol)
        for each in (one, other)
        for fmt in [each.format]
    ]
    is_ofdm = one.format.carrier == "ofdm"
    return keys[0] == keys[1] and (
        not is_ofdm or subcarriers_of(one.format) == subcarriers_of(other.format)
    )
