"""The signal files of one WFDB segment, decoded in pieces by the wfdb package."""

import bisect
from fractions import Fraction
from pathlib import Path

import numpy as np

from afstream.stream import InputError
from afstream.stream.decoding import reading
from afstream_adapters.files.common import damaged, refusing_failures
from afstream_adapters.files.wfdb.header import Header, Signal

_BYTES_PER_SAMPLE = {
    **dict.fromkeys(("8", "80"), Fraction(1)),
    **dict.fromkeys(("16", "61", "160"), Fraction(2)),
    **dict.fromkeys(("310", "311"), Fraction(4, 3)),
    "212": Fraction(3, 2),
    "24": Fraction(3),
    "32": Fraction(4),
}
_FLAC_FORMATS = ("508", "516", "524")
_DIFFERENCES_FORMAT = "8"
_FRAMES_PER_SUM = 1 << 15
_LONGEST_SKEW_FRAMES = 1 << 16


class SignalFile:
    """One file, which interleaves `signals`."""

    def __init__(self, header: Header, signals: list[Signal]) -> None:
        self.path: Path = header.path.with_name(signals[0].file)
        self._signals, self._format, self._offset = signals, signals[0].format, signals[0].offset
        self._per_frame = sum(signal.per_frame for signal in signals)
        self._sums = {0: np.zeros(self._per_frame, np.int64)}
        if self._format not in (*_BYTES_PER_SAMPLE, *_FLAC_FORMATS):
            raise damaged(header.path, "it names a signal format that WFDB does not have")
        if any(signal.format != self._format or signal.skew > _LONGEST_SKEW_FRAMES for signal in signals):
            raise damaged(header.path, "the formats or skews of its signals do not fit together")
        with reading(self.path) as file:
            size = file.seek(0, 2)
        self.frames = self._flac_frames() if self._format in _FLAC_FORMATS else self._frames_in(size - self._offset)
        self.frames = min(self.frames, header.frames or self.frames)

    def _frames_in(self, size: int) -> int:
        samples = int(max(0, size) / _BYTES_PER_SAMPLE[self._format])
        if self._format == "310" and size % 4 == 3:  # its second sample ends in the fourth byte
            samples -= 1
        return max(0, samples) // self._per_frame

    def _flac_frames(self) -> int:
        """A FLAC file that was cut still claims its whole length, so look for the last frame that decodes."""
        import soundfile

        def fails(frame: int) -> bool:
            try:
                return len(self._counts(frame, frame + 1, claimed)[0]) == 0
            except InputError:
                return True

        with refusing_failures(self.path, "it is not the FLAC file that its header announces"):
            claimed = max(0, soundfile.info(self.path).frames - self._offset) // self._signals[0].per_frame
        return bisect.bisect_left(range(claimed), True, key=fails) if claimed and fails(claimed - 1) else claimed

    def load(self, first: int, stop: int) -> list[np.ndarray]:
        """Each signal in its own unit, at its own rate."""
        from wfdb.io._signal import INVALID_SAMPLE_VALUE

        signals = []
        for signal, counts in zip(self._signals, self._counts(first, stop, self.frames), strict=True):
            values = (counts.astype(np.float64) - signal.baseline) / signal.gain
            values[counts == INVALID_SAMPLE_VALUE[self._format]] = np.nan
            values[max(0, self.frames - signal.skew - first) * signal.per_frame :] = np.nan
            signals.append(values)
        return signals

    def _counts(self, first: int, stop: int, frames: int) -> list[np.ndarray]:
        # rdrecord, the public way in, cannot read a part of a record whose header has no length or is in format 8.
        from wfdb.io._signal import _rd_segment

        count = len(self._signals)
        with refusing_failures(self.path, "its samples cannot be decoded"):
            return _rd_segment(
                file_name=[self.path.name] * count,
                dir_name=str(self.path.absolute().parent),
                pn_dir=None,
                fmt=[self._format] * count,
                n_sig=count,
                sig_len=frames,
                byte_offset=[self._offset] * count,
                samps_per_frame=[signal.per_frame for signal in self._signals],
                skew=[signal.skew for signal in self._signals],
                init_value=self._values_before(first),
                sampfrom=first,
                sampto=stop,
                channels=list(range(count)),
                ignore_skew=False,
            )

    def _values_before(self, frame: int) -> list[int]:
        """Format 8 stores differences, so a piece starts from the sum of all before it."""
        if self._format != _DIFFERENCES_FORMAT:
            return [0] * len(self._signals)
        position = min(frame // _FRAMES_PER_SUM, len(self._sums) - 1) * _FRAMES_PER_SUM
        sums = self._sums[position]
        while position < frame:
            frames = min(_FRAMES_PER_SUM, frame - position)
            offset = self._offset + position * self._per_frame
            differences = np.fromfile(self.path, np.int8, frames * self._per_frame, offset=offset)
            sums = sums + differences.reshape(frames, -1).sum(axis=0, dtype=np.int64)
            position += frames
            if frames == _FRAMES_PER_SUM:
                self._sums[position] = sums
        shares = np.split(sums, np.cumsum([signal.per_frame for signal in self._signals])[:-1])
        return [signal.initial + int(share.sum()) for signal, share in zip(self._signals, shares, strict=True)]
