"""The verdict on a value, and its reasons, as a row carries them. `afstream.engine.verdicts` decides them."""

import enum
from functools import cache

USABLE, DOUBTFUL, WITHHELD = VERDICTS = "usable", "doubtful", "withheld"
#: The words of a row's `flags`, in the order in which they are written. On LSL they are bit 0 and up.
FLAGS = ("partial", "not_af", "gap", "flat", "clipped", "noisy")
#: A lead's noise and f-waves in its own unit. Its rows have them whatever the metrics, to tell when the noise changed.
LEVELS = ("muscle_rms", "wander_rms", "f_wave_rms")


class Reason(enum.IntFlag):
    """Its code is its name in lower case. The bits go out on LSL, so a new one goes last."""

    PARTIAL = enum.auto()
    GAP = enum.auto()
    FLAT = enum.auto()
    CLIPPED = enum.auto()
    NOISY = enum.auto()
    OTHER_RHYTHM = enum.auto()
    MIXED_RHYTHM = enum.auto()
    UNKNOWN_RHYTHM = enum.auto()
    RESIDUE = enum.auto()
    STARTING = enum.auto()
    TOO_LITTLE_SIGNAL = enum.auto()
    NO_UNIT = enum.auto()
    UNDEFINED = enum.auto()
    METRIC_ERROR = enum.auto()
    STAGE_ERROR = enum.auto()
    LOCKED_WAVES = enum.auto()
    NO_BEATS = enum.auto()


NO_REASON = Reason(0)


@cache
def codes_of(reasons: Reason) -> str:
    return " ".join(str(reason.name).lower() for reason in reasons)


@cache
def reasons_of(codes: str) -> Reason:
    """A code from a later release is passed over."""
    return Reason(sum({Reason.__members__.get(code.upper(), 0) for code in codes.split()}))


@cache
def verdict_columns(column: str) -> tuple[str, str]:
    """The names under which a row has this column's verdict and its reasons."""
    return f"{column}_verdict", f"{column}_reasons"
