"""Which metrics run on which channels, given a stream and the settings."""

import itertools
from dataclasses import dataclass
from functools import cached_property

from afstream.engine.metrics import COLUMNS, METRICS, SIGNAL_OF_SCOPE, Column, Metric, Scope
from afstream.engine.settings import Settings
from afstream.engine.surface import LOWEST_ECG_RATE_HZ
from afstream.stages.electrograms.path import lowest_rate_hz
from afstream.stages.rhythm.timeline import Rhythm
from afstream.stream import InputError, StreamInfo
from afstream.stream.outlets import Layout, Row
from afstream.stream.verdicts import LEVELS, verdict_columns

_LOWEST_RESPIRATION_RATE_HZ = 1.0


@dataclass(frozen=True)
class Series:
    """One `channel` of trends.csv."""

    name: str
    scope: Scope
    channels: tuple[int, ...]  # counted within their role, as `Signals` counts them
    source_columns: tuple[int, ...]  # the same channels, as positions in the stream; none for the rhythm
    columns: tuple[str, ...]
    in_millivolts: bool

    @cached_property
    def metrics(self) -> list[Metric]:
        """Those that have to run."""
        mine = (metric for metric in METRICS if metric.scope == self.scope)
        return [m for m in mine if m.judges_others or any(column.name in self.columns for column in m.columns)]

    @cached_property
    def entries(self) -> dict[str, tuple[Metric, Column]]:
        return {column.name: (metric, column) for metric in self.metrics for column in metric.columns}

    def rhythms_of(self, column: str) -> tuple[Rhythm, ...]:
        metric, entry = self.entries[column]
        return metric.rhythms_of(entry)


class Plan:
    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self.info = info
        self.settings = settings
        #: The metric columns of trends.csv.
        self.columns = [name for name in COLUMNS if name in settings.metrics or not settings.metrics]
        #: All of its columns.
        self.header: tuple[str, ...] = ("time_s", "channel", "flags", *self.columns, "rhythm", "rhythm_onset_s")
        self.header += tuple(name for column in self.columns for name in verdict_columns(column))
        self.header += LEVELS
        self._blank_row: Row = dict.fromkeys(self.header)
        #: What the user should know about what is left out.
        self.notes: list[str] = []
        self.series: dict[str, Series] = {}
        self._leads = self._fast_enough("ecg", "the ECG", LOWEST_ECG_RATE_HZ)
        electrograms = self._fast_enough("egm", "the electrograms' band", lowest_rate_hz(settings.electrograms))
        belts = self._fast_enough("resp", "respiration", _LOWEST_RESPIRATION_RATE_HZ)
        for scope, members in (("ecg", self._leads), ("egm", electrograms)):
            for index, column in enumerate(members):
                self._add(scope, (index,), (column,))  # type: ignore[arg-type]
        indexes = range(len(electrograms))
        every_pair = settings.regularity.pairs == "all"
        for a, b in itertools.combinations(indexes, 2) if every_pair else itertools.pairwise(indexes):
            self._add("pair", (a, b), (electrograms[a], electrograms[b]))
        self._electrograms = electrograms
        if self.tells_rhythm:
            self._add("rhythm", (0,), ())
        for index, column in enumerate(belts):
            self._add("resp", (index,), (column,))
        self._note_limits()

    @property
    def layout(self) -> Layout:
        return {name: series.columns for name, series in self.series.items()}

    @property
    def signals(self) -> set[str]:
        """The tracks that the stages have to fill. Whatever was asked for, the rhythm takes all the evidence."""
        wanted = {SIGNAL_OF_SCOPE[series.scope] for series in self.series.values()}
        if wanted:
            wanted -= {"heartbeat"}
            wanted |= {"heartbeat", "atrial"} if self._leads else set()
            wanted |= {"envelope"} if self._electrograms else set()
        return wanted

    @property
    def tells_rhythm(self) -> bool:
        """Whether any channel could show the rhythm. If none can, no value is doubted for it."""
        return bool(self._leads or self._electrograms)

    def blank_row(self, time_s: float, series: Series, rhythm: Rhythm, onset_s: float) -> Row:
        keys: Row = {"time_s": time_s, "channel": series.name, "flags": ""}
        return self._blank_row | keys | {"rhythm": rhythm, "rhythm_onset_s": round(onset_s, 2)}

    def in_scope(self, *scopes: Scope) -> list[Series]:
        return [series for series in self.series.values() if series.scope in scopes]

    def window_s(self, series: str, column: str) -> float:
        return self.series[series].entries[column][0].window_s(self.settings)

    def require_something_to_analyse(self) -> None:
        if self.series:
            return
        info = self.info
        shown = ", ".join(f"{channel.label} ({channel.role})" for channel in info.channels[:8])
        shown += ", …" if len(info.channels) > 8 else ""
        if self.notes:
            raise InputError(f"nothing in {info.name} can be analysed: {self.notes[0]}; check --rate, or record faster")
        if any(channel.role != "other" for channel in info.channels):
            raise InputError(
                f"none of the chosen metrics applies to the channels of {info.name}, which are {shown}; "
                "choose other --metrics or another --preset"
            )
        raise InputError(
            f"{info.name} has no ECG, electrogram or respiration channel, only {shown}; "
            "if one of them is an ECG, give its label or number, as in --channels 1:ecg"
        )

    def _fast_enough(self, role: Scope, what: str, lowest_hz: float) -> list[int]:
        columns = self.info.columns(role)  # type: ignore[arg-type]
        if columns and self.info.rate_hz < lowest_hz:
            self.notes.append(
                f"a rate of {self.info.rate_hz:g} Hz is too low for {what}, which needs {lowest_hz:g} Hz or more, "
                "so those channels are left out"
            )
            return []
        return columns

    def _add(self, scope: Scope, channels: tuple[int, ...], source_columns: tuple[int, ...]) -> None:
        names = [column.name for metric in METRICS if metric.scope == scope for column in metric.columns]
        if scope == "resp" and not self._leads:
            names = ["breaths_per_min"]  # the exponents are taken at the mean RR interval
        if scope == "rhythm" and not self._leads:
            names = [column.name for metric in METRICS if metric.is_state for column in metric.columns]
        if columns := tuple(name for name in self.columns if name in names):
            members = [self.info.channels[column] for column in source_columns]
            name = "~".join(member.label for member in members) or "rhythm"
            in_millivolts = all(member.unit == "mV" for member in members)
            self.series[name] = Series(name, scope, channels, source_columns, columns, in_millivolts)

    def _note_limits(self) -> None:
        if self.in_scope("egm", "pair") and not self._leads:
            self.notes.append("there is no surface lead, so the ventricular far field stays in the electrograms")
        if any(COLUMNS[name].needs_unit for s in self.in_scope("ecg") if not s.in_millivolts for name in s.columns):
            self.notes.append("the ECG's unit is not known, so values in µV are withheld; --unit gives it")
