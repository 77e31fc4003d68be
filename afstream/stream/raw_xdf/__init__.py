"""raw.xdf, the recording of a live source: plain XDF 1.0 that can be read while it grows or after it was cut."""

from afstream.stream.raw_xdf.reader import Place, RawRecording, is_afstream_recording

__all__ = ["Place", "RawRecording", "is_afstream_recording"]
