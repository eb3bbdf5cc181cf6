"""Waveforms: what both ends of a link agree on, as versioned JSON files."""

from ._waveform import Waveform, WaveformSource, load_waveform, waveform_names

__all__ = ["Waveform", "WaveformSource", "load_waveform", "waveform_names"]
