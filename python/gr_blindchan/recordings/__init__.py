"""Recordings as people save them: read as a stream, and written as SigMF."""

from .opening import open_recording
from .recording import Recording
from .sinks import file_sink, sigmf_sink
from .source import recording_source

__all__ = ["Recording", "file_sink", "open_recording", "recording_source", "sigmf_sink"]
