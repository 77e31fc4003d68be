"""The library calls that run the pipeline. Arrays are samples × channels, in mV; a 1-D array is one channel."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from afstream.engine.atrial import AtrialSignal
from afstream.engine.configure import make_settings, read_config
from afstream.engine.frontend import FrontEnd
from afstream.engine.pipeline import Pipeline
from afstream.engine.plan import Plan
from afstream.engine.surface import LOWEST_ECG_RATE_HZ
from afstream.session.opening import open_stored
from afstream.stream import Channel, InputError, Notice, SourceOptions, StreamInfo, make_channels
from afstream.stream.outlets import Row
from afstream.stream.selection import samples_of, split_role

Config = str | os.PathLike[str] | Mapping[str, Any] | None
_PIECE = 65_536  # samples at a time, so that a long array is not copied whole


@dataclass(frozen=True)
class Signal:
    samples: np.ndarray  # NaN in gaps
    rate: float
    labels: list[str]
    roles: list[str]
    units: list[str]  # "mV" for every voltage of known scale


def read(
    path: str | os.PathLike[str],
    rate: float | None = None,
    unit: str | None = None,
    *,
    options: Mapping[str, str] | None = None,
) -> Signal:
    """A whole recording or session, with every channel at the rate of the fastest ECG or electrogram.

    `path` is a file, a session folder or an address such as "sim://steady". `rate`, in Hz, and `unit`, such as "uV",
    stand in for what the file does not say, and `options` are those of --option, such as {"variable": "ecg"}.
    The result has `samples`, `rate`, `labels`, `roles` and `units`. What the reader had to mend or assume comes as a
    warning. Raises InputError, with the remedy, for what cannot be read.
    """
    recording = open_stored(os.fspath(path), SourceOptions(rate, unit, dict(options or {})))
    channels = recording.info.channels
    items = list(recording.read())
    for item in items:
        if isinstance(item, Notice):
            warnings.warn(item.text, stacklevel=2)
    samples = np.concatenate([np.empty((0, len(channels))), *samples_of(items, len(channels))])
    labels, roles, units = ([getattr(channel, key) for channel in channels] for key in ("label", "role", "unit"))
    return Signal(samples, recording.info.rate_hz, labels, roles, units)


class Monitor:
    """Analyses a stream of `rate` samples a second, in mV, with one of `labels` for each channel.

    A label may state its role, as in "tip:egm". `metrics` names the columns to compute; by default, all. `config` is
    the path of a TOML file of settings, or its contents as a mapping. Raises InputError for an unknown metric or
    setting, or if no channel can be analysed.
    """

    def __init__(
        self, rate: float, labels: Sequence[str], metrics: Sequence[str] | None = None, *, config: Config = None
    ) -> None:
        named = [split_role(str(label)) for label in ([labels] if isinstance(labels, str) else labels)]
        channels, _ = make_channels([n for n, _ in named], ["mV"] * len(named), roles=[role for _, role in named])
        layer = config if isinstance(config, Mapping) else {} if config is None else read_config(Path(config))
        chosen = {} if metrics is None else {"metrics": metrics if isinstance(metrics, str) else list(metrics)}
        plan = Plan(StreamInfo("the signal", _as_rate(rate), channels), make_settings(layer, chosen))
        plan.require_something_to_analyse()
        for note in plan.notes:
            warnings.warn(note, stacklevel=2)
        self._width = len(channels)
        self._pipeline: Pipeline | None = Pipeline(plan)

    def push(self, samples: ArrayLike) -> list[Row]:
        """Takes the next samples × channels, in mV and NaN where missing, and returns the rows that fall due.

        Raises InputError for another number of channels, or after `finish`.
        """
        if self._pipeline is None:
            raise InputError("this Monitor has finished; make a new one for more samples")
        table = _as_table(samples)
        if table.size and table.shape[1] != self._width:
            raise InputError(
                f"the samples have {table.shape[1]} columns but there are {self._width} labels; "
                "pass samples × channels, with one label for each channel"
            )
        return [row for piece in _pieces(table) for row in self._pipeline.push(piece).rows]

    def finish(self) -> list[Row]:
        """The last rows, which were waiting for the stages' delay."""
        pipeline, self._pipeline = self._pipeline, None
        return pipeline.finish().rows if pipeline else []


def analyze(
    samples: ArrayLike,
    rate: float,
    labels: Sequence[str],
    metrics: Sequence[str] | None = None,
    *,
    config: Config = None,
) -> list[Row]:
    """The rows of trends.csv for a whole signal, as dictionaries with None where a cell is empty.

    `samples` is samples × channels, in mV. The other arguments and the errors are those of `Monitor`.
    """
    monitor = Monitor(rate, labels, metrics, config=config)
    return monitor.push(samples) + monitor.finish()


def detect_beats(ecg: ArrayLike, rate: float) -> np.ndarray:
    """Sample indices of the beats in `ecg`, which is samples × leads in mV, at `rate` Hz.

    Raises InputError for a rate below 80 Hz, or an array of another shape.
    """
    table = _as_table(ecg)
    front = FrontEnd(_surface_leads(table, rate), make_settings(), {"heartbeat"})
    outputs = (output.surface for output in front.run(_pieces(table)) if output.surface)
    times_s = [beat.time_s for output in outputs for beat in output.beats]
    return np.clip(np.round(np.array(times_s) * rate).astype(np.int64), 0, max(0, len(table) - 1))


def cancel_qrst(ecg: ArrayLike, rate: float, method: str = "adaptive") -> np.ndarray:
    """The atrial signal in mV, time-aligned with `ecg` and of its shape. It is NaN where `ecg` is.

    `ecg` is samples × leads in mV, at `rate` Hz. `method` is "adaptive", "template" or "asvc". Raises InputError for
    another method, a rate below 80 Hz, or an array of another shape.
    """
    table = _as_table(ecg)
    atrial = AtrialSignal(_surface_leads(table, rate), make_settings({"canceller": {"method": method}}))
    blocks = [*map(atrial.push, _pieces(table)), atrial.finish()]
    values = np.concatenate([block.values for block in blocks])
    values[~np.isfinite(table)] = np.nan
    return values.reshape(np.shape(ecg))


def _as_rate(rate: float) -> float:
    try:
        return float(rate)
    except (TypeError, ValueError):
        raise InputError(f"the rate cannot be {rate!r}; give the samples a second as a number") from None


def _as_table(samples: ArrayLike) -> np.ndarray:
    try:
        table = np.asarray(samples, np.float64)
    except (TypeError, ValueError):
        raise InputError("the samples are not a table of numbers; pass an array of samples × channels") from None
    if table.ndim > 2:
        raise InputError(f"the samples have {table.ndim} dimensions; pass an array of samples × channels")
    return table if table.ndim == 2 else table.reshape(-1, 1)


def _pieces(table: np.ndarray) -> Iterator[np.ndarray]:
    return (table[start : start + _PIECE] for start in range(0, len(table), _PIECE))


def _surface_leads(table: np.ndarray, rate: float) -> StreamInfo:
    if 0 < len(table) < table.shape[1]:
        raise InputError(f"the ECG has {len(table)} samples of {table.shape[1]} leads; pass it as samples × leads")
    if _as_rate(rate) < LOWEST_ECG_RATE_HZ:
        raise InputError(f"a rate of {rate:g} Hz is too low for an ECG; it needs {LOWEST_ECG_RATE_HZ} Hz or more")
    leads = tuple(Channel(f"lead {number}", "ecg", "mV") for number in range(table.shape[1]))
    return StreamInfo("the ECG", float(rate), leads)
