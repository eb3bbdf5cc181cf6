"""Messages: each PDU as one burst, and bursts back to checked PDUs."""

from _blindchan import _message_receiver, _message_transmitter

from ._link import _pulse, link_waveform
from .waveforms import WaveformSource


class message_transmitter(_message_transmitter):
    """PDUs of 1 to 4095 bytes on the message port "pdus" in, one burst of samples for each out.

    A burst has the tags tx_sob, packet_len and tx_eob, and one for each entry of its metadata.
    `idle_zeros` sends zeros while no message waits, for a radio that has no bursts, and `gap`
    zeros end each burst. Up to `queue_len` messages wait, and more are dropped with a log line.
    `min_blocks` is the shortest burst: 15, 30, 60 or 120, or None for what the constellation needs.
    """

    def __init__(
        self,
        waveform: WaveformSource,
        backoff_db: float = 12.0,
        idle_zeros: bool = False,
        gap: int = 0,
        queue_len: int = 4096,
        min_blocks: int | None = None,
    ) -> None:
        loaded = link_waveform(waveform)
        _message_transmitter.__init__(
            self,
            loaded.format,
            loaded.code or "",
            _pulse(loaded, backoff_db).tolist(),
            loaded.samples_per_symbol,
            idle_zeros,
            gap,
            queue_len,
            min_blocks,
        )
        self.waveform = loaded


class message_receiver(_message_receiver):
    """Samples in, one port per antenna, and checked PDUs out on the message port "pdus".

    Each burst is acquired on its own. A PDU's metadata has first_sample, snr_db, mer_db,
    frequency_offset and counter, and with a `sample_rate` also frequency_offset_hz.
    `max_frequency_offset` limits the CFO search, in cycles per sample. `suppress_interference`
    removes tones and neighbouring signals first.
    """

    def __init__(
        self,
        waveform: WaveformSource,
        rx: int = 1,
        sample_rate: float | None = None,
        max_frequency_offset: float | None = None,
        suppress_interference: bool = True,
    ) -> None:
        loaded = link_waveform(waveform)
        _message_receiver.__init__(
            self,
            loaded.format,
            loaded.method,
            loaded.samples_per_symbol,
            rx,
            sample_rate or loaded.sample_rate or 0,
            max_frequency_offset,
            suppress_interference,
        )
        self.waveform = loaded
