"""Prints the tables of docs/interference.md."""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from common import WAVEFORMS
from gnuradio import blocks, gr

import gr_blindchan as bc
from gr_blindchan import simulation
from support.interference import INTERFERENCE, MessageScene, Scene, swapped, with_agc
from support.signals import gaussian

Jammer = Callable[..., Any]

AMLEH = {"19 tones, together +20 dB": lambda scene: scene.tones(20, 19)}
FIVE_WEAK = {"five tones, together -16 to 0 dB": lambda s: s.tones(s.rng.uniform(-16, 0), 5)}
UNSTEADY = {
    "nothing, at 13 dB SNR": lambda scene: gaussian(scene.rng, scene.length) * 10 ** (-13.1 / 20),
    "five steady tones, together +10 dB": lambda scene: scene.tones(10, 5),
    "five tones within 0.003, together +10 dB": lambda scene: scene.tones(
        10, at=scene.rng.uniform(0.1, 0.103, 5)
    ),
    "a tone at 0 dB with a linewidth of 6e-6": lambda scene: scene.wandering(0, 6e-6),
    "noise 0.005 wide at -10 dB": lambda scene: scene.narrowband(-10, 0.005),
    "noise 0.002 wide at 0 dB": lambda scene: scene.narrowband(0, 0.002),
}


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def shares(
    name: str, jammer: Jammer, runs: int, make_scene: Callable[..., Any], **options: Any
) -> np.ndarray:
    scenes = (make_scene(name, [run, WAVEFORMS.index(name)]) for run in range(runs))
    return np.array([each.receive(each.clean + jammer(each), **options)[0] for each in scenes])


def print_delivery(
    title: str, jammers: dict[str, Jammer], runs: int, make_scene: Callable[..., Any] = Scene
) -> None:
    """The percentage that arrives in all runs, and in the worst."""
    print_head(title, *(f"`{name}`" for name in WAVEFORMS))
    for kind, jammer in jammers.items():
        found = (100 * shares(name, jammer, runs, make_scene) for name in WAVEFORMS)
        print_row(kind, *(f"{each.mean():.1f} ({each.min():.0f})" for each in found))


def packets(runs: int) -> None:
    swap = {"I and Q swapped": lambda scene: swapped(scene.clean) - scene.clean}
    crystals: dict[str, Jammer] = {
        f"{ppm} ppm at 5.8 GHz and 8 MS/s": lambda scene, ppm=ppm: scene.detuned(ppm) - scene.clean
        for ppm in (30, 40)
    }
    print_delivery("uncoded packets", INTERFERENCE | FIVE_WEAK | swap | crystals, runs)
    agc: dict[str, Jammer] = {
        f"`agc2_cc(0.1, 0.01, 1, 1)`, input at {level_db} dB": lambda scene, level_db=level_db: (
            with_agc(scene.clean * 10 ** (level_db / 20)) - scene.clean
        )
        for level_db in (-40, 0, 6)
    }
    print_delivery("20 uncoded packets", agc, runs, lambda *named: Scene(*named, packets=20))
    print_delivery("rate 1/2", AMLEH | swap, runs, lambda name, seed: Scene(name, seed, "1/2"))


def messages(runs: int) -> None:
    for code, jammers in [(None, INTERFERENCE | FIVE_WEAK), ("1/2", AMLEH)]:
        print_delivery(
            f"messages, {code or 'uncoded'}",
            jammers,
            max(1, runs // 2),
            lambda name, seed, code=code: MessageScene(name, seed, code, 50),
        )


def demodulator_speed(name: str, method: str) -> float:
    scene, graph = Scene(name, 0, packets=1000), gr.top_block()
    waveform = scene.waveform
    demodulator = bc.link_demodulator(waveform.format, method, 1, waveform.samples_per_symbol)
    source = blocks.vector_source_c(scene.clean.tolist())
    graph.connect(source, demodulator, blocks.null_sink(gr.sizeof_gr_complex))
    start = time.process_time()
    graph.run()
    return scene.length / 1e6 / (time.process_time() - start)


def methods(runs: int) -> None:
    """The percentage that arrives by default, and with the filterbank."""
    print_head("default / filterbank", *(f"`{name}`" for name in WAVEFORMS))
    for kind, jammer in UNSTEADY.items():
        cells = []
        for name in WAVEFORMS:
            both = (
                shares(name, jammer, max(1, runs // 3), Scene, **options)
                for options in ({}, {"method": "filterbank"})
            )
            cells.append(" / ".join(f"{100 * each.mean():.0f}" for each in both))
        print_row(kind, *cells)
    speeds = (
        [demodulator_speed(name, each) for each in ("auto", "filterbank")] for name in WAVEFORMS
    )
    print_row("MS per CPU second", *(f"{usual:.0f} / {filtered:.1f}" for usual, filtered in speeds))


def clean(runs: int) -> None:
    """The loss of MER, and the time that the synchronizer takes for each sample."""
    losses = []
    for name in WAVEFORMS:
        for run in range(runs):
            scene = Scene(name, run, snr_db=10 + 20 * run / runs)
            statuses = (scene.receive(scene.clean, suppress_interference=on)[1] for on in (0, 1))
            losses.append(np.subtract(*(status["mer_db"] for status in statuses)))
    print(f"\nclean signals, {len(losses)} runs: the largest loss of MER is {max(losses):.3f} dB")

    scene = Scene("ofdm", 0, packets=2000)
    print_head("synchronizer on `ofdm`", "ns per sample")
    jammers = {"clean": 0, "a neighbour": scene.neighbour(5)}
    jammers |= {f"tones: {count}": scene.tones(10, count) for count in (1, 5, 19)}
    cases = [("clean, suppression off", 0, False), *((*each, True) for each in jammers.items())]
    for kind, jammer, is_on in cases:
        samples, times = (scene.clean + jammer).astype(np.complex64), []
        for _ in range(7):
            sync = bc.synchronizer(scene.waveform.format, suppress_interference=is_on)
            start = time.process_time()
            for piece in np.array_split(samples, 100):
                sync.synchronize(piece, last=False)
            times.append(time.process_time() - start)
        print_row(kind, f"{1e9 * min(times) / len(samples):.1f}")


def power(runs: int) -> None:
    """The median error of min_variance in dB, in Amleh's setting with QPSK."""
    powers = (1, 2, 3)
    print_head("guard", "blocks", "SNR", "tones", *(f"`power={each}`" for each in powers))
    for guard in ("zp", "cp"):
        fmt = bc.block_format(48, 16, guard)
        for count, snr_db, tones in [(400, 20, 0), (400, 30, 19), (140, 20, 0)]:
            errors = []
            for run in range(3 * runs):
                rng = np.random.default_rng(run)
                taps = simulation.random_channel(rng, 3)
                samples = simulation.transmit(rng, fmt, taps, count, snr_db)[1]
                samples += simulation.tones(rng, rng.random(tones), samples.shape[1], 100)
                made = (bc.make_estimator("min_variance", fmt, 3, power=each) for each in powers)
                errors.append([simulation.nmse_db(each.estimate(samples), taps) for each in made])
            print_row(guard, count, snr_db, tones, *np.median(errors, axis=0).round(1))


TABLES = {table.__name__: table for table in (packets, messages, methods, clean, power)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
parser.add_argument("--runs", type=int, default=12, help="for each waveform and row")
arguments = parser.parse_args()
for chosen in arguments.tables:
    TABLES[chosen](arguments.runs)
