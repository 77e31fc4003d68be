"""When the data records of an EDF+ file start. They are believed even where the header says that it is continuous."""

import numpy as np

from afstream.stream import Gap
from afstream_adapters.clocks.recorded import record_breaks
from afstream_adapters.files.edf.records import Records

_RECORDS_PROBED = 200


class RecordTimes:
    """Holds a few records from start to end if those are all on time, which saves going through a long file."""

    def __init__(self, records: Records, per_record: int, rate_hz: float) -> None:
        self._count, self._per_record, record_s = records.count, per_record, per_record / rate_hz
        numbers = np.unique(np.linspace(0, records.count - 1, _RECORDS_PROBED).astype(int))
        onsets_s = records.onsets_s(numbers.tolist())
        stated_s = onsets_s[np.isfinite(onsets_s)]
        #: Some writers leave the times out, or give every record the same.
        self.are_stated = len(stated_s) > 0 and (records.count == 1 or np.ptp(stated_s) > 0)
        self.gaps: dict[int, Gap] = {}  # each under the record that follows it
        if not self.are_stated:
            onsets_s = numbers * record_s + (stated_s[0] if len(stated_s) else 0)
        elif not np.ptp(onsets_s - numbers * record_s) * rate_hz < 0.5:
            numbers, onsets_s = np.arange(records.count), records.onsets_s(range(records.count))
            self.gaps = record_breaks(onsets_s, record_s, rate_hz)

        lost = np.zeros(len(numbers), int)
        lost[list(self.gaps)] = [gap.length for gap in self.gaps.values()]
        self._numbers, self._positions = numbers, numbers * per_record + lost.cumsum()
        self._onsets_s = numbers * record_s + _mended(onsets_s - numbers * record_s)
        self.first_onset_s = float(self._onsets_s[0])
        # The file's clock, made to run on where it starts again.
        steps_s, least_s = np.diff(self._onsets_s), np.diff(self._positions) / rate_hz
        self.clock_s = np.cumsum([0, *np.where(steps_s < least_s / 2, least_s, steps_s)])
        self.sample_clock_s = self._positions / rate_hz

    def time_of(self, onset_s: float, record: int) -> float:
        """On `clock_s`, of an annotation that is stored in this record."""
        index = self._numbers.searchsorted(record, "right") - 1
        return float(onset_s - (self._onsets_s[index] - self.clock_s[index]))

    def records_before(self, position: int) -> int:
        index = self._positions.searchsorted(position, "right") - 1
        stop = self._numbers[index + 1] if index + 1 < len(self._numbers) else self._count
        return int(min(stop, self._numbers[index] + (position - self._positions[index]) // self._per_record))


def _mended(lateness_s: np.ndarray) -> np.ndarray:
    """A record with no time follows on from the one before, and one that is stamped wrongly from its neighbours."""
    known = np.flatnonzero(np.isfinite(lateness_s))
    filled = lateness_s[known[(known.searchsorted(np.arange(len(lateness_s)), "right") - 1).clip(0)]]
    padded = np.pad(filled, 1, mode="edge")
    return np.median([padded[:-2], filled, padded[2:]], axis=0)
