"""A link of 200 packets at 30 dB SNR with one echo, and what may share the band with it.

Frequencies are in cycles per sample, and levels in dB against the received signal.
"""

import functools

import numpy as np
from gnuradio import analog, blocks, gr

import gr_blindchan as bc
from gr_blindchan import simulation

from .flowgraph import data_of, run_chain
from .impairments import clock_offset, frequency_offset, phase_noise
from .messages import bursts_of, run_receiver
from .signals import gaussian

PACKETS = 200
SNR_DB = 30


@functools.cache
def transmission(name, code=None, packets=PACKETS):
    """The waveform, the bytes, and their samples at unit power."""
    waveform = bc.load_waveform(name, code=code)
    data = np.random.default_rng(0).bytes(packets * waveform.payload_len)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_b(list(data)), bc.transmitter(waveform), sink)
    graph.run()
    samples = np.array(sink.data())
    return waveform, data, samples / np.sqrt(np.mean(abs(samples) ** 2))


@functools.cache
def message_bursts(name, code, count):
    """The same for messages of 96 bytes, with 500 to 3,000 silent samples after each."""
    waveform, rng = bc.load_waveform(name, code=code), np.random.default_rng(0)
    messages = [rng.bytes(96) for _ in range(count)]
    bursts = bursts_of(waveform, messages)
    level = np.sqrt(np.mean(abs(np.concatenate(bursts)) ** 2))
    samples = [np.pad(burst / level, (0, rng.integers(500, 3000))) for burst in bursts]
    return waveform, messages, np.concatenate(samples)


def swapped(samples):
    return samples.imag + 1j * samples.real


def with_agc(samples):
    """Behind an AGC that is fast enough to move within a block."""
    return data_of(*run_chain(samples, analog.agc2_cc(0.1, 0.01, 1, 1)))


class Scene:
    """The signal with a random echo, start and CFO. Most methods give something to add to it."""

    _transmit = staticmethod(transmission)

    def __init__(self, name, seed, code=None, packets=PACKETS, snr_db=SNR_DB):
        self.rng = rng = np.random.default_rng(seed)
        self.waveform, self.data, samples = self._transmit(name, code, packets)
        echo = np.zeros(rng.integers(2, 6), complex)
        echo[[0, -1]] = 1, 0.4 * np.exp(2j * np.pi * rng.random())
        heard = np.convolve(samples, echo / np.linalg.norm(echo))
        self.start = rng.choice([0, rng.integers(5000)])
        self.cfo = rng.uniform(-0.01, 0.01)
        self.signal = frequency_offset(np.pad(heard, (self.start, 2000)), self.cfo)
        self.length = len(self.signal)
        self.time = np.arange(self.length)
        self.clean = self.signal + gaussian(rng, self.length) * 10 ** (-snr_db / 20)
        self.edge = 26.5 / 64 if self.waveform.format.carrier == "ofdm" else 1.35 / 4

    def tones(self, level_db, count=1, at=None):
        """Equal tones that have this level together. Their frequencies are kept."""
        self.frequencies = self.rng.uniform(-0.5, 0.5, count) if at is None else np.ravel(at)
        return simulation.tones(self.rng, self.frequencies, self.length, 10 ** (level_db / 10))

    def outside(self):
        """A frequency that the signal does not reach at any of the scene's CFOs."""
        return self.rng.choice([-1, 1]) * self.rng.uniform(self.edge + 0.02, 0.5)

    def neighbour(self, level_db):
        """Noise in a band from a random frequency outside the signal's, 0.02 to 0.14 wide."""
        first = self.rng.uniform(self.edge + 0.02, self.edge + 0.05)
        width = self.rng.uniform(0.02, min(0.14, 0.98 - self.edge - first))
        band = self._noise(level_db, first, width)
        return band.conj() if self.rng.random() < 0.5 else band

    def _noise(self, level_db, first, width):
        size = 1 << self.length.bit_length()
        is_inside = (np.arange(size) / size - first) % 1 < width
        band = np.fft.ifft(gaussian(self.rng, size) * is_inside)[: self.length]
        return band * 10 ** (level_db / 20) / np.std(band)

    def leak(self, level_db):
        """The transmitter's carrier, which is on while it sends."""
        is_on = np.convolve(abs(self.signal), np.ones(100), "same") > 0
        return self.tones(level_db, at=self.cfo) * is_on

    def drifting(self, level_db, rate):
        """A tone whose frequency moves by `rate` with each sample."""
        return self.tones(level_db) * np.exp(1j * np.pi * rate * self.time.astype(float) ** 2)

    def wandering(self, level_db, linewidth, count=1):
        return sum(
            phase_noise(self.rng, self.tones(level_db - 10 * np.log10(count)), linewidth)
            for _ in range(count)
        )

    def narrowband(self, level_db, width):
        """Noise of a width, somewhere within the signal's band."""
        first = self.rng.uniform(-self.edge, self.edge - width)
        return self._noise(level_db, first, width)

    def passing(self, level_db):
        """A tone that comes in the second quarter of the stream, and goes in the third."""
        on, off = (self.rng.random(2) + np.array([1, 2])) * self.length / 4
        return self.tones(level_db) * ((self.time > on) & (self.time < off))

    def detuned(self, ppm):
        """In place of `clean`: from a crystal that is off to either side, at 5.8 GHz and 8 MS/s."""
        ppm *= self.rng.choice([-1, 1])
        cfo = ppm * 1e-6 * 5.8e9 / 8e6
        return frequency_offset(
            clock_offset(np.pad(self.clean, (0, 100)), ppm)[0, : self.length], cfo - self.cfo
        )

    def receive(self, samples, tags=(), **options):
        """The share of the packets that arrive, and the receiver's status."""
        receiver, sink = bc.receiver(self.waveform, **options), blocks.vector_sink_b()
        graph = gr.top_block()
        source = blocks.vector_source_c(samples.astype(np.complex64).tolist(), False, 1, list(tags))
        graph.connect(source, receiver, sink)
        graph.run()
        got, size = bytes(sink.data()), self.waveform.payload_len
        assert all(got[first : first + size] in self.data for first in range(0, len(got), size))
        return len(got) / len(self.data), receiver.status()


class MessageScene(Scene):
    _transmit = staticmethod(message_bursts)

    def receive(self, samples, **options):
        receiver = bc.message_receiver(self.waveform, **options)
        got = [message for message, _ in run_receiver(receiver, samples)]
        assert set(got) <= set(self.data)
        return len(set(got)) / len(self.data), receiver.status()


INTERFERENCE = {
    "a tone at -10 dB": lambda scene: scene.tones(-10),
    "a tone at -25 to +10 dB": lambda scene: scene.tones(scene.rng.uniform(-25, 10)),
    "a tone at +10 dB": lambda scene: scene.tones(10),
    "five tones, together +10 dB": lambda scene: scene.tones(10, 5),
    "a tone outside the band at +20 dB": lambda scene: scene.tones(20, at=scene.outside()),
    "a neighbour at +5 dB": lambda scene: scene.neighbour(5),
    "carrier leak at -10 dB": lambda scene: scene.leak(-10),
    "a tone at +10 dB that drifts by 1e-8 a sample": lambda scene: scene.drifting(10, 1e-8),
    "a tone at +10 dB that comes and goes": lambda scene: scene.passing(10),
    "a tone at -10 dB that comes and goes": lambda scene: scene.passing(-10),
}
"""What the uncoded link withstands."""
