"""Makes a recording of the signal among a file's variables."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from afstream.stream import InputError, Notice, Recording, Role, SourceOptions, StreamInfo, make_channels
from afstream.stream.items import MAX_CHANNELS
from afstream.stream.labels import guess_role
from afstream.stream.text import printable
from afstream_adapters.clocks.recorded import CLOCK_OPTIONS, time_axis
from afstream_adapters.files import common
from afstream_adapters.files.arrays.choice import TIMES, choose, rises
from afstream_adapters.files.arrays.description import Description
from afstream_adapters.files.arrays.variables import Name, Variables
from afstream_adapters.files.segments import SegmentedRecording, split_at, total_length
from afstream_adapters.files.table.columns import is_counter, is_identifier, is_time, split_label, time_unit_s

_FIRST_SAMPLES = 2000
_SAMPLES_AT_ONCE = 1 << 16
_SAMPLES_PROBED = 100
_EVEN_TIMES_USED = 1 << 14  # they give the rate to a few parts in a million
_DATENUM_RANGE = (719_529, 767_011)  # the years 1970 to 2100
_MOST_TIMES = 100_000_000


@dataclass(frozen=True)
class _Clock:
    """A vector, or a column of the signal's matrix."""

    read: Callable[[int, int], np.ndarray]
    is_counter: bool
    unit_s: float | None = None


class _Array:
    """One variable, as samples × channels."""

    def __init__(self, variables: Variables, name: Name, options: SourceOptions) -> None:
        self._variables, self._name, self.numbers = variables, name, variables.numbers[name]
        self.description = description = Description(variables, name)
        self.notices: list[Notice] = []
        shape = self.numbers.matrix_shape
        titles = description.stated_labels(min(shape))
        self._axis = int(shape[1] > shape[0])  # of time: the longer one, unless the labels are of that one
        if titles and min(shape) > 1 and len(titles) == max(shape) <= MAX_CHANNELS:
            self._axis = 1 - self._axis
        self.length, width = shape[self._axis], shape[1 - self._axis]
        first = self._read(0, min(self.length, _FIRST_SAMPLES))

        is_titled = titles is not None and len(titles) == width
        self.clocks = self._clock_columns(first, titles if titles and is_titled else [""] * width)
        columns = [column for column in range(width) if column not in self.clocks]
        if is_titled:
            titles = [title for column, title in enumerate(titles or []) if column in columns]
        elif titles is None or len(titles) != len(columns):
            why = (
                f"there are {len(titles)} for {len(columns)} channels"
                if titles
                else "they are not stored as plain text"
            )
            if titles != [] and len(columns) > 1:
                self.notices.append(Notice(f"the labels in {variables.path.name} are left out: {why}"))
            titles = []
        own_label, own_unit = description.own_title()
        stated = [split_label(title) for title in titles or [own_label * (len(columns) == 1)] * len(columns)]
        kept = [index for index, (label, _) in enumerate(stated) if guess_role(label) or not is_identifier(label)]
        self._columns = [columns[index] for index in kept]
        units = description.units(width, columns)
        self.labels = [stated[index][0] for index in kept]
        self.units = [stated[index][1] or units[index] or own_unit for index in kept]
        self.roles: list[Role | None] = [None if titles else guess_role(own_label)] * len(kept)
        self._gain, self._zero = self._calibration(first, options)

    def _read(self, first: int, stop: int) -> np.ndarray:
        values = self.numbers.read(self._axis, first, stop).astype(np.float64)
        return values.T if self._axis else values

    def load(self, first: int, stop: int) -> np.ndarray:
        return ((self._read(first, stop) - self._zero) / self._gain)[:, self._columns]

    def _calibration(self, first: np.ndarray, options: SourceOptions) -> tuple[np.ndarray, np.ndarray]:
        is_counts = bool((np.nan_to_num(first[:, self._columns]) % 1 == 0).all())  # MATLAB keeps even counts as doubles
        calibration = self.description.calibration(first.shape[1], is_counts)
        if not isinstance(calibration, str):
            return calibration
        if any(self.units) and options.unit is None:
            doubt = (
                f"{self._variables.path.name} has a '{printable(calibration)}' that may or may not have been applied"
            )
            self.notices.append(Notice(f"{doubt}, so amplitudes are withheld; give the unit of the values with --unit"))
        self.units = [""] * len(self.units)
        return np.ones(1), np.zeros(1)

    def _clock_columns(self, first: np.ndarray, titles: list[str]) -> dict[int, _Clock]:
        """Those that are titled as such, and untitled ones at either side that rise from start to end."""
        clocks = {}
        for column, (label, unit) in enumerate(map(split_label, titles) if len(titles) > 1 else ()):

            def read(first: int, stop: int, column: int = column) -> np.ndarray:
                return self._read(first, stop)[:, column]

            if is_time(label):
                clocks[column] = _Clock(read, False, time_unit_s(label, unit))
            elif is_counter(label) and rises(first[:, column]):
                clocks[column] = _Clock(read, True)
            elif not label and column in (0, 1, len(titles) - 1) and rises(first[:, column]):
                counts_up = np.median(np.diff(first[:, column])) == 1
                if counts_up or rises(_probed(read, self.length)[1]):
                    clocks[column] = _Clock(read, bool(counts_up))
        return clocks

    def time_vector(self) -> _Clock | None:
        cell = re.search(r"\{(\d+)\}$", "".join(self._name[-1:]))  # the times of trial{2} are time{2}
        vectors = {name: each for name, each in self._variables.numbers.items() if each.shape == (self.length,)}
        names = self.description.nearest(vectors, TIMES + (cell[1] if cell else ""))
        if not names:
            return None
        name, texts = names[0], self._variables.texts
        unit_s = time_unit_s(name[-1], "".join(texts.get((*name, "unit")) or texts.get((*name, "units"), [])))
        return _Clock(lambda first, stop: vectors[name].read(0, first, stop)[:, 0], False, unit_s)


def open_signal(variables: Variables, options: SourceOptions) -> Recording:
    options.refuse_unknown(("variable", *CLOCK_OPTIONS))
    path = variables.path
    with np.errstate(all="ignore"):
        arrays = [_Array(variables, name, options) for name in choose(variables, options.extra.get("variable"))]
        rates = {array.description.rate_hz(options.rate_hz is not None) for array in arrays} - {None}
    if (options.rate_hz is None and len(rates) > 1) or len({array.length for array in arrays}) > 1:
        raise InputError(f"those variables of {path.name} differ in rate or length; choose one with --option variable=")
    channels, factors = make_channels(
        [label for array in arrays for label in array.labels],
        [unit for array in arrays for unit in array.units],
        options.unit,
        [role for array in arrays for role in array.roles],
    )
    length, clocks = arrays[0].length, [*arrays[0].clocks.values(), *filter(None, [arrays[0].time_vector()])]
    times, counter = (next((each for each in clocks if each.is_counter == kind), None) for kind in (False, True))
    if clocks and length > _MOST_TIMES:
        raise InputError(f"{path.name} has over {_MOST_TIMES:,} times; save the signal with its rate in their place")
    checked = length if counter or not times or not _is_even(times, length) else min(length, _EVEN_TIMES_USED)
    axis = time_axis(
        path.name,
        _whole(times, checked) if times else None,
        options,
        stated_hz=rates.pop() if len(rates) == 1 else None,
        unit_s=times.unit_s or _unit_of_dates(times, length) if times else None,
        counts=_whole(counter, length) if counter else None,
    )

    def load(first: int, stop: int) -> np.ndarray:
        return np.hstack([array.load(first, stop) for array in arrays]) * factors

    parts = split_at(load, length, axis.breaks)
    notices: list[Notice] = [notice for array in arrays for notice in array.notices]
    notices += [common.cut_short(path, length / axis.rate_hz)] if arrays[0].numbers.is_cut else []
    info = StreamInfo(path.name, axis.rate_hz, channels, total_length(parts))
    return SegmentedRecording(info, [path], parts, notices=[*dict.fromkeys(notices), *axis.notices])


def _probed(read: Callable[[int, int], np.ndarray], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows from start to end, and their values."""
    rows = np.unique(np.linspace(0, length - 1, _SAMPLES_PROBED).astype(int))
    return rows, np.array([read(row, row + 1)[0] for row in rows.tolist()], float)


def _is_even(times: _Clock, length: int) -> bool:
    """Whether the first times tell all there is, which saves going through a long vector."""
    rows, values = _probed(times.read, length)
    with np.errstate(all="ignore"):
        step = np.median(np.diff(values) / np.diff(rows))
        return bool(np.ptp(values - rows * step) < 0.1 * step)


def _unit_of_dates(times: _Clock, length: int) -> float | None:
    """MATLAB's datenum counts days, from the year 0."""
    first = times.read(0, min(length, 32)).astype(float)
    is_datenum = np.all((first > _DATENUM_RANGE[0]) & (first < _DATENUM_RANGE[1])) and np.ptp(first) < 1e-4
    return 86_400 if is_datenum else None


def _whole(clock: _Clock, length: int) -> np.ndarray:
    starts = range(0, length, _SAMPLES_AT_ONCE)
    return np.concatenate([clock.read(first, min(length, first + _SAMPLES_AT_ONCE)).astype(float) for first in starts])
