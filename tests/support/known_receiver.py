"""A plain NumPy receiver that is given the channel, as the yardstick for the blind one."""

import numpy as np

from . import impairments, signals


def equalize(fmt, samples, taps, noise, mode="mmse", combining="mrc", order=None):
    """[block, data symbol] from [rx, sample], for taps [rx, tap]. ZP folds `order` samples."""
    taps = np.atleast_2d(taps)
    size, order = fmt.block_len, taps.shape[1] - 1 if order is None else order
    count = samples.shape[1] // fmt.total_len
    blocks = samples[:, : count * fmt.total_len].reshape(len(taps), count, -1).astype(complex)
    if fmt.guard == "zp":
        blocks[..., :order] += blocks[..., size : size + order]
        bodies, noise = blocks[..., :size], noise * (size + order) / size
    else:
        bodies = blocks[..., fmt.guard_len :]
    response = np.fft.fft(taps, size)
    weights = response.conj() if combining == "mrc" else np.exp(-1j * np.angle(response))
    combined = np.sum(weights[:, None] * np.fft.fft(bodies, norm="ortho"), axis=0)
    gain = np.sum(weights * response, axis=0).real
    variance = noise * np.sum(abs(weights) ** 2, axis=0) / gain**2
    slots = combined / gain
    if fmt.carrier == "sc" and mode == "mmse":
        passed = 1 / (1 + variance)
        slots, variance = slots * passed / passed.mean(), 1 / passed.mean() - 1
    if fmt.carrier == "sc":
        slots = np.fft.ifft(slots, norm="ortho")
    slots /= fmt.amplitudes
    if mode == "mmse":
        slots /= 1 + variance / np.asarray(fmt.amplitudes) ** 2
    return slots[:, fmt.data_slots]


def link_symbols(link, snr_db):
    """For a sync_cases.Link with no offset, DC, imbalance or phase noise, at the best timing."""
    fmt, sps, lead = link.fmt, link.sps, max(128, link.fmt.block_len)
    pulse = np.eye(1, 4 * lead, lead)[0]
    if sps == 2:
        pulse = impairments.root_raised_cosine(pulse)
    impulse = impairments.multipath(pulse, *link.paths)[0]
    samples = link.receive(snr_db=snr_db, before=sps * lead, after=sps * lead)[0]
    candidates = []
    for order in {fmt.guard_len} if fmt.guard == "cp" else range(4, fmt.guard_len + 1, 4):
        power = np.convolve(abs(impulse) ** 2, np.ones(sps * (order + 1)), "valid")
        start = int(np.argmax(power))
        # Whatever lies outside the guard is part of the response, as far as it stays in the block.
        cut = np.roll(impulse, -start).reshape(-1, fmt.block_len, sps).sum(0).T
        streams = samples[start : start + len(link.sent)].reshape(-1, sps).T
        candidates.append(equalize(fmt, streams, cut, 10 ** (-snr_db / 10), order=order))
    return max(candidates, key=lambda symbols: signals.mer_db(symbols, link.symbols))


def link_mer_db(link, snr_db):
    return signals.mer_db(link_symbols(link, snr_db), link.symbols)
