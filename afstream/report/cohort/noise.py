"""How far the noise can have moved the mean of a group of patients."""

from collections.abc import Mapping, Sequence

import numpy as np

from afstream.engine.metrics import Column
from afstream.engine.noise_change import Noise, noise_of, noise_shifts
from afstream.report.cohort.jobs import Value

#: For each patient, the channels' values behind one variable in one phase.
Sources = Mapping[str, Sequence[Value]]


def shifts_between_phases(column: Column, a: Sources, b: Sources) -> list[float]:
    """Noise that rose in some patients and fell in others cancels out, as its effects do."""
    shifts = []
    for patient, values in a.items():
        later = {value.channel.casefold(): value for value in b[patient]}
        pairs = [(old, later[name]) for old in values if (name := old.channel.casefold()) in later]
        each = [noise_shifts(column, old.noise, new.noise, max(abs(old.mean), abs(new.mean))) for old, new in pairs]
        shifts.append(np.median(each or [[0.0, 0.0]], axis=0))
    return np.mean(shifts, axis=0).tolist()


def shifts_between_groups(column: Column, a: Sources, b: Sources, size: float) -> list[float]:
    return noise_shifts(column, _usual_noise(a), _usual_noise(b), size)


def _usual_noise(group: Sources) -> Noise | None:
    """The median patient's, with the range of the patients."""
    channels = ([[*v.noise.rms, v.noise.f_waves] for v in values if v.noise] for values in group.values())
    levels = np.reshape([np.median(each, axis=0) for each in channels if each], (-1, 3))
    if (noise := noise_of(levels)) is None:
        return None
    *rms, f_waves = np.median(levels, axis=0).tolist()
    return noise._replace(rms=tuple(rms), f_waves=f_waves)
