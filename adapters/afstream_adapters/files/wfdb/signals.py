"""The signal files of one WFDB segment, decoded in pieces.

wfdb.rdrecord cannot read a part of a record whose header has no length or is in format 8. The tests compare with it.
"""

import bisect
from itertools import accumulate
from pathlib import Path

import numpy as np

from afstream.stream import InputError
from afstream_adapters.files.binary import int24, read_bytes, size_of
from afstream_adapters.files.common import damaged, refusing_failures
from afstream_adapters.files.wfdb.header import Header, Signal

#: For each format: the bits of a sample, and the bytes and the samples of the smallest group that is stored.
_PACKING = {
    **dict.fromkeys(("8", "80"), (8, 1, 1)),
    **dict.fromkeys(("16", "61", "160"), (16, 2, 1)),
    **dict.fromkeys(("310", "311"), (10, 4, 3)),
    "212": (12, 3, 2),
    "24": (24, 3, 1),
    "32": (32, 4, 1),
}
_PLAIN = {
    "8": ("i1", 0),
    "80": ("u1", 128),
    "16": ("<i2", 0),
    "61": (">i2", 0),
    "160": ("<u2", 32768),
    "32": ("<i4", 0),
}
_FLAC_BITS = {"508": 8, "516": 16, "524": 24}
_DIFFERENCES_FORMAT = "8"
_FRAMES_PER_SUM = 1 << 15
_LONGEST_SKEW_FRAMES = 1 << 16


class SignalFile:
    """One file, which interleaves `signals`."""

    def __init__(self, header: Header, signals: list[Signal]) -> None:
        self.path: Path = header.path.with_name(signals[0].file)
        self._signals, self._format, self._offset = signals, signals[0].format, signals[0].offset
        self._edges = [0, *accumulate(signal.per_frame for signal in signals)]  # of the signals in a frame
        self._sums = [np.zeros(len(signals), np.int64)]  # of format 8, before every _FRAMES_PER_SUM frames
        if self._format not in (*_PACKING, *_FLAC_BITS):
            raise damaged(header.path, f"the format that it gives for {self.path.name} is none of WFDB's")
        if any(signal.format != self._format or signal.skew > _LONGEST_SKEW_FRAMES for signal in signals):
            raise damaged(header.path, f"the formats or skews of the signals in {self.path.name} do not fit together")
        size = max(0, size_of(self.path) - self._offset)
        self.frames = self._flac_frames() if self._format in _FLAC_BITS else self._samples_in(size) // self._edges[-1]

    def _samples_in(self, size: int) -> int:
        _, group_bytes, group_samples = _PACKING[self._format]
        is_split = self._format == "310" and size % 4 == 3  # its second sample ends in the fourth byte
        return size * group_samples // group_bytes - is_split

    def _flac_frames(self) -> int:
        """A FLAC file that was cut still claims its whole length, so look for the last frame that decodes."""
        import soundfile

        def fails(frame: int) -> bool:
            try:
                return len(self._stored(frame, frame + 1)) == 0
            except InputError:
                return True

        with refusing_failures(self.path, "it is not the FLAC file that its header announces"):
            claimed = max(0, soundfile.info(self.path).frames - self._offset) // self._signals[0].per_frame
        return bisect.bisect_left(range(claimed), True, key=fails) if claimed and fails(claimed - 1) else claimed

    def goes_on_after(self, frames: int) -> bool:
        """Whether samples follow, and not just zeros that fill a block, or the other variables of a MATLAB file."""
        if self.frames <= frames or self.path.suffix.lower() == ".mat":
            return False
        rest = self._stored(frames, min(self.frames, frames + _FRAMES_PER_SUM))
        return rest.size > 2 and rest.min() < rest.max()

    def load(self, first: int, stop: int) -> list[np.ndarray]:
        """Each signal in its own unit, at its own rate. NaN beyond the end of the file."""
        spans = {each.skew: (first + each.skew, min(stop + each.skew, self.frames)) for each in self._signals}
        stored = {skew: self._stored(*span) for skew, span in spans.items() if span[0] < span[1]}
        invalid = -(1 << (_FLAC_BITS.get(self._format) or _PACKING[self._format][0]) - 1)
        signals = [np.full((stop - first) * signal.per_frame, np.nan) for signal in self._signals]
        for index, signal in enumerate(self._signals):
            if signal.skew in stored:
                counts = stored[signal.skew][:, self._edges[index] : self._edges[index + 1]].ravel().astype(float)
                if self._format == _DIFFERENCES_FORMAT:
                    counts = signal.initial + self._sums_before(first + signal.skew)[index] + counts.cumsum()
                else:
                    counts[counts == invalid] = np.nan
                signals[index][: len(counts)] = (counts - signal.baseline) / signal.gain
        return signals

    def _stored(self, first: int, stop: int) -> np.ndarray:
        """Frames × the samples of a frame."""
        width = self._edges[-1]
        if self._format in _FLAC_BITS:
            import soundfile

            own = self._signals[0].per_frame
            with refusing_failures(self.path, "its samples cannot be decoded"):
                words, _ = soundfile.read(self.path, (stop - first) * own, self._offset + first * own, dtype="int32")
                frames = words.reshape(stop - first, own, len(self._signals)).transpose(0, 2, 1)
                return frames.reshape(stop - first, width) >> 32 - _FLAC_BITS[self._format]
        _, group_bytes, group_samples = _PACKING[self._format]
        group, skipped = divmod(first * width, group_samples)
        count = (stop - first) * width
        size = -(-(skipped + count) // group_samples) * group_bytes
        data = read_bytes(self.path, self._offset + group * group_bytes, size, least=size - group_bytes + 1)
        return _unpacked(data.ljust(size, b"\0"), self._format)[skipped : skipped + count].reshape(-1, width)

    def _sums_before(self, frame: int) -> np.ndarray:
        """Format 8 stores differences, so a piece starts from the sum of all before it."""

        def sums(first: int, stop: int) -> np.ndarray:
            return np.add.reduceat(self._stored(first, stop).sum(axis=0), self._edges[:-1])

        known = list(self._sums)  # a copy, since other threads may be reading
        while len(known) * _FRAMES_PER_SUM <= frame:
            known.append(known[-1] + sums((len(known) - 1) * _FRAMES_PER_SUM, len(known) * _FRAMES_PER_SUM))
        self._sums = known
        return known[frame // _FRAMES_PER_SUM] + sums(frame - frame % _FRAMES_PER_SUM, frame)


def _unpacked(data: bytes, format: str) -> np.ndarray:
    if format in _PLAIN:
        dtype, zero = _PLAIN[format]
        return np.frombuffer(data, dtype).astype(np.int64) - zero
    if format == "24":
        return int24(np.frombuffer(data, np.uint8))
    if format == "212":
        low, shared, next_low = np.frombuffer(data, np.uint8).astype(np.int64).reshape(-1, 3).T
        fields = [low | shared << 8, next_low | shared >> 4 << 8]
    else:
        words = np.frombuffer(data, "<u4").astype(np.int64)
        is_310 = format == "310"
        third = words >> 11 & 31 | words >> 27 << 5 if is_310 else words >> 20
        fields = [words >> 1, words >> 17, third] if is_310 else [words, words >> 10, third]
    sign = 1 << _PACKING[format][0] - 1
    return (np.column_stack(fields).ravel() & 2 * sign - 1 ^ sign) - sign
