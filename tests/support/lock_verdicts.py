"""Runs a numbered case of `mismatches`, and judges what the receiver claims by what was sent."""

import contextlib
import io
import json
import re
from dataclasses import dataclass

import numpy as np

import gr_blindchan as bc
from gr_blindchan.cli.main import main as blindchan

from .known_receiver import link_symbols
from .mismatches import KINDS

# Every fourth round of the kinds goes to the equalizer alone, where it can take them.
_EQUALIZER_ROUNDS = 4
_PRECURSOR = 4
# Decisions hide errors, and oversampling adds 3 dB, so an honest MER can exceed the SNR a little.
_MER_ABOVE_SNR_DB = 15


@dataclass
class Verdict:
    number: int
    kind: str
    setting: str
    status: dict
    errors: float = 0.0  # share of the symbols that it vouches for
    known_errors: float = 0.0
    fault: str = ""

    def __str__(self):
        status = self.status
        claim = "locked" if status["locked"] else f"no lock ({status['failure']})"
        return (
            f"case {self.number}, {self.kind}: {self.fault or 'right'}\n    {self.setting}\n"
            f"    {claim}, {status['locked_blocks']} of {status['blocks']} blocks, "
            f"MER {status.get('mer_db') or 0:.1f} dB, "
            f"offset {status.get('frequency_offset') or 0:+.4f}, "
            f"{len(status.get('doubtful_subcarriers') or ())} subcarriers in doubt; "
            f"{self.errors:.1%} wrong, and {self.known_errors:.1%} with a known channel"
        )


def _by_command(scene, folder):
    link, fmt = scene.link, scene.fmt
    samples = scene.instead
    if samples is None:
        before = int(link.rng.integers(100, 1500))
        samples = link.receive(
            snr_db=scene.snr_db, frequency=scene.frequency, before=before, after=300
        )
    np.save(folder / "samples.npy", samples.astype(np.complex64))
    waveform = bc.Waveform("declared", fmt, "auto", scene.samples_per_symbol or link.sps)
    (folder / "waveform.json").write_text(json.dumps(waveform.to_dict()))
    symbols, report, said = folder / "symbols.cf32", folder / "report.json", io.StringIO()
    arguments = [folder / "samples.npy", "--waveform", folder / "waveform.json", *scene.flags]
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        code = blindchan(["rx", *map(str, arguments), f"--symbols={symbols}", f"--report={report}"])
    if code == 2:
        return None, {
            "locked": False,
            "failure": said.getvalue().strip(),
            "blocks": 0,
            "locked_blocks": 0,
        }
    status = json.loads(report.read_text())
    status["locked"] |= code == 0
    return np.fromfile(symbols, np.complex64).reshape(-1, fmt.data_len), status


def _by_equalizer(scene):
    link, samples = scene.link, scene.instead
    if samples is None:
        samples = link.receive(snr_db=scene.snr_db, before=_PRECURSOR * link.sps)[0]
    length = len(samples) // link.sps // scene.fmt.total_len * scene.fmt.total_len
    streams = samples[: length * link.sps].reshape(-1, link.sps).T.astype(np.complex64)
    equalizer = bc.equalizer(scene.fmt, rx=link.sps)
    return equalizer.equalize(streams), equalizer.status()


def _nearest(fmt, symbols, positions):
    """The decisions on some positions of the format's blocks."""
    decided = np.empty(symbols.shape, complex)
    is_real = np.isin(positions, fmt.real_symbols)
    for columns, points in (~is_real, fmt.points), (is_real, fmt.real_points):
        closeness = np.real(symbols[:, columns, None] * points.conj()) - abs(points) ** 2 / 2
        decided[:, columns] = points[closeness.argmax(axis=-1)]
    return decided


def _wrong(fmt, symbols, sent, positions):
    return abs(_nearest(fmt, symbols, positions) - sent) > 1e-3


def _block_errors(fmt, got, sent, positions, locks):
    """The share of wrong symbols in each block that came out.

    Each lock may start at any sent block, and has one of the format's rotations throughout.
    """
    errors, products = np.ones(len(got)), got @ sent.conj().T
    for _ in range(max(locks, 1)):
        lags = np.arange(1 - len(got), len(sent))
        sums = [np.trace(products, lag) for lag in lags]
        best = np.argmax(np.abs(sums))
        step = 2 * np.pi / fmt.symmetry
        rotation = np.exp(-1j * step * np.round(np.angle(sums[best]) / step))
        places = np.arange(len(got)) + lags[best]
        inside = (places >= 0) & (places < len(sent))
        wrong = _wrong(fmt, got[inside] * rotation, sent[places[inside]], positions).mean(axis=1)
        errors[inside] = np.minimum(errors[inside], wrong)
        products[errors < 0.3] = 0
    return errors


def _error_rates(scene, got, status):
    """Of the blocks that count as locked, and of a receiver that knows the channel."""
    fmt, link = scene.fmt, scene.link
    has_other_slots = link.fmt.carrier != fmt.carrier or (
        fmt.carrier == "ofdm" and link.fmt.block_len != fmt.block_len
    )
    if scene.instead is not None or has_other_slots:
        return 1.0, 0.0
    _, positions, sent_positions = np.intersect1d(
        fmt.data_slots, link.fmt.data_slots, return_indices=True
    )
    doubtful = np.array(status.get("doubtful_subcarriers") or (), int) % fmt.block_len
    is_judged = ~np.isin(np.array(fmt.data_slots)[positions], doubtful)
    if not is_judged.any():
        return 1.0, 0.0
    positions, sent_positions = positions[is_judged], sent_positions[is_judged]
    sent = link.symbols[:, sent_positions]
    errors = _block_errors(fmt, got[:, positions], sent, positions, status.get("locks", 1))
    # Noise does not excuse a symbol that the declared constellation lacks.
    known = link_symbols(link, scene.snr_db)[:, sent_positions]
    known_errors = _wrong(fmt, known, sent, positions) & ~_wrong(fmt, sent, sent, positions)
    return np.sort(errors)[: max(status["locked_blocks"], 1)].mean(), known_errors.mean()


def _untrue_message(failure):
    """No case has a NaN, and the figure that is given as too low must be so."""
    figures = re.search(r"MER (-?[\d.]+) dB, and a lock needs (-?[\d.]+)", failure)
    return not failure or "NaN" in failure or (figures and float(figures[1]) > float(figures[2]))


def _name(fmt):
    text = repr(fmt).removeprefix("<block_format ").removesuffix(">")
    return text.replace("custom", f"{len(fmt.points)}psk")


def _described(scene, is_alone):
    receiver = "equalizer" if is_alone else " ".join(["rx", *scene.flags])
    offset = "" if is_alone else f", offset {scene.frequency:+.4f}"
    signal = f"{scene.link.blocks} blocks of {_name(scene.link.fmt)}, {scene.snr_db:.0f} dB{offset}"
    return f"{receiver}: {signal}" + f"; declared {_name(scene.fmt)}" * bool(scene.declared)


def judge(number, folder):
    """The samples, the waveform and the outputs of `blindchan rx` stay in `folder`."""
    round_, kind = divmod(number, len(KINDS))
    scene = KINDS[kind](np.random.default_rng(number))
    is_alone = round_ % _EQUALIZER_ROUNDS == _EQUALIZER_ROUNDS - 1 and not scene.needs_command
    got, status = _by_equalizer(scene) if is_alone else _by_command(scene, folder)
    verdict = Verdict(number, KINDS[kind].__name__, _described(scene, is_alone), status)
    if status["locked"]:
        verdict.errors, verdict.known_errors = _error_rates(scene, got, status)
        if verdict.errors > 2 * verdict.known_errors + 0.01:
            verdict.fault = "false lock"
        elif status["mer_db"] > scene.snr_db + _MER_ABOVE_SNR_DB:
            verdict.fault = "MER far above the SNR"
    elif _untrue_message(status["failure"]):
        verdict.fault = "untrue message"
    return verdict
