"""From an OFDM signal's lengths to its whole format."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from _blindchan import block_format
from scipy import ndimage

from ..waveforms import Waveform
from . import _pilots, _rates, _subcarriers
from ._cells import Cells, transform
from ._constellation import errors
from ._excerpt import Excerpt
from ._known import built_in, subcarriers_of, unnamed
from ._lengths import Lengths, Run
from ._pilots import SURE_BLOCKS
from ._reception import Guess
from ._rotation import Rotation, find_rotation
from ._subcarriers import SIDE_LOBES, Occupancy
from ._survey import Band
from ._verification import Finding, verify

_LARGEST_SHIFT = 0.09  # subcarriers; at 0.1, a rotation by 45 degrees a block passes for an offset
_GUARD_TOLERANCE = 0.015  # a long guard has edges that the search places less exactly
_FULL_SHARE = 0.75  # of the subcarriers must show, or a lock is not worth a second attempt
_FIXED_SHARE = 0.04  # of the subcarriers with scattered pilots; in DVB-T a tenth are always real
_LEAST_MISFIT = 0.01  # a symbol so near its point is that point
_EXCESS_MISFIT = 4.0  # the mean of 12 squared errors is never so far above its expectation
_PILOT_BLOCKS_ONLY = 1 / 3  # of the usual power, on a subcarrier that only pilot blocks use


@dataclass(frozen=True)
class _Layout:
    waveform: Waveform
    zero: int  # subcarrier 0, among the cells
    doubt: str = ""


def examine_ofdm(
    excerpt: Excerpt, band: Band, lengths: Lengths, run: Run, cells: Cells, rate: float | None
) -> Finding:
    occupancy = _subcarriers.find_occupancy(cells)
    if occupancy is None:
        return Finding(band, lengths, "ofdm", doubt="no subcarriers stand out of the noise")
    real = _pilots.find_pilots(cells, occupancy)
    is_bpsk = bool(np.mean(real[occupancy.strong]) > 0.5)
    blocks = run.blocks
    for other in map(lengths.payload, lengths.runs):
        if blocks < 2 * SURE_BLOCKS and other.start != run.start and lengths.guard == "cp":
            real &= _pilots.real_in(transform(excerpt, band, lengths, other), cells)
            blocks += other.blocks
    order = 2 if is_bpsk else 4
    measured = lengths
    lengths, rotation = _with_exact_period(measured, cells, occupancy.strong, order)
    constellations = ["bpsk"]
    if not is_bpsk:
        constellations = _subcarriers.likely_constellations(cells, occupancy, real, rotation)
    layout: _Layout | str
    rotations = [rotation] if rotation else []
    pilots = real & (not is_bpsk)
    if pilots.any():
        rotations.append(Rotation(2, float(np.angle(np.sum(cells.steps[:, pilots] ** 2)))))
    zero, has_step = _subcarriers.find_zero(occupancy, rotations, lengths.guard_len / lengths.body)
    has_step &= constellations[0] == "qpsk" and not pilots.any()
    built_in_layout = _known_layout(lengths, cells, occupancy, None if is_bpsk else real)
    # A signal with a step may have a link's subcarriers. Only a standard's name settles the step.
    if built_in_layout and (built_in_layout.waveform.sample_rate or not has_step):
        layout, known = built_in_layout, built_in_layout.waveform.format
        # In the fourth power, scattered pilots can cancel the data.
        slots = (np.arange(len(real)) - layout.zero) % known.block_len
        plain = occupancy.strong & ~np.isin(slots, known.scattered_pilot_slots)
        if known.scattered_pilot_slots and plain.any():
            lengths, _ = _with_exact_period(measured, cells, plain, order)
        lengths = replace(lengths, body=lengths.period * known.block_len / known.total_len)
    else:
        layout = _measured_layout(lengths, cells, occupancy, pilots, zero, has_step)
        if pilots.any() and blocks < SURE_BLOCKS and not isinstance(layout, str):
            layout = replace(layout, doubt="there are too few blocks to tell pilots from data")
    if isinstance(layout, str):
        return Finding(band, lengths, "ofdm", doubt=layout)

    waveform, fmt = layout.waveform, layout.waveform.format
    if fmt.differential or (waveform.sample_rate and not waveform.finds_constellation):
        constellations = [fmt.constellation]  # the moments say nothing under fading or rotation
    if occupancy.present.sum() < _FULL_SHARE * len(subcarriers_of(fmt)):
        constellations = constellations[:1]
    decimation = _rates.decimation(lengths, fmt.total_len, rate, waveform.sample_rate)
    center = (cells.frequencies[layout.zero] + 0.5) % 1 - 0.5
    guess = Guess(waveform, decimation, center)
    numbers = np.arange(len(occupancy.power)) - layout.zero
    revise = partial(
        _revise, dict(zip(numbers.tolist(), occupancy.power, strict=True)), numbers[occupancy.faded]
    )
    # A broadcast standard's layout is settled, and FreeDV's unscrambled data can look like pilots.
    reception, doubt = verify(
        excerpt, lengths, run, guess, constellations, None if waveform.sample_rate else revise
    )
    shift = (reception.guess.center - center) * lengths.body
    if abs(shift) > _LARGEST_SHIFT:
        doubt = doubt or f"the receiver settled {shift:+.2f} subcarriers from where they are"
        reception = replace(reception, guess=replace(reception.guess, center=center))
    used = subcarriers_of(reception.guess.format)
    unseen = numbers[occupancy.faded & np.isin(numbers, used)]
    power = np.array([numbers, occupancy.power])[:, cells.in_reach]
    band = _band_of(used, center, cells.spacing, band)
    return Finding(band, lengths, "ofdm", reception, doubt, layout.doubt, unseen.tolist(), power)


def _with_exact_period(
    lengths: Lengths, cells: Cells, chosen: np.ndarray, order: int
) -> tuple[Lengths, Rotation | None]:
    rotation = find_rotation(cells, chosen, order, lengths.guard_len)
    error = rotation.period_error if rotation else 0
    return replace(lengths, period=lengths.period + error), rotation


def _band_of(subcarriers: list[int], center: float, spacing: float, band: Band) -> Band:
    low, high = (
        center + (subcarriers[0] - 0.5) * spacing,
        center + (subcarriers[-1] + 0.5) * spacing,
    )
    return replace(band, low=low, high=high)


def _measured_layout(
    lengths: Lengths,
    cells: Cells,
    occupancy: Occupancy,
    real: np.ndarray,
    zero: int,
    has_step: bool,
) -> _Layout | str:
    numbers = np.arange(len(real)) - zero
    in_use = occupancy.in_use
    first, last = occupancy.edges
    block_len, guard_len = _rates.ofdm_lengths(lengths, max(zero - first, last - zero))
    pilots = real & (not real.any() or not _subcarriers.has_levels(cells, occupancy, real))
    pilots, unsure = _pilots.with_faded_pilots(pilots, occupancy, zero, len(cells.values))
    numbers = (numbers + block_len // 2) % block_len - block_len // 2
    try:
        fmt = block_format(
            block_len,
            guard_len,
            lengths.guard,
            "ofdm",
            occupied_carriers=numbers[in_use & ~pilots].tolist(),
            pilot_carriers=numbers[pilots].tolist(),
            real_symbols=np.flatnonzero(real[in_use & ~pilots]).tolist(),
            **({"differential": True, "phase_step": 45} if has_step else {}),
        )
    except ValueError as error:
        return f"the receiver cannot take this format: {error}"
    doubt = ""
    if occupancy.faded[:first].any() or occupancy.faded[last:].any():
        doubt = "an edge of the band fades into the noise, so more subcarriers may be in use"
    elif occupancy.faded[zero] and zero - first == last - zero:
        doubt = "subcarrier 0 lies in a fade, so it may be empty"
    elif unsure.any():
        doubt = "some subcarriers are too weak to tell a pilot from data"
    return _Layout(unnamed(fmt), zero, doubt)


def _known_layout(
    lengths: Lengths, cells: Cells, occupancy: Occupancy, real: np.ndarray | None
) -> _Layout | None:
    """A built-in waveform with these lengths, subcarriers and pilots. It settles what fades hide,
    and has the pilots that move. `real` is None where all subcarriers are."""
    # The narrowest first, since a wider one also fits if its edges pass for faded.
    for waveform in sorted(built_in(), key=_narrowest_with_pilots):
        fmt = waveform.format
        if (fmt.carrier, fmt.guard) != ("ofdm", lengths.guard):
            continue
        # The body is measured to a fraction of the inverse bandwidth.
        slack = 0.25 * fmt.block_len / fmt.data_len + 3 / lengths.runs[0].blocks
        slack = max(slack, _GUARD_TOLERANCE * fmt.guard_len)
        if abs(fmt.block_len * lengths.period / lengths.body - fmt.total_len) > slack:
            continue
        zero = _place(waveform, occupancy)
        if zero is None:
            continue
        if _has_pilots(fmt, zero, cells, occupancy, real):
            return _Layout(waveform, zero)
    return None


def _narrowest_with_pilots(waveform: Waveform) -> tuple[int, int]:
    pilots = len(waveform.format.pilot_slots)
    return waveform.format.data_len + pilots, -pilots


def _has_pilots(
    fmt: block_format, zero: int, cells: Cells, occupancy: Occupancy, real: np.ndarray | None
) -> bool:
    numbers = np.arange(len(occupancy.power)) - zero
    pilots = np.isin(numbers, fmt.pilot_carriers or [])
    if fmt.scattered_pilot_slots:
        # Some of those subcarriers hold a pilot in every block.
        scattered = np.isin(numbers % fmt.block_len, fmt.scattered_pilot_slots) & occupancy.present
        others = occupancy.present & ~scattered
        scattered &= np.isin(numbers, fmt.occupied_carriers)
        circularity = _pilots.circularity(cells.steps)
        usual = np.percentile(circularity[others], 99.5)
        return bool(np.mean(circularity[scattered] > usual) > _FIXED_SHARE)
    if real is None:
        return not pilots.any() or _pilots.are_linked(cells, np.flatnonzero(pilots))
    # A short burst's data can lie on a line by chance.
    return np.sum((real != pilots) & occupancy.present) <= (len(cells.values) < SURE_BLOCKS)


def _place(waveform: Waveform, occupancy: Occupancy) -> int | None:
    """Where subcarrier 0 lies, if the format's subcarriers are those in use."""
    fmt = waveform.format
    own = np.array(subcarriers_of(fmt))
    span = own[-1] - own[0] + 1
    if span > len(occupancy.power):
        return None
    template = np.isin(np.arange(own[0], own[-1] + 1), own)
    strength = np.log(occupancy.power + occupancy.noise + 1e-30)
    zero = int(np.argmax(np.correlate(strength, template, "valid"))) - own[0]
    used = np.isin(np.arange(len(strength)) - zero, own)
    extra = occupancy.present & ~used
    # Echoes that overrun the guard raise side lobes, which are faint and apart from the band.
    parts, _ = ndimage.label(occupancy.present)
    extra &= np.isin(parts, parts[used]) | (occupancy.power > SIDE_LOBES * occupancy.power.max())
    if waveform.sample_rate:  # a broadcast standard, whose pilot blocks may be wider than its data
        extra &= occupancy.power > _PILOT_BLOCKS_ONLY * np.median(occupancy.power[used])
    missing = used & ~occupancy.present
    missing[zero] &= not fmt.scattered_pilot_slots  # a fixed pilot there passes for carrier leak
    is_hidden = not np.any(missing & ~occupancy.faded) and missing.sum() <= len(own) // 8
    return zero if is_hidden and not extra.any() else None


def _revise(
    power: dict[int, float], faded: np.ndarray, fmt: block_format, symbols: np.ndarray
) -> block_format | str:
    """The symbols show weak pilots, and subcarriers whose power was only leakage."""
    if fmt.scattered_pilot_slots or fmt.real_symbols:
        return fmt
    numbers = np.array(fmt.occupied_carriers)
    empty, foreign = _misfits(np.array([power.get(each, 0) for each in numbers]), fmt, symbols)
    empty &= ~np.isin(numbers, faded)  # a fade explains their misfit as well
    real = _pilots.on_a_line(symbols, 0.5) & ~empty
    real &= fmt.constellation != "bpsk" and not fmt.differential and not real.all()
    real &= len(symbols) >= SURE_BLOCKS
    if not real.any() and foreign.sum() > max(3, len(numbers) // 25):  # more than tones would hit
        return f"{foreign.sum()} subcarriers hold other symbols at times, as with moving pilots"
    pilots = [*(fmt.pilot_carriers or []), *numbers[real].tolist()]
    return fmt.replace(occupied_carriers=numbers[~real & ~empty].tolist(), pilot_carriers=pilots)


def _misfits(
    power: np.ndarray, fmt: block_format, symbols: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The subcarriers that fit the constellation far worse than their power leads to expect: those
    weaker than their neighbours, and the others."""
    misfit = errors(symbols, fmt.points).mean(axis=0)
    usual_power, noise = (ndimage.median_filter(each, 9) for each in (power, misfit * power))
    is_off = (misfit * power > _EXCESS_MISFIT * noise) & (misfit > _LEAST_MISFIT)
    is_weak = power < usual_power / 4
    return is_off & is_weak, is_off & ~is_weak
