"""DVB-T and DAB from a radio's own rate: the tuner and link_demodulator, to symbols."""

from functools import partial

import numpy as np
import scipy.fft
from _blindchan import block_format, link_demodulator

from .. import simulation
from .._tuning import tuner
from ..waveforms import load_waveform
from . import _signals
from ._timing import STOCK_RECEIVER, Benchmark, Timing, Trial, loop_count, require, run_looped

_SAMPLES = 1.5e7
_RATES = {"dvbt-2k": 10e6, "dvbt-8k": 10e6, "dab": 2.4e6}
_BLOCKS = {"dvbt-2k": 128, "dvbt-8k": 64, "dab": 152}
_DAB_NULL, _DAB_FRAME_BLOCKS = 2656, 76
_LEAST_MER_DB = 22  # the channel and the noise leave about 27
_FIRST_LOCK_LOOPS = 2
_FIRST_LOCK_SAMPLES = 1_433_600  # those loops of 8k, which last 0.14 s


def _with_dvbt_pilots(rng: np.random.Generator, fmt: block_format, cells: np.ndarray) -> np.ndarray:
    """Boosted and real: fixed ones, and every twelfth subcarrier, three further in each block."""
    block, subcarrier = np.indices(cells.shape)
    is_fixed = np.isin(fmt.data_slots, fmt.scattered_pilot_slots) & (subcarrier % 3 != 0)
    is_pilot = is_fixed | (subcarrier % 12 == 3 * (block % 4))
    return np.where(is_pilot, rng.choice([-4 / 3, 4 / 3], fmt.data_len), cells)


def _broadcast(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The symbols, and their samples as a loop at the radio's rate."""
    rng, waveform = _signals.generator(), load_waveform(name)
    fmt = waveform.format
    sent = simulation.random_symbols(rng, fmt, _BLOCKS[name])
    if name == "dab":
        frames = simulation.modulate(fmt, sent).reshape(-1, _DAB_FRAME_BLOCKS * fmt.total_len)
        samples = np.pad(frames, [(0, 0), (_DAB_NULL, 0)]).ravel()
    else:
        sent = _with_dvbt_pilots(rng, fmt, sent)
        samples = simulation.modulate(fmt, sent)
    length = round(len(samples) * _RATES[name] / (waveform.sample_rate or 1))
    spectrum = scipy.fft.fft(samples.astype(np.complex64))
    widened = np.insert(spectrum, len(samples) // 2, np.zeros(length - len(samples)))
    return sent, _signals.over_the_air_loop(scipy.fft.ifft(widened))


def _require_blocks(received: np.ndarray, sent: np.ndarray) -> None:
    """In any order, since a receiver may leave out a null symbol or the loop's first block."""
    matches = abs(sent @ received.conj().T).argmax(axis=1)
    mers_db = [
        simulation.mer_db(received[match], block, 4)
        for match, block in zip(matches, sent, strict=True)
    ]
    share = np.mean(np.array(mers_db) > _LEAST_MER_DB)
    require(share > 0.95, f"only {share:.0%} of the blocks have an MER of {_LEAST_MER_DB} dB")


def _receiving(name: str, loops: int | None, size: float) -> Trial:
    (sent, loop), fmt = _broadcast(name), load_waveform(name).format
    count = loops or loop_count(_SAMPLES * size, loop)
    skipped = max(len(sent) * (count - 1) - 4, 0) * fmt.data_len

    def trial() -> Timing:
        chain = tuner(_RATES[name], name), link_demodulator(fmt)
        timing, last = run_looped(loop, count, *chain, kept=sent.size, skipped=skipped)
        _require_blocks(last.reshape(-1, fmt.data_len), sent)
        return timing

    return trial


BENCHMARKS = [
    *(
        Benchmark(
            f"broadcast/{name}", partial(_receiving, name, None), STOCK_RECEIVER, liquid_target=1
        )
        for name in _RATES
    ),
    # It may take as long as liquid does for ten million samples.
    Benchmark(
        "broadcast/dvbt-8k_first_lock",
        partial(_receiving, "dvbt-8k", _FIRST_LOCK_LOOPS),
        STOCK_RECEIVER,
        liquid_target=round(_FIRST_LOCK_SAMPLES / 1e7, 3),
    ),
]
