"""EDF, EDF+, BDF and BDF+, continuous or not."""

import bisect
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import chain, pairwise, takewhile
from pathlib import Path

import edfio
import numpy as np

from afstream.stream import Channel, Gap, Mark, Notice, Recording, SourceOptions, StreamInfo, make_channels
from afstream.stream.decoding import detect_encoding
from afstream_adapters.files import notes
from afstream_adapters.files.common import cut_short, damaged, gap_of, leading_rate, refusing_failures, without_names
from afstream_adapters.files.edf.records import Annotation, Records
from afstream_adapters.files.segments import Load, Segment, SegmentedRecording, at_one_rate, total_length

INVALID_COUNT = -32768  # in the files that afstream writes, whose valid samples stay clear of it


def open_edf(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(())
    return _EdfRecording(Records(path), options)


class _EdfRecording(SegmentedRecording):
    def __init__(self, records: Records, options: SourceOptions) -> None:
        self._records, path = records, records.path
        leading = _leading_annotations(records)
        facts = notes.read_facts(annotation.text for annotation in leading)
        self._is_own = facts.rate_hz is not None
        first = records.load(0, 1)
        with refusing_failures(path, "its header is not valid EDF"):
            self._calibrated = [_is_calibrated(signal) for signal in first.signals]
            per_record = [signal.samples_per_data_record for signal in first.signals]
        self._patient = "" if self._is_own else _field(first.local_patient_identification)
        channels, self._factors = self._channels(first, facts, options)
        self._per_record = leading_rate(channels, per_record)
        self._file_rate_hz = facts.rate_hz or float(f"{self._per_record / records.duration_s:.12g}")
        self._rate_hz = options.rate_hz or self._file_rate_hz
        StreamInfo(path.name, self._rate_hz, channels)  # checks the limits before gaps are measured in samples

        load = at_one_rate(self._load_records, records.count, per_record, self._per_record)
        self._runs = [(0, records.onset_s(0) or 0.0, 0)]  # each unbroken run's first record, onset and position
        stored = records.count * self._per_record
        if self._is_own:
            parts = self._parts_around_noted_gaps(load, min(stored, facts.length or stored), leading)
        else:
            parts = self._parts_between_discontinuities(load)
        notices: list[Notice] = [cut_short(path, stored / self._rate_hz)] if records.is_cut else []
        info = StreamInfo(
            path.name, self._rate_hz, channels, total_length(parts), _start(first, facts), facts.simulated
        )
        super().__init__(info, [path], parts, self._marks_of(leading), notices)

    def _channels(
        self, edf: edfio.Edf | edfio.Bdf, facts: notes.Facts, options: SourceOptions
    ) -> tuple[tuple[Channel, ...], list[float]]:
        labels, units, roles = [], [], []
        for column, signal in enumerate(_signals(edf)):
            noted = facts.channels.get(column)
            labels.append(noted.label if noted else _field(signal.label))
            unit = noted.unit if noted else _field(signal.physical_dimension)
            units.append(unit if self._calibrated[column] else "")
            roles.append(noted.role if noted else None)
        return make_channels(labels, units, options.unit, roles)

    def _load_records(self, first: int, stop: int) -> list[np.ndarray]:
        signals = []
        for column, signal in enumerate(_signals(self._records.load(first, stop))):
            values = (signal.data if self._calibrated[column] else signal.digital) * self._factors[column]
            if self._is_own:
                values[signal.digital == INVALID_COUNT] = np.nan
            signals.append(values)
        return signals

    def _parts_around_noted_gaps(self, load: Load, length: int, annotations: list[Annotation]) -> list[Segment | Gap]:
        parts: list[Segment | Gap] = []
        position = 0
        for annotation in annotations:
            first = round(annotation.onset_s * self._file_rate_hz)
            if (gap := notes.read_gap(annotation.text)) and position <= first < length:
                parts += [Segment(first - position, load, position), Gap(min(gap.length, length - first), gap.cause)]
                position = first + parts[-1].length
        return [*parts, Segment(length - position, load, position)]

    def _parts_between_discontinuities(self, load: Load) -> list[Segment | Gap]:
        records = self._records
        starts = list(self._breaks(0, records.count - 1)) if records.discontinuous else []
        parts: list[Segment | Gap] = []
        position = 0
        for first, stop in pairwise([0, *starts, records.count]):
            if first:
                onset_s = self._onset_s(first)
                lost_s = onset_s - self._onset_s(first - 1) - records.duration_s
                parts.append(gap_of(lost_s * self._file_rate_hz / self._rate_hz, self._rate_hz, "recording paused"))
                position += parts[-2].length + parts[-1].length
                self._runs.append((first, onset_s, position))
            parts.append(Segment((stop - first) * self._per_record, load, first * self._per_record))
        return parts

    def _onset_s(self, record: int) -> float:
        onset_s = self._records.onset_s(record)
        if onset_s is None:
            raise damaged(self._records.path, f"data record {record + 1} does not say when it starts")
        return onset_s

    def _breaks(self, first: int, last: int) -> Iterator[int]:
        """Records that follow a pause. Halving finds them without visiting the others."""
        lost_s = self._onset_s(last) - self._onset_s(first) - (last - first) * self._records.duration_s
        if abs(lost_s) * self._file_rate_hz < 0.5:
            return
        if last - first == 1:
            yield last
        else:
            yield from self._breaks(first, (first + last) // 2)
            yield from self._breaks((first + last) // 2, last)

    def _marks_stored(self, first: int, stop: int) -> Sequence[Mark | Notice]:
        if self._is_own:
            return super()._marks_stored(first, stop)
        stored = self._records.annotations(range(self._records_before(first), self._records_before(stop)))
        return self._marks_of([annotation for annotation in chain.from_iterable(stored) if annotation.text])

    def _records_before(self, position: int) -> int:
        run = bisect.bisect_right(self._runs, position, key=lambda run: run[2]) - 1
        first, _, start = self._runs[run]
        stop = self._runs[run + 1][0] if run + 1 < len(self._runs) else self._records.count
        return min(stop, first + (position - start) // self._per_record)

    def _marks_of(self, annotations: list[Annotation]) -> list[Mark]:
        marks = (
            notes.read_mark(self._time_of(each.onset_s), without_names(each.text, self._patient))
            for each in annotations
        )
        return [mark for mark in marks if mark]

    def _time_of(self, onset_s: float) -> float:
        """On the sample clock, which starts at the first sample and shortens long gaps."""
        run = max(0, bisect.bisect_right(self._runs, onset_s, key=lambda run: run[1]) - 1)
        _, run_onset_s, position = self._runs[run]
        time_s = position / self._rate_hz + max(0, onset_s - run_onset_s) * (self._file_rate_hz / self._rate_hz)
        return min(time_s, self._runs[run + 1][2] / self._rate_hz) if run + 1 < len(self._runs) else time_s


def _leading_annotations(records: Records) -> list[Annotation]:
    """afstream packs all its annotations into the first records. Empty for a file from anyone else."""
    with_text = ([found for found in stored if found.text] for stored in records.annotations(range(records.count)))
    first = next(with_text, [])
    if not (first and first[0].text.startswith(notes.PREFIX)):
        return []
    return first + list(chain.from_iterable(takewhile(bool, with_text)))


def _signals(edf: edfio.Edf | edfio.Bdf) -> Sequence[edfio.EdfSignal | edfio.BdfSignal]:
    return edf.signals


def _is_calibrated(signal: edfio.EdfSignal | edfio.BdfSignal) -> bool:
    physical, digital = signal.physical_max - signal.physical_min, signal.digital_max - signal.digital_min
    return digital != 0 and math.isfinite(physical) and physical / digital != 0


def _field(latin_1: str) -> str:
    """The header should be ASCII, but recorders write µ in UTF-8 as well as in their code page."""
    return detect_encoding(b"").decode(latin_1.encode("latin-1"))


def _start(edf: edfio.Edf | edfio.Bdf, facts: notes.Facts) -> datetime | None:
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # the date is often blanked or mangled
        return datetime.fromisoformat(facts.started_at) if facts.started_at else edf.startdatetime
    return None
