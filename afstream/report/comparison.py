"""Each phase against the baseline, for every channel and metric: the rows of phases.csv."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from afstream.engine.metrics import COLUMNS, Column
from afstream.engine.noise_change import NOISE_CHANGED, noise_changed
from afstream.engine.plan import Series
from afstream.report.interval import FEWEST_BLOCKS, half_width
from afstream.report.sampling import BlockPicker, Blocks
from afstream.session.phases import Phase
from afstream.session.tables import Cell, format_rows

_HEADER = (
    *("channel", "metric", "phase", "reference", "blocks", "mean", "sd", "difference", "ci_low", "ci_high"),
    *("window_s", "note"),
)


@dataclass(frozen=True)
class Comparison:
    series: Series
    column: Column
    window_s: float
    phase: Phase
    reference: Phase
    blocks: Blocks
    reference_blocks: Blocks
    #: The phase minus the reference, and its 95 % interval. There is no difference without an interval.
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @property
    def compared(self) -> bool:
        return math.isfinite(self.difference)

    @cached_property
    def noise_changed(self) -> bool:
        before, after, reach = self.reference_blocks, self.blocks, self.high - self.difference
        return self.compared and noise_changed(self.column, before.noise, after.noise, before.mean, after.mean, reach)

    @property
    def direction(self) -> int:
        """1 or -1 where the interval leaves out zero and the noise cannot explain that, else 0."""
        return 0 if self.noise_changed else (self.low > 0) - (self.high < 0)

    @property
    def note(self) -> str:
        notes = ["partial"] if self.blocks.partial else []
        if len(self.blocks) < FEWEST_BLOCKS:
            notes.append(self.blocks.shortage)
        elif len(self.reference_blocks) < FEWEST_BLOCKS:
            notes.append(f"reference {self.reference_blocks.shortage}")
        return "; ".join(notes + [NOISE_CHANGED] * self.noise_changed)


def compare_phases(picker: BlockPicker, phases: Sequence[Phase]) -> list[Comparison]:
    """The baseline has rows too, with no difference. Every phase is taken in the baseline's main rhythm."""
    reference = next(phase for phase in phases if phase.is_baseline)
    comparisons = []
    for series in picker.plan.series.values():
        for name in series.columns:
            column, window_s = COLUMNS[name], picker.plan.window_s(series.name, name)
            rhythm = picker.main_rhythm(series.name, name, reference.start_s, reference.stop_s)
            picked = {phase: picker.pick(series.name, name, phase.start_s, phase.stop_s, rhythm) for phase in phases}
            before = picked[reference]
            for phase, blocks in picked.items():
                interval = () if phase is reference else _difference(before, blocks, column)
                comparisons.append(Comparison(series, column, window_s, phase, reference, blocks, before, *interval))
    return comparisons


def _difference(before: Blocks, after: Blocks, column: Column) -> tuple[float, ...]:
    if min(len(before), len(after)) < FEWEST_BLOCKS:
        return ()
    difference = after.mean - before.mean
    reach = half_width(before.values, after.values, resolution=10.0**-column.decimals)
    return difference, difference - reach, difference + reach


def phases_csv(comparisons: Iterable[Comparison]) -> str:
    return format_rows([_HEADER, *map(_cells, comparisons)])


def _cells(c: Comparison) -> list[Cell]:
    names: list[Cell] = [c.series.name, c.column.name, c.phase.name, c.reference.name]
    return [*names, len(c.blocks), c.blocks.mean, c.blocks.sd, c.difference, c.low, c.high, c.window_s, c.note]
