"""QRST cancellation: from the ECG and its beats to the atrial signal."""

from collections.abc import Callable
from dataclasses import dataclass

from afstream.stages.cancellers.adaptive import Adaptive
from afstream.stages.cancellers.asvc import Asvc
from afstream.stages.cancellers.canceller import Canceller
from afstream.stages.cancellers.method import Method
from afstream.stages.cancellers.template import WarpedTemplates
from afstream.stream import InputError
from afstream.tunable import tunable

_METHODS: dict[str, Callable[[int], Method]] = {"adaptive": Adaptive, "asvc": Asvc, "template": WarpedTemplates}
METHODS = tuple(_METHODS)


@dataclass(frozen=True)
class CancellerSettings:
    method: str = tunable("adaptive", "how the QRST complexes are removed", choices=METHODS)
    # A lower edge under 0.5 Hz would need more delay than the atrial signal may have.
    band_hz: tuple[float, float] = tunable((0.5, 40.0), "the band of the atrial signal", 0.5, 100)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"there is no canceller method {self.method!r}; choose one of {', '.join(METHODS)}")
        low_hz, high_hz = self.band_hz
        if not (0.5 <= low_hz <= 3 and 12 <= high_hz <= 100):
            raise InputError(
                f"band_hz of {low_hz:g} to {high_hz:g} Hz does not suit the atrial signal; "
                "start it between 0.5 and 3 Hz and end it between 12 and 100 Hz"
            )


def make_canceller(leads: int, settings: CancellerSettings) -> Canceller:
    return Canceller(leads, _METHODS[settings.method](leads), settings.band_hz)
