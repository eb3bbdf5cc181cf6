"""Signals of other transmitters, with what they sent: gr-dtv's DVB-T, DAB frames and ofdm_tx."""

import numpy as np
from gnuradio import blocks, digital, dtv, gr

import gr_blindchan as bc

from . import impairments, signals
from .streams import run_stream

DAB_NULL, DAB_BLOCKS = 2656, 76


def cells_of(samples, fmt):
    """[block, data subcarrier] of samples that start at a block."""
    bodies = np.reshape(samples, (-1, fmt.total_len))[:, fmt.guard_len :]
    return np.fft.fft(bodies, norm="ortho")[:, fmt.data_slots]


def dvbt(rng, mode, constellation, guard_share, count):
    """The format, the samples and their cells, from gr-dtv's mapper and pilot inserter."""
    body, payload, size = {"2k": (2048, 1512, dtv.T2k), "8k": (8192, 6048, dtv.T8k)}[mode]
    modulation = {"qpsk": dtv.MOD_QPSK, "qam16": dtv.MOD_16QAM, "qam64": dtv.MOD_64QAM}
    guard = {4: dtv.GI_1_4, 8: dtv.GI_1_8, 16: dtv.GI_1_16, 32: dtv.GI_1_32}[guard_share]
    changes = {"constellation": constellation, "guard_len": body // guard_share}
    fmt = bc.load_waveform(f"dvbt-{mode}", **changes).format
    words = rng.integers(0, len(fmt.points), payload * count).tolist()
    scheme = (modulation[constellation], dtv.NH)
    graph, sink = gr.top_block(), blocks.vector_sink_c(body)
    graph.connect(
        blocks.vector_source_b(words, False, payload),
        dtv.dvbt_map(payload, *scheme, size, 1),
        dtv.dvbt_reference_signals(
            gr.sizeof_gr_complex, payload, body, *scheme, dtv.C2_3, dtv.C2_3, guard, size, 1, 0
        ),
        sink,
    )
    graph.run()
    bodies = np.reshape(sink.data(), (-1, body))
    samples = np.hstack([bodies[:, -fmt.guard_len :], bodies]).ravel()
    cells = cells_of(samples, fmt)
    gain = abs(cells[0, 0]) * 3 / 4  # the lowest subcarrier is a pilot in every block
    return fmt, samples / gain, cells / gain


def dab(rng, frames):
    """The samples, and the symbols [frame, 75, subcarrier] that follow each phase reference."""
    fmt = bc.load_waveform("dab").format
    symbols = signals.random_symbols(rng, fmt, frames * (DAB_BLOCKS - 1))
    symbols = symbols.reshape(frames, DAB_BLOCKS - 1, -1)
    reference = np.tile(1j ** rng.integers(0, 4, fmt.data_len), (frames, 1, 1))
    bins = np.zeros((frames, DAB_BLOCKS, fmt.block_len), complex)
    bins[..., fmt.data_slots] = np.cumprod(np.concatenate([reference, symbols], axis=1), axis=1)
    bodies = np.fft.ifft(bins, norm="ortho")
    framed = np.concatenate([bodies[..., -fmt.guard_len :], bodies], axis=2).reshape(frames, -1)
    return np.pad(framed, [(0, 0), (DAB_NULL, 0)]).ravel(), symbols


def ofdm_tx(rng, packets, size=96):
    """[packet, block, sample]: two sync words, a header, and a QPSK payload at unit power."""
    data = rng.integers(0, 256, (packets, size), np.uint8)
    tagger = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, size, "packet_length")
    samples, _ = run_stream(data, tagger, digital.ofdm_tx(bps_payload=2))
    frames = samples.reshape(packets, -1, 80)
    return frames / abs(cells_of(frames[0, 3], bc.load_waveform("wifi-legacy").format)).mean()


def record(rng, samples, paths, noise, decimation=1.0, frequency=0.0, ppm=0.0, lead=700):
    """At `decimation` times the signal's rate, with `frequency` in cycles of the recording.

    `noise` is the variance within the signal's own rate, and `lead` the samples before and after.
    """
    echoed = impairments.multipath(np.pad(samples, lead), *paths)[0]
    step = (1 + ppm * 1e-6) / decimation
    if step != 1:
        echoed = impairments.interpolate(echoed, np.arange(int(len(echoed) / step)) * step)
    moved = impairments.frequency_offset(echoed, frequency)
    noisy = moved + signals.gaussian(rng, len(moved)) * np.sqrt(noise * decimation)
    return noisy.astype(np.complex64)


def through_known_channel(rng, cells, fmt, paths, noise):
    """The received cells, with perfect timing and frequency, and each subcarrier's gain."""
    delays, gains = paths
    frequencies = np.array(fmt.occupied_carriers) / fmt.block_len
    response = np.exp(-2j * np.pi * np.outer(frequencies, delays)) @ gains
    return cells * response + signals.gaussian(rng, *cells.shape) * np.sqrt(noise), response
