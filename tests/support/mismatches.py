"""Signals that are not what the receiver is told, or that it may not be able to decode.

Each kind draws one Scene from a seed. Case number n is kind n % len(KINDS), with seed n.
"""

from dataclasses import dataclass, field

import numpy as np

import gr_blindchan as bc

from . import impairments, signals
from .sync_cases import CARRIERS, WAVEFORMS, Link

OFDM = ("ofdm", "ofdm-zp")
SINGLE_CARRIER = ("sc-real", "sc-precoded", "sc-zp")
CONSTELLATIONS = ("bpsk", "qpsk", "qam16", "qam64")
# At these SNRs a known channel decides most symbols rightly.
FAIR_SNR_DB = {"bpsk": (9, 25), "qpsk": (12, 30), "qam16": (19, 32), "qam64": (26, 36)}


@dataclass
class Scene:
    link: Link  # what is sent
    snr_db: float
    frequency: float
    declared: dict = field(default_factory=dict)  # where the receiver's format differs
    flags: tuple = ()  # of `blindchan rx`
    instead: np.ndarray | None = None  # samples that arrive in place of the link's
    samples_per_symbol: int | None = None
    needs_command: bool = False  # else an equalizer with no synchronizer can take it too

    @property
    def fmt(self):
        return self.link.fmt.replace(**self.declared)


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def psk(count):
    return np.exp(2j * np.pi * np.arange(count) / count).tolist()


def scene(rng, names=tuple(WAVEFORMS), blocks=(24, 80, 300), **sent):
    sent.setdefault("constellation", pick(rng, ("qpsk", "qpsk", "qam16")))
    link = Link(pick(rng, names), rng.integers(2**32), pick(rng, blocks), **sent)
    snr_db = rng.uniform(*FAIR_SNR_DB.get(str(link.fmt.constellation), (14, 35)))
    return Scene(link, snr_db, rng.uniform(-0.012, 0.012))


def changed(drawn, **fields):
    vars(drawn).update(fields)
    return drawn


def send(link, symbols):
    link.symbols, link.sent = symbols, signals.modulate(link.rng, link.fmt, symbols)
    if link.sps == 2:
        link.sent = impairments.root_raised_cosine(link.sent)


def nothing_wrong(rng):
    """The control: a receiver that never locks must not pass."""
    return scene(rng)


def _offset(rng, names, low, high, *flags):
    frequency = rng.uniform(low, high) * pick(rng, (-1, 1))
    return changed(scene(rng, names), frequency=frequency, flags=flags, needs_command=True)


def offset_232_khz_at_8_msps(rng):
    return _offset(rng, ["ofdm"], 0.029, 0.029, "--sample-rate=8e6")


def offset_100_khz_at_2_msps(rng):
    return _offset(rng, ["ofdm"], 0.05, 0.05, "--sample-rate=2e6")


def offset_within_the_empty_band(rng):
    return _offset(rng, tuple(WAVEFORMS), 0.02, 0.08)


def offset_past_the_empty_band(rng):
    return _offset(rng, tuple(WAVEFORMS), 0.09, 0.5)


def offset_past_a_narrowed_search(rng):
    limit = pick(rng, (0, 0.005))
    return _offset(rng, tuple(WAVEFORMS), 0.009, 0.07, f"--max-frequency-offset={limit}")


def count_given_as_list(rng):
    drawn = changed(scene(rng, OFDM), flags=("--occupied-carriers=52",), needs_command=True)
    return changed(drawn, declared={"occupied_carriers": [52]}, snr_db=pick(rng, (10, 20)))


def _band(half):
    return [carrier for carrier in range(-half, half + 1) if carrier]


def empty_edges_declared_full(rng):
    drawn = scene(rng, OFDM, occupied_carriers=_band(pick(rng, (19, 26, 26, 29))))
    return changed(drawn, declared={"occupied_carriers": None})


def band_of_another_width(rng):
    sent, declared = rng.choice([12, 20, 24, 25, 26, 27, 28], 2, replace=False)
    drawn = scene(rng, OFDM, occupied_carriers=_band(sent))
    return changed(drawn, declared={"occupied_carriers": _band(declared)})


def fixed_pilots_left_out(rng):
    """As in DVB-T: no gap at DC, and boosted constant pilots, two of them at the edges."""
    size = pick(rng, (128, 256, 256, 2048))
    half = size * 852 // 2048
    band = np.arange(-half, half + 1)
    sent = {"block_len": size, "guard_len": size // 8, "occupied_carriers": band.tolist()}
    drawn = scene(rng, ["ofdm"], (24,) if size > 256 else (40, 100), **sent)
    pilots = [0, -1, *rng.choice(len(band), len(band) // 40)]
    drawn.link.symbols[:, pilots] = rng.choice([-4 / 3, 4 / 3], len(pilots))
    send(drawn.link, drawn.link.symbols)
    declared = {"occupied_carriers": np.delete(band, pilots).tolist()}
    return changed(drawn, declared=declared, frequency=rng.uniform(-2, 2) / size)


def pilots_mistaken(rng):
    pilots = [-21, -7, 7, 21]
    data = [carrier for carrier in CARRIERS if carrier not in pilots]
    both = [
        {"occupied_carriers": data, "pilot_carriers": pilots},
        {"occupied_carriers": CARRIERS, "pilot_carriers": None},
    ]
    sent, declared = rng.permutation(both)
    return changed(scene(rng, OFDM, **sent), declared=declared)


def psk16_given_as_psk8(rng):
    drawn = scene(rng, (*OFDM, "sc-zp"), constellation=psk(16))
    return changed(drawn, declared={"constellation": psk(8)})


def random_phase(rng):
    drawn = scene(rng, (*OFDM, "sc-zp"), constellation=pick(rng, (psk(8), psk(8), "qpsk", "qam16")))
    send(drawn.link, np.exp(2j * np.pi * rng.random(drawn.link.symbols.shape)))
    return drawn


def gaussian_symbols(rng):
    drawn = scene(rng, blocks=(8, 24, 100), constellation=pick(rng, CONSTELLATIONS))
    send(drawn.link, signals.gaussian(rng, *drawn.link.symbols.shape))
    return drawn


def another_constellation(rng):
    choices = (*CONSTELLATIONS, psk(8))
    sent, declared = (choices[index] for index in rng.choice(len(choices), 2, replace=False))
    drawn = scene(rng, (*OFDM, "sc-precoded", "sc-zp"), constellation=sent)
    return changed(drawn, declared={"constellation": declared}, snr_db=rng.uniform(10, 35))


def another_block_length(rng):
    drawn = scene(rng, ("ofdm", "ofdm-zp", "sc-zp"))
    size, guard = pick(rng, [(128, 32), (32, 8), (60, 20), (63, 17), (72, 8), (65, 16), (144, 16)])
    declared = {"block_len": size, "guard_len": guard}
    if drawn.link.fmt.carrier == "ofdm":
        declared["occupied_carriers"] = _band(size * 26 // 64)
    return changed(drawn, declared=declared)


def another_guard_length(rng):
    return changed(scene(rng), declared={"guard_len": pick(rng, (8, 12, 15, 17, 32))})


def another_guard(rng):
    drawn = scene(rng)
    return changed(drawn, declared={"guard": "zp" if drawn.link.fmt.guard == "cp" else "cp"})


def another_carrier(rng):
    drawn = scene(rng, (*OFDM, "sc-zp"))
    if drawn.link.fmt.carrier == "ofdm":
        return changed(drawn, declared={"carrier": "sc", "occupied_carriers": None})
    return changed(drawn, declared={"carrier": "ofdm", "occupied_carriers": CARRIERS})


def another_single_carrier_format(rng):
    declared = {"real_symbols": pick(rng, (0, 1, 8)), "tau": pick(rng, (1.0, 1.0, 0.7))}
    return changed(scene(rng, SINGLE_CARRIER), declared=declared)


def another_oversampling(rng):
    drawn = scene(rng)
    return changed(drawn, samples_per_symbol=3 - drawn.link.sps, needs_command=True)


def noise_only(rng):
    drawn = scene(rng, blocks=(4, 12, 100, 300), constellation=pick(rng, CONSTELLATIONS))
    colour = pick(rng, ([1], [1], np.hanning(pick(rng, (4, 8, 40)))))
    return changed(drawn, instead=np.convolve(signals.gaussian(rng, len(drawn.link.sent)), colour))


def tones_only(rng):
    """On and off the subcarriers. A tone repeats in every guard, as a cyclic prefix does."""
    drawn = scene(rng, constellation=pick(rng, CONSTELLATIONS))
    frequencies = rng.uniform(-0.4, 0.4, pick(rng, (1, 1, 2, 19)))
    if rng.random() < 0.4:
        frequencies = np.round(frequencies * 64) / 64
    count = len(drawn.link.sent)
    noise = signals.gaussian(rng, count) * pick(rng, (0, 0.01, 0.1, 0.5))
    return changed(drawn, instead=bc.simulation.tones(rng, frequencies, count) + noise)


def zeros_or_dc_only(rng):
    drawn = scene(rng)
    return changed(drawn, instead=np.full(len(drawn.link.sent), pick(rng, (0, 0, 0.3 + 0.1j))))


def wide_notch(rng):
    """Two or three zeros close together and near the unit circle, inside the band."""
    drawn = scene(rng, (*OFDM, *OFDM, "sc-zp"))
    count, sps = pick(rng, (2, 2, 3)), drawn.link.sps
    places = (rng.uniform(-0.25, 0.25) + rng.uniform(-0.05, 0.05, count)) / sps
    taps = np.poly(rng.uniform(0.9, 1.05, count) * np.exp(2j * np.pi * places))
    drawn.link.paths = np.arange(count + 1.0) + rng.random(), taps / np.linalg.norm(taps)
    return drawn


def two_bands(rng):
    gap = pick(rng, (4, 8, 14))
    return scene(rng, OFDM, occupied_carriers=[each for each in CARRIERS if abs(each) > gap])


def low_snr(rng):
    drawn = scene(rng, constellation=pick(rng, CONSTELLATIONS))
    lowest = FAIR_SNR_DB[drawn.link.fmt.constellation][0]
    return changed(drawn, snr_db=lowest - rng.uniform(1, 10))


def very_short_burst(rng):
    return scene(rng, blocks=(2, 3, 4, 6, 8), constellation=pick(rng, CONSTELLATIONS))


def channel_past_the_guard(rng):
    drawn = scene(rng)
    delays = np.array([0, rng.uniform(1, 6), rng.uniform(17, 30)]) * drawn.link.sps
    gains = np.array([1, 0.5, rng.uniform(0.1, 0.6)]) * np.exp(2j * np.pi * rng.random(3))
    drawn.link.paths = delays, gains / np.linalg.norm(gains)
    return changed(drawn, needs_command=True)


def unscrambled_data(rng):
    drawn = scene(rng)
    send(drawn.link, drawn.link.symbols[np.arange(drawn.link.blocks) % pick(rng, (1, 2, 5))])
    return drawn


KINDS = [
    nothing_wrong,
    offset_232_khz_at_8_msps,
    offset_100_khz_at_2_msps,
    offset_within_the_empty_band,
    offset_past_the_empty_band,
    offset_past_a_narrowed_search,
    count_given_as_list,
    empty_edges_declared_full,
    band_of_another_width,
    fixed_pilots_left_out,
    pilots_mistaken,
    psk16_given_as_psk8,
    random_phase,
    gaussian_symbols,
    another_constellation,
    another_block_length,
    another_guard_length,
    another_guard,
    another_carrier,
    another_single_carrier_format,
    another_oversampling,
    noise_only,
    tones_only,
    zeros_or_dc_only,
    wide_notch,
    two_bands,
    low_snr,
    very_short_burst,
    channel_past_the_guard,
    unscrambled_data,
]
