"""Recordings as people save them: read as a stream, and written as SigMF."""

from ._opening import open_recording
from ._recording import Recording
from ._sinks import file_sink, sigmf_sink
from ._source import recording_source

__all__ = ["Recording", "file_sink", "open_recording", "recording_source", "sigmf_sink"]
