"""Links with known offsets, and the score of a synchronizer's output."""

import numpy as np

import gr_blindchan as bc

from . import impairments, rooms, signals

CARRIERS = [*range(-26, 0), *range(1, 27)]
WAVEFORMS = {
    "ofdm": ({"carrier": "ofdm", "occupied_carriers": CARRIERS}, 1),
    "ofdm-zp": ({"carrier": "ofdm", "guard": "zp", "occupied_carriers": CARRIERS}, 1),
    "sc-real": ({"real_symbols": 4}, 2),
    "sc-precoded": ({"tau": 0.9}, 2),
    "sc-zp": ({"guard": "zp"}, 2),
}


class Link:
    """Random blocks of one waveform, and a random channel of three paths off the sample grid."""

    def __init__(self, name, seed, blocks, rx=1, **changes):
        options, self.sps = WAVEFORMS[name]
        self.fmt = bc.block_format(**{**options, **changes})
        self.rng = np.random.default_rng(seed)
        self.rx, self.blocks = rx, blocks
        self.block = self.fmt.block_len + self.fmt.guard_len
        self.symbols = signals.random_symbols(self.rng, self.fmt, blocks)
        self.sent = signals.modulate(self.rng, self.fmt, self.symbols)
        if self.sps == 2:
            self.sent = impairments.root_raised_cosine(self.sent)
        delays, gains = impairments.random_paths(self.rng, rx=rx)
        # Close paths may cancel, which would make a stated SNR untrue.
        probe = self.sent[:8000]
        levels = np.linalg.norm(impairments.multipath(probe, delays, gains), axis=1, keepdims=True)
        self.paths = delays, gains / levels * np.linalg.norm(probe)

    def receive(self, **flaws):
        return impairments.receive(self.rng, self.sent, self.paths, **flaws)

    def synchronizer(self, kind=bc.synchronizer, **options):
        return kind(self.fmt, rx=self.rx, samples_per_symbol=self.sps, **options)

    def count(self, streams):
        return streams.shape[1] / self.block

    def spectra(self, streams):
        """[stream, block, bin]"""
        blocks = streams.reshape(len(streams), -1, self.block).astype(complex)
        size, guard = self.fmt.block_len, self.fmt.guard_len
        if self.fmt.guard == "cp":
            return np.fft.fft(blocks[..., guard:])
        blocks[..., :guard] += blocks[..., size:]
        return np.fft.fft(blocks[..., :size])

    def fit_db(self, streams, first=0):
        """How well one fixed channel and a phase per block explain the output, given the data."""
        got = self.spectra(streams)
        sent = signals.modulate(self.rng, self.fmt, self.symbols[first : first + got.shape[1]])
        sent = self.spectra(sent[None])
        used = np.mean(abs(sent[0]) ** 2, axis=0) > 1e-6
        got, sent = got[..., used], sent[..., used]
        near = slice(0, 4)
        for _ in range(3):
            channel = np.sum((got * sent.conj())[:, near], 1) / np.sum(abs(sent[:, near]) ** 2, 1)
            model = channel[:, None] * sent
            error = np.mean(abs(got - model) ** 2)
            got = got * np.exp(-1j * np.angle(np.sum(got * model.conj(), (0, 2))))[:, None]
            near = slice(None)
        return 10 * np.log10(np.mean(abs(model) ** 2) / error)

    def ideal_fit_db(self, snr_db, **flaws):
        """The same with no offset, DC or imbalance to remove, and the best timing."""
        samples = self.receive(snr_db=snr_db, before=100, after=100, **flaws)
        centre = round((self.paths[0].min() + self.paths[0].max()) / 2)
        start = 100 + centre - self.sps * self.fmt.guard_len // 2
        cut = samples[:, start : start + len(self.sent)]
        return self.fit_db(np.vstack([row.reshape(-1, self.sps).T for row in cut]))


class RoomBursts:
    """Bursts with a room and a CFO each, 400 to 1,200 samples apart, in noise."""

    def __init__(self, name, seed, count, lengths, snr_db, **changes):
        options, self.sps = WAVEFORMS[name]
        self.fmt = bc.block_format(**{**options, **changes})
        self.block = self.sps * (self.fmt.block_len + self.fmt.guard_len)
        rng = np.random.default_rng(seed)
        parts, self.bursts = [], []
        for _ in range(count):
            blocks = round(np.exp(rng.uniform(*np.log(lengths))))
            sent = signals.modulate(rng, self.fmt, signals.random_symbols(rng, self.fmt, blocks))
            if self.sps == 2:
                sent = impairments.root_raised_cosine(sent)
            cfo = rng.uniform(-0.012, 0.012)
            parts.append(np.zeros(rng.integers(400, 1200) - 2 * impairments.HALF_WIDTH - 7))
            start = sum(map(len, parts)) + impairments.HALF_WIDTH
            parts.append(rooms.through_room(rng, sent, np.inf, cfo))
            self.bursts.append((start, blocks, cfo))
        samples = np.concatenate([*parts, np.zeros(64 * self.block)])
        noise = signals.gaussian(rng, len(samples)) * 10 ** (-snr_db / 20)
        self.samples = (samples + noise).astype(np.complex64)

    def synchronizer(self):
        return bc.synchronizer(self.fmt, samples_per_symbol=self.sps)

    def outcomes(self, locks):
        """For each burst: whether one lock has all of its blocks with the paths inside the guard,
        and whether that lock's CFO is also within 3% of a subcarrier, with no mismatch named."""
        results = []
        for start, blocks, cfo in self.bursts:
            results.append((False, False))
            for streams, status in locks:
                before, delay = divmod(start + 1 - status["first_sample"], self.block)
                count = streams.shape[1] * self.sps // self.block
                if 0 <= before <= count - blocks and delay <= self.sps * self.fmt.guard_len - 2:
                    error = abs(status["frequency_offset"] - cfo) * self.sps * self.fmt.block_len
                    results[-1] = (True, error < 0.03 and not status["band_mismatch"])
        return results

    def delays(self):
        """For each lock, the blocks of input from its last block's end to its loss."""
        synchronizer, delays, ends = self.synchronizer(), [], {}
        for first in range(0, len(self.samples), 2 * self.block):
            piece = self.samples[first : first + 2 * self.block]
            for streams, status in synchronizer.synchronize(piece, last=False):
                end = ends.get(status["locks"], status["first_sample"])
                ends[status["locks"]] = end = end + streams.shape[1] * self.sps
                if not status["locked"]:
                    delays.append((first + len(piece) - end) / self.block)
        return delays
