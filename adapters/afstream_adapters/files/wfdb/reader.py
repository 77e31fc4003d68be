"""WFDB records, with one segment or many, and signals at one rate or several."""

import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from afstream.stream import Channel, Gap, InputError, Mark, Notice, Recording, SourceOptions, StreamInfo, make_channels
from afstream.stream.marks import mark_of
from afstream.stream.text import printable
from afstream_adapters.files import common
from afstream_adapters.files.common import damaged, no_samples
from afstream_adapters.files.marks import on_sample_clock
from afstream_adapters.files.segments import Segment, SegmentedRecording, at_one_rate, total_length
from afstream_adapters.files.wfdb.header import NOTHING, Header, Signal, read_header
from afstream_adapters.files.wfdb.signals import SignalFile

ANNOTATION_SUFFIX = ".atr"
_RHYTHM_SYMBOL, _COMMENT_SYMBOL = "+", '"'


def open_wfdb(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(())
    record = _Record(read_header(path), options)
    return SegmentedRecording(
        record.info, list(dict.fromkeys(record.files)), record.parts, record.marks, record.notices
    )


class _Record:
    """Lays a record's segments end to end."""

    def __init__(self, header: Header, options: SourceOptions) -> None:
        self._header, self._unit = header, options.unit
        self.files = [header.path]
        self.notices = [Notice(fault) for fault in header.faults]
        self.parts: list[Segment | Gap] = []
        self._anchors = [(0.0, 0.0)]  # the end of each part, on the record's clock and on the sample clock

        self._layout = self._first_signals()
        self._channels, _ = self._channels_of(self._layout)
        self._per_frame = common.leading_rate(self._channels, [signal.per_frame for signal in self._layout])
        self._rate_hz = options.rate_hz or (header.frame_rate_hz or 0) * self._per_frame
        if not self._rate_hz:
            raise common.no_rate(header.path, "sampling frequency")
        self._frame_s = self._per_frame / self._rate_hz
        self._stated_hz = header.frame_rate_hz or 1 / self._frame_s  # of frames, whatever --rate says
        StreamInfo(header.path.name, self._rate_hz, self._channels)  # checks the limits before any sample is touched

        if header.segments:
            for name, frames in header.segments:
                self._add_segment(name, frames)
        else:
            self._add_signals(header, header.frames)
        if not any(isinstance(part, Segment) for part in self.parts):
            raise no_samples(header.path)
        length = total_length(self.parts)
        self.info = StreamInfo(header.path.name, self._rate_hz, self._channels, length, header.started_at)
        self.marks = on_sample_clock(
            header.path, self._timed_comments() + self._annotations(), *np.array(self._anchors).T
        )
        if any("uncalibrated" in comment.lower() for comment in header.comments):
            self.notices.append(Notice(f"{header.path.name} says that it is uncalibrated, so amplitudes are nominal"))

    def _segment_path(self, name: str) -> Path:
        return self._header.path.with_name(f"{name}.hea")

    def _first_signals(self) -> list[Signal]:
        """In a record of several segments the first one lists all signals, even if it holds no samples."""
        names = [name for name, _ in self._header.segments if name != NOTHING]
        signals = (read_header(self._segment_path(names[0])) if names else self._header).signals
        if not signals:
            raise no_samples(self._header.path)
        return signals

    def _channels_of(self, signals: Sequence[Signal]) -> tuple[tuple[Channel, ...], list[float]]:
        return make_channels([signal.label for signal in signals], [signal.unit for signal in signals], self._unit)

    def _add_segment(self, name: str, frames: int) -> None:
        if name == NOTHING:
            self._add_gap(frames, "between segments")
            return
        try:
            segment = read_header(self._segment_path(name))
            self.files.append(segment.path)
            self.notices += map(Notice, segment.faults)
            if frames and segment.frame_rate_hz not in (self._stated_hz, None) and self._header.frame_rate_hz:
                raise damaged(segment.path, "its rate is not that of the whole record")
            whole = self._add_signals(segment, frames) if frames else 0
        except InputError as error:
            self.notices.append(Notice(f"a segment is left out: {error}"))
            whole = 0
        self._add_gap(frames - whole, "segment missing or cut short")

    def _add_gap(self, frames: int, cause: str) -> None:
        if frames:
            self._add(common.gap_of(frames * self._frame_s, self._rate_hz, cause), frames)

    def _add(self, part: Segment | Gap, frames: int) -> None:
        self.parts.append(part)
        record_s, sample_s = self._anchors[-1]
        self._anchors.append((record_s + frames * self._frame_s, sample_s + part.length / self._rate_hz))

    def _add_signals(self, header: Header, claimed: int | None) -> int:
        """Returns the number of frames that are really there."""
        files, places = self._signal_files(header)
        frames = self._count_frames(header, files, claimed)
        if frames == 0:
            return 0
        columns, factors = self._columns_of(header.signals), self._channels_of(header.signals)[1]
        columns, factors = [columns[place] for place in places], [factors[place] for place in places]
        load_own = at_one_rate(
            lambda first, stop: [values for file in files for values in file.load(first, stop)],
            frames,
            [header.signals[place].per_frame for place in places],
            self._per_frame,
        )

        def load(first: int, stop: int) -> np.ndarray:
            samples = np.full((stop - first, len(self._channels)), np.nan)
            samples[:, columns] = load_own(first, stop) * factors
            return samples

        self._add(Segment(frames * self._per_frame, load), frames)
        return frames

    def _signal_files(self, header: Header) -> tuple[list[SignalFile], list[int]]:
        """Those that can be read, and the places of their signals in the header."""
        files: list[SignalFile] = []
        places: list[int] = []
        errors = []
        for name, group in groupby(range(len(header.signals)), lambda index: header.signals[index].file):
            own = list(group)
            try:
                if name != NOTHING:
                    files.append(SignalFile(header, [header.signals[index] for index in own]))
                    places += own
            except InputError as error:
                errors.append(error)
        if errors and not files:
            raise errors[0]
        self.notices += [Notice(f"the signals of one file are left blank: {error}") for error in errors]
        self.files += [file.path for file in files]
        return files, places

    def _count_frames(self, header: Header, files: list[SignalFile], claimed: int | None) -> int:
        """As many as the longest file holds. A segment keeps to its count, on which the times of the next ones rest."""
        frames = max((file.frames for file in files), default=0)
        if claimed and header is self._header and any(file.goes_on_after(claimed) for file in files):
            self.notices.append(common.stale_count(header.path, claimed * self._frame_s, frames * self._frame_s))
            claimed = frames
        wanted = claimed or frames
        for file in [file for file in files if file.frames < wanted]:
            cut = common.cut_short(file.path, file.frames * self._frame_s).text
            self.notices.append(Notice(f"{cut}, without the last {wanted - file.frames} of its {wanted} frames"))
        return min(frames, wanted)

    def _columns_of(self, signals: Sequence[Signal]) -> list[int]:
        """A segment may hold any of the record's signals, in any order."""
        free: list[str | None] = [signal.label for signal in self._layout]
        columns = []
        for signal in signals:
            if signal.label not in free:
                raise damaged(self._header.path, "a segment has a signal that the record does not list")
            columns.append(free.index(signal.label))
            free[columns[-1]] = None
        return columns

    def _timed_comments(self) -> list[Mark]:
        """Only comments such as `Drug given at 70 sec`. The others describe the patient, and stay in the file."""
        pattern = re.compile(r"([^:<>]+) at (\d{1,6}(?:\.\d+)?) ?(?:s|secs?|seconds)\.?")
        matches = [match for comment in self._header.comments if (match := pattern.fullmatch(comment))]
        return [mark_of(float(match[2]) * self._stated_hz * self._frame_s, match[1]) for match in matches]

    def _annotations(self) -> list[Mark]:
        """The comments and rhythm labels of the reference annotator, without its beat labels."""
        path = self._header.path.absolute().with_suffix(ANNOTATION_SUFFIX)
        if not path.is_file():
            return []
        import wfdb

        try:
            with common.refusing_failures(path, "its annotations cannot be decoded"):
                labels = wfdb.rdann(str(path.with_suffix("")), ANNOTATION_SUFFIX[1:])
                frames = labels.sample * (self._stated_hz / labels.fs if labels.fs else 1)
        except InputError as error:
            self.notices.append(Notice(str(error)))
            return []
        self.files.append(path)
        marks = []
        for frame, symbol, note in zip(frames.tolist(), labels.symbol, labels.aux_note, strict=False):
            if symbol == _RHYTHM_SYMBOL and note.startswith("("):
                marks.append(Mark(frame * self._per_frame / self._rate_hz, f"rhythm label: {printable(note[1:])}"))
            elif symbol == _COMMENT_SYMBOL:
                marks.append(mark_of(frame * self._per_frame / self._rate_hz, note))
        return marks
