"""EDF, EDF+, BDF and BDF+, continuous or not."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, takewhile
from pathlib import Path

import numpy as np

from afstream.stream import Channel, Gap, Mark, Notice, Recording, SourceOptions, StreamInfo, make_channels
from afstream_adapters.files import common, notes
from afstream_adapters.files.edf.header import Header, read_header
from afstream_adapters.files.edf.own_files import INVALID_COUNT, omitted_records
from afstream_adapters.files.edf.record_times import RecordTimes
from afstream_adapters.files.edf.records import Annotation, Records
from afstream_adapters.files.marks import on_sample_clock
from afstream_adapters.files.segments import Load, Segment, SegmentedRecording, at_one_rate, split_at, total_length

_RECORDS_TIMED = 200


def open_edf(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(())
    return _EdfRecording(read_header(path), options)


class _EdfRecording(SegmentedRecording):
    def __init__(self, header: Header, options: SourceOptions) -> None:
        self._header, self._records, path = header, Records(header), header.path
        leading = _leading_annotations(self._records)
        facts = notes.read_facts(annotation.text for annotation in leading)
        self._is_own = facts.rate_hz is not None
        channels, self._factors = _channels(header, facts, options)
        per_record = [signal.count for signal in header.signals]
        self._per_record = common.leading_rate(channels, per_record)
        notices = [Notice(fault) for fault in header.faults]
        self._file_rate_hz = facts.rate_hz or self._stated_rate_hz(options, notices)
        self._rate_hz = options.rate_hz or self._file_rate_hz
        StreamInfo(path.name, self._rate_hz, channels)  # checks the limits before gaps are measured in samples

        load = at_one_rate(self._load_records, self._records.count, per_record, self._per_record)
        marks: list[Mark] = []
        self._times = None if self._is_own else RecordTimes(self._records, self._per_record, self._file_rate_hz)
        if self._times:
            gaps = {record * self._per_record: gap for record, gap in self._times.gaps.items()}
            parts = split_at(load, self._records.count * self._per_record, gaps)
            if header.says_discontinuous and not self._times.are_stated:
                notices.append(Notice(f"{path.name} may have pauses, but its data records have no times to tell"))
        else:
            parts = self._parts_around_noted_gaps(load, facts.length, leading)
            marks = [mark for each in leading for mark in self._mark_of(each.onset_s, each.text)]
        started_at = _start(header, facts, self._times.first_onset_s if self._times else 0)
        info = StreamInfo(path.name, self._rate_hz, channels, total_length(parts), started_at, facts.simulated)
        super().__init__(info, [path], parts, marks, notices + self._size_notices())

    def _stated_rate_hz(self, options: SourceOptions, notices: list[Notice]) -> float:
        duration_s, field = self._header.duration_s, "duration of a data record"
        if duration_s is None:
            steps = np.diff(self._records.onsets_s(range(min(self._records.count, _RECORDS_TIMED))))
            if not (steps > 0).any():
                if options.rate_hz is None:
                    raise common.no_rate(self._header.path, field)
                return options.rate_hz
            duration_s = float(np.median(steps[steps > 0]))
            notices.append(Notice(common.bad_field(self._header.path, field, f"their times make it {duration_s:g} s")))
        return float(f"{self._per_record / duration_s:.12g}")

    def _size_notices(self) -> list[Notice]:
        header, records, record_s = self._header, self._records, self._per_record / self._rate_hz
        notices = [common.cut_short(header.path, records.count * record_s)] if records.is_cut else []
        if header.claimed and records.count > header.claimed:
            notices.append(common.stale_count(header.path, header.claimed * record_s, records.count * record_s))
        if records.has_appendix:
            notices.append(Notice(f"{header.path.name} goes on after its last data record; that part is left out"))
        return notices

    def _load_records(self, first: int, stop: int) -> list[np.ndarray]:
        signals = []
        for signal, counts, factor in zip(
            self._header.signals, self._records.counts(first, stop), self._factors, strict=True
        ):
            signals.append((counts * signal.per_count + signal.offset) * factor)
            if self._is_own:
                signals[-1][counts == INVALID_COUNT] = np.nan
        return signals

    def _parts_around_noted_gaps(
        self, load: Load, length: int | None, annotations: list[Annotation]
    ) -> list[Segment | Gap]:
        parts: list[Segment | Gap] = []
        position, omitted, stored = 0, 0, self._records.count * self._per_record
        length = length or stored
        for annotation in annotations:
            first = round(annotation.onset_s * self._file_rate_hz)
            if (gap := notes.read_gap(annotation.text)) and position <= first < min(length, stored + omitted + 1):
                gap = replace(gap, length=min(gap.length, length - first))
                parts += [Segment(first - position, load, position - omitted), gap]
                position = first + gap.length
                if self._header.says_discontinuous:
                    omitted += len(omitted_records(first, gap, self._per_record, self._file_rate_hz)) * self._per_record
        return [*parts, Segment(max(0, min(length, stored + omitted) - position), load, position - omitted)]

    def _marks_stored(self, first: int, stop: int) -> Sequence[Mark | Notice]:
        if (times := self._times) is None:
            return super()._marks_stored(first, stop)
        records, marks = range(times.records_before(first), times.records_before(stop)), []
        for record, stored in zip(records, self._records.annotations(records), strict=False):
            for each in [annotation for annotation in stored if annotation.text]:
                text = common.without_names(each.text, self._header.patient)
                marks += self._mark_of(times.time_of(each.onset_s, record), text)
        scale = self._file_rate_hz / self._rate_hz
        return on_sample_clock(self._header.path, marks, times.clock_s * scale, times.sample_clock_s * scale)

    def _mark_of(self, time_s: float, text: str) -> list[Mark]:
        mark = notes.read_mark(time_s, text)
        return [replace(mark, time_s=mark.time_s * (self._file_rate_hz / self._rate_hz))] if mark else []


def _channels(header: Header, facts: notes.Facts, options: SourceOptions) -> tuple[tuple[Channel, ...], list[float]]:
    noted = [facts.channels.get(column) for column in range(len(header.signals))]
    titled = [own or signal for own, signal in zip(noted, header.signals, strict=True)]
    roles = [own.role if own else None for own in noted]
    return make_channels([each.label for each in titled], [each.unit for each in titled], options.unit, roles)


def _leading_annotations(records: Records) -> list[Annotation]:
    """afstream packs all its annotations into the first records. Empty for a file from anyone else."""
    with_text = ([found for found in stored if found.text] for stored in records.annotations(range(records.count)))
    first = next(with_text, [])
    if not (first and first[0].text.startswith(notes.PREFIX)):
        return []
    return first + list(chain.from_iterable(takewhile(bool, with_text)))


def _start(header: Header, facts: notes.Facts, first_onset_s: float) -> datetime | None:
    with suppress(ValueError, OverflowError):
        if facts.started_at:
            return datetime.fromisoformat(facts.started_at)
        return header.started_at and header.started_at + timedelta(seconds=first_onset_s)
    return None
