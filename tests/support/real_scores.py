"""Runs `blindchan rx` on signals as they are on the air, and scores it beside a yardstick."""

import contextlib
import io
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gr_blindchan as bc
from gr_blindchan.cli.main import main
from gr_blindchan.recordings import open_recording

from . import broadcasts, signals, wifi

UNCUT = Path(__file__).resolve().parents[3] / "shared" / "recordings" / "uncut"
WIFI_CAPTURES = [
    *(f"wifi-legacy-conducted-{name}" for name in ("bpsk", "qpsk", "qam16")),
    "wifi-ht-radiated-bpsk",
]
PLUTO_MER_DB, FREEDV_MER_DB = 26.7, 7.5  # of receivers that know the preamble, or the pilots
LTE_FLAGS = (
    *("--sample-rate=19.2e6", "--carrier=ofdm", "--block-len=1280", "--guard-len=90"),
    "--occupied-carriers=-600:-1,1:600",
)


@dataclass
class Reception:
    status: int
    message: str
    symbols: np.ndarray  # [block, data subcarrier]
    report: dict

    @property
    def bursts(self):
        return self.report["bursts"]

    def per_block(self, value):
        """value(burst, block numbers within it), for every block put out."""
        parts = [
            np.broadcast_to(value(b, np.arange(b["blocks"])), b["blocks"]) for b in self.bursts
        ]
        return np.concatenate(parts) if parts else np.zeros(0, int)

    def is_data(self):
        def in_runs(burst, blocks):
            runs = burst["data_runs"] if burst["locked"] else []
            return sum((first <= blocks) & (blocks < first + count) for first, count in runs)

        return self.per_block(in_runs) > 0

    def blocks_at(self, first_sample, count, period):
        """The numbers of the blocks that begin there, or -1. A window may be a guard early."""
        starts = self.per_block(lambda b, n: b["first_sample"] + n * b["samples"] / b["blocks"])
        distance = abs(first_sample + period * np.arange(count)[:, None] - np.r_[starts, -np.inf])
        return np.where(distance.min(axis=1) < period / 3, distance.argmin(axis=1), -1)

    def blocks_like(self, sent):
        """The numbers of the blocks that resemble those sent, or -1."""
        rows = self.take(np.arange(-1, len(self.symbols)))
        lengths = np.outer(np.linalg.norm(sent, axis=1), np.linalg.norm(rows, axis=1)) + 1e-30
        likeness = abs(sent.conj() @ rows.T) / lengths
        return np.where(likeness.max(axis=1) > 0.6, likeness.argmax(axis=1) - 1, -1)

    def take(self, numbers):
        """A block that is missing counts as zeros."""
        return np.pad(self.symbols, [(0, 1), (0, 0)])[numbers]

    def aligned(self, numbers, sent):
        """Those blocks, after the best quarter turn for each burst."""
        taken = self.take(numbers)
        owners = np.r_[self.per_block(lambda burst, _: burst["first_block"]), -1][numbers]
        for owner in set(owners):
            own = owners == owner
            taken[own] *= 1j ** np.round(np.angle(np.vdot(taken[own], sent[own])) / (np.pi / 2))
        return taken


@dataclass
class Score:
    name: str
    mer_db: float
    yardstick_db: float
    missing: int  # blocks that were sent and did not come out
    unmarked: int  # those that came out and are not marked as data of a locked burst
    reception: Reception
    note: str = ""
    reported_db: float = 0  # the MER that rx gives for that burst


def receive(source, *flags):
    """`source` is a path or samples."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(source, np.ndarray):
            np.save(f"{folder}/in.npy", source)
            source = f"{folder}/in.npy"
        outputs = [f"--symbols={folder}/out.cf32", f"--report={folder}/out.json"]
        text = io.StringIO()
        with contextlib.redirect_stdout(text), contextlib.redirect_stderr(text):
            status = main(["rx", str(source), *flags, *outputs])
        assert status in (0, 1), text.getvalue()
        report = json.loads(Path(f"{folder}/out.json").read_text())
        symbols = np.fromfile(f"{folder}/out.cf32", np.complex64)
    width = len(report["format"]["occupied_carriers"])
    return Reception(status, text.getvalue().strip(), symbols.reshape(-1, width), report)


def _score(name, got, numbers, mer_db, yardstick_db, note=""):
    found = numbers[numbers >= 0]
    unmarked = np.sum(~got.is_data()[found])
    return Score(name, mer_db, yardstick_db, len(numbers) - len(found), unmarked, got, note)


def _two_echoes(rng, longest):
    gains = np.array([1, 0.5, 0.25]) * np.exp(2j * np.pi * rng.random(3))
    return np.r_[0, rng.uniform(0.1, 1, 2) * longest], gains / np.linalg.norm(gains)


def _known_mer_db(rng, cells, fmt, paths, noise, chosen):
    received, response = broadcasts.through_known_channel(rng, cells, fmt, paths, noise)
    symbols = received * response.conj() / (abs(response) ** 2 + noise)
    return signals.mer_db(symbols[chosen], cells[chosen], 1)


def wifi_capture(name, waveform=None, folder=UNCUT):
    """A score for each frame that the waveform's subcarriers cover, short ones included."""
    path = folder / f"{name}.cs16"
    waveform = waveform or "-".join(name.split("-")[:2])
    got = receive(path, f"--waveform={waveform}", "--constellation=auto")
    carriers = got.report["format"]["occupied_carriers"]
    scores = []
    for frame in wifi.frames(open_recording(path).read()[0]):
        columns = np.isin(carriers, bc.load_waveform(frame.waveform).format.occupied_carriers)
        if columns.sum() < frame.decisions.shape[1]:
            continue
        numbers = got.blocks_at(frame.first_data_sample, len(frame.decisions), wifi.BLOCK)
        mer_db = signals.mer_db(got.take(numbers)[:, columns], frame.decisions)
        burst = [each for each in got.bursts if each["first_block"] <= numbers.max()][-1:]
        label = f"{frame.waveform} {frame.constellation} at {frame.first_data_sample}"
        score = _score(label, got, numbers, mer_db, frame.mer_db, f"{len(numbers)} blocks")
        score.reported_db = burst[0]["mer_db"] if burst else 0
        scores.append((frame, score))
    return scores


def pluto(folder=UNCUT):
    sent = np.load(folder / "pluto.symbols.npy")
    got = receive(folder / "pluto.npy", "--waveform=wifi-legacy", "--constellation=auto")
    scores = []
    for start in wifi.long_training_starts(np.load(folder / "pluto.npy")):
        numbers = got.blocks_at(start + 2 * wifi.BODY, len(sent), wifi.BLOCK)
        mer_db = signals.mer_db(got.take(numbers), sent)
        scores.append(_score(f"Pluto at {start}", got, numbers, mer_db, PLUTO_MER_DB))
    return scores


def freedv_reference_blocks(samples, reference):
    """The first sample of each reference block, found by the changes between a frame's blocks."""
    fmt = bc.load_waveform("freedv-700d").format
    tuned = bc.tune(samples, 8000, "freedv-700d")
    frames = reference.reshape(-1, 7, fmt.data_len)
    changes = (frames[:, 1:] * frames[:, :-1].conj()).reshape(len(frames), -1)
    candidates = []
    for timing in range(0, fmt.total_len, 8):
        count = (len(tuned) - timing) // fmt.total_len
        cells = broadcasts.cells_of(tuned[timing : timing + count * fmt.total_len], fmt)
        seen = np.exp(1j * np.angle(cells[1:] * cells[:-1].conj()))
        windows = np.lib.stride_tricks.sliding_window_view(seen, (6, fmt.data_len))
        likeness = abs(windows.reshape(len(windows), -1) @ changes.conj().T)
        candidates.append((likeness.max(axis=0).sum(), timing, likeness))
    _, timing, likeness = max(candidates)
    # Frames follow one another, and some hold the same bits: take the best rising path.
    total = likeness[:, 0]
    totals = [total]
    for column in likeness.T[1:]:
        totals.append(column + np.r_[np.zeros(8), np.maximum.accumulate(totals[-1])[:-8]])
    firsts = [len(likeness) + 7]
    for total in reversed(totals):
        firsts.append(total[: firsts[-1] - 7].argmax())
    return timing + fmt.total_len * (np.array(firsts[:0:-1])[:, None] + np.arange(7)).ravel()


def freedv(folder=UNCUT):
    path, reference = folder / "freedv-700d.wav", np.load(folder / "freedv-700d.symbols.npy")
    starts = freedv_reference_blocks(open_recording(path).read()[0].real, reference)
    got = receive(path, "--waveform=freedv-700d")
    numbers = np.concatenate([got.blocks_at(start, 7, 160) for start in starts[::7]])
    mer_db = signals.mer_db(got.aligned(numbers, reference), reference, 1)
    whole = signals.mer_db(got.take(numbers), reference)
    note = f"{whole:.1f} dB with one quarter turn for the file"
    return _score("FreeDV 700D", got, numbers, mer_db, FREEDV_MER_DB, note)


def dvbt(mode, constellation, seed=0, guard_share=4, count=40, told=True):
    """Two echoes, 28 dB, 10 MS/s, 1.3 subcarriers off. Unless `told`, rx gets only the mode."""
    rng = np.random.default_rng([seed, len(constellation), guard_share])
    fmt, samples, cells = broadcasts.dvbt(rng, mode, constellation, guard_share, count)
    paths, noise = _two_echoes(rng, 0.8 * fmt.guard_len), np.var(samples) * 10**-2.8
    decimation = 10 / (64 / 7)
    frequency = 1.3 / fmt.block_len / decimation
    recorded = broadcasts.record(rng, samples, paths, noise, decimation, frequency)
    flags = [f"--constellation={constellation}", f"--guard-len={fmt.guard_len}"] * told
    got = receive(recorded, f"--waveform=dvbt-{mode}", "--sample-rate=10e6", *flags)
    is_data = abs(cells.imag) > 0.05
    numbers = got.blocks_at(700 * decimation, count, fmt.total_len * decimation)
    mer_db = signals.mer_db(got.aligned(numbers, cells)[is_data], cells[is_data], 1)
    known_db = _known_mer_db(rng, cells, fmt, paths, noise, is_data)
    name = f"DVB-T {mode} {constellation} 1/{guard_share}"
    return _score(
        name, got, numbers, mer_db, known_db, f"reports {got.report['mer_db'] or 0:.1f} dB"
    )


def dab_recording(rng, snr_db, frames):
    """2.4 MS/s, 120 kHz off centre, 30 ppm, and an echo at half the amplitude 60 samples late."""
    samples, sent = broadcasts.dab(rng, frames)
    paths = np.array([0, 60]), np.array([1, 0.5 * np.exp(2j * np.pi * rng.random())]) / 1.25**0.5
    noise = np.var(samples) * 10 ** (-snr_db / 10)
    recorded = broadcasts.record(rng, samples, paths, noise, 2.4 / 2.048, 0.05, ppm=30)
    return recorded, sent, paths, noise


def dab(snr_db, seed=0, frames=3, center=True):
    """Also gives the symbol error rates: ours, and that of plain differential detection."""
    rng = np.random.default_rng([seed, snr_db])
    fmt = bc.load_waveform("dab").format
    recorded, sent, paths, noise = dab_recording(rng, snr_db, frames)
    got = receive(recorded, "--waveform=dab", "--sample-rate=2.4e6", *["--center=120e3"] * center)

    cells = np.cumprod(np.pad(sent, [(0, 0), (1, 0), (0, 0)], constant_values=1), axis=1)
    received, response = broadcasts.through_known_channel(rng, cells, fmt, paths, noise)
    plain = received[:, 1:] * received[:, :-1].conj() / (abs(response) ** 2 + noise)
    sent = sent.reshape(-1, fmt.data_len)
    numbers = got.blocks_like(sent)
    both = got.take(numbers), plain
    rates = [bc.simulation.symbol_error_rate(fmt, each, sent) for each in both]
    note = f"symbol errors {rates[0]:.2e}, plain {rates[1]:.2e}"
    figures = (signals.mer_db(each, sent, 1) for each in both)
    return _score(f"DAB at {snr_db} dB", got, numbers, *figures, note), *rates


def ofdm_tx(gaps, seed=0, packets=30, snr_db=25):
    """96-byte packets with their sync words, two echoes and an offset of 0.3 subcarriers."""
    rng = np.random.default_rng([seed, gaps])
    fmt = bc.load_waveform("wifi-legacy").format
    frames = broadcasts.ofdm_tx(rng, packets)
    pauses = rng.integers(200, 1000, packets) * gaps
    samples = np.concatenate(
        [np.pad(f.ravel(), (0, n)) for f, n in zip(frames, pauses, strict=True)]
    )
    paths, noise = _two_echoes(rng, 6), np.var(frames[:, 3:]) * 10 ** (-snr_db / 10)
    got = receive(
        broadcasts.record(rng, samples, paths, noise, 1, 0.3 / 64), "--waveform=wifi-legacy"
    )

    cells = broadcasts.cells_of(frames[:, 3:], fmt)
    is_data = abs(cells) > 0.5  # the last block is partly empty
    starts = 700 + 3 * 80 + np.r_[0, np.cumsum(frames[0].size + pauses)[:-1]]
    numbers = np.concatenate([got.blocks_at(start, frames.shape[1] - 3, 80) for start in starts])
    mer_db = signals.mer_db(got.aligned(numbers, cells)[is_data], cells[is_data], 1)
    known_db = _known_mer_db(rng, cells, fmt, paths, noise, is_data)
    name = f"ofdm_tx {'with' if gaps else 'without'} gaps"
    score = _score(name, got, numbers, mer_db, known_db)
    score.unmarked = np.sum(~np.r_[got.is_data(), True][numbers[is_data.all(axis=1)]])
    return score


def lte(constellation, folder=UNCUT):
    return receive(folder / "lte.cs8", *LTE_FLAGS, f"--constellation={constellation}")
