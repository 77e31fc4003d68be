"""The cohort's figures: every patient's values, and the regressions."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from afstream.engine.metrics import COLUMNS, Column
from afstream.report.cohort.inference import Cohort, Regression
from afstream.report.drawing import ACCENT, INK, MUTED, WARM, as_image, canvas, label

_ROW_IN = 1.75
_MOST_ACROSS = 3


def draw_values(cohort: Cohort, variables: Sequence[Column]) -> str:
    occupied = {(row.group, row.phase) for row in cohort.rows}
    places = [place for place in itertools.product(cohort.groups, cohort.phases) if place in occupied]
    with _panels(len(variables), _MOST_ACROSS if len(places) <= 4 else 2) as (figure, panels):
        for axes, variable in zip(panels, variables, strict=True):
            _draw_variable(axes, cohort, variable, places)
        return as_image(figure)


def _draw_variable(axes: Axes, cohort: Cohort, variable: Column, places: Sequence[tuple[str, str]]) -> None:
    patients: dict[str, list[tuple[int, float]]] = {}
    for x, (group, phase) in enumerate(places):
        sample = cohort.sample(variable.name, phase, group)
        for patient, value in sample.by_patient.items():
            patients.setdefault(patient, []).append((x, value))
        axes.errorbar(x + 0.25, sample.mean, np.nan_to_num(sample.sd), fmt="_", color=INK, lw=0.9)
    for number, points in enumerate(patients.values()):
        xs, values = np.transpose(points)
        aside = 0.24 * (number * 0.618 % 1 - 0.5)  # so that equal values do not hide each other
        axes.plot(xs + aside, values, "o-", color=ACCENT, alpha=0.6, ms=3, mew=0, lw=0.5)
    crowded = len(places) > 2
    names = [_place_name(cohort, *place, " " if crowded else "\n") for place in places]
    slanted = crowded and max(map(len, names)) * len(places) > 28
    axes.set_xticks(range(len(places)), names, rotation=30 if slanted else 0, ha="right" if slanted else "center")
    axes.set(xlim=(-0.5, len(places) - 0.4), title=_title(variable))


def _place_name(cohort: Cohort, group: str, phase: str, separator: str) -> str:
    parts = [group] * (len(cohort.groups) > 1) + [phase] * (len(cohort.phases) > 1 or len(cohort.groups) == 1)
    return separator.join(label(part, 14) for part in parts)


def draw_regressions(cohort: Cohort, regressions: Sequence[Regression]) -> str:
    with _panels(len(regressions), _MOST_ACROSS) as (figure, panels):
        for axes, fit in zip(panels, regressions, strict=True):
            x, y = fit.rate.values, fit.exponent.values
            grid = np.linspace(x.min(), x.max(), 40)
            axes.plot(x, y, "o", color=ACCENT, ms=3)
            for coefficients, color, style in ((fit.line, MUTED, "-"), (fit.parabola, WARM, "--")):
                if coefficients:
                    axes.plot(grid, np.polynomial.polynomial.polyval(grid, coefficients), style, color=color, lw=0.8)
            axes.set(
                title=f"{_place_name(cohort, fit.rate.group, fit.rate.phase, ' ')}: r = {fit.r:.2f}",
                xlabel=_title(COLUMNS[fit.rate.variable]),
                ylabel=COLUMNS[fit.exponent.variable].title,
            )
        return as_image(figure)


@contextlib.contextmanager
def _panels(count: int, across: int) -> Iterator[tuple[Figure, list[Axes]]]:
    down = -(-count // across)
    with canvas(_ROW_IN * down) as figure:
        yield figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def _title(variable: Column) -> str:
    return f"{variable.title} ({variable.unit})" if variable.unit else variable.title
