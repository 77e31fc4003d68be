"""The screen's words for the reasons of a verdict."""

from afstream.engine.metrics import Column
from afstream.engine.verdicts import FAULTS, HIGH_RESIDUE
from afstream.stream.verdicts import Reason

#: Beside a value, the gravest first: the word, and what it means.
BESIDE_A_VALUE = {
    Reason.OTHER_RHYTHM: ("not AF", "the rhythm is neither AF nor flutter"),
    Reason.MIXED_RHYTHM: ("mixed", "the rhythm changed within the window"),
    Reason.UNKNOWN_RHYTHM: ("rhythm?", "the rhythm cannot be told"),
    Reason.RESIDUE: ("residue", f"QRS residue is above {HIGH_RESIDUE:g}, so the value describes the ventricles too"),
    Reason.GAP: ("gap", "samples are missing"),
    Reason.FLAT: ("flat", "the signal is flat"),
    Reason.CLIPPED: ("clipped", "the signal is clipped"),
    Reason.NOISY: ("noisy", "the signal is noisy, or beats could not be cancelled"),
    Reason.PARTIAL: ("partial", "the window is still filling"),
}
_FOR_A_BLANK = {
    Reason.NO_UNIT: "the signal's unit is not known; --unit gives it",
    Reason.STAGE_ERROR: "analysis failed here, and starts again",
    Reason.METRIC_ERROR: "computing it failed; the events say how",
    Reason.LOCKED_WAVES: "the atrial waves keep step with the QRS, and were cancelled with it",
    Reason.NO_BEATS: "the beats could not be found, so the QRS is not cancelled",
    Reason.STARTING: BESIDE_A_VALUE[Reason.PARTIAL][1],
}


def why_blank(column: Column, reasons: Reason) -> str:
    if words := next((words for reason, words in _FOR_A_BLANK.items() if reason in reasons), None):
        return words
    if Reason.TOO_LITTLE_SIGNAL in reasons:
        faults = "; ".join(BESIDE_A_VALUE[fault][1] for fault in reasons & FAULTS)
        return "too little of the window is clean" + f": {faults}" * bool(faults)
    return column.blank_if


def why_blank_briefly(column: Column, reasons: Reason) -> str:
    if is_spoilt(reasons):
        return f"withheld: {', '.join(BESIDE_A_VALUE[fault][0] for fault in reasons & FAULTS)}"
    return why_blank(column, reasons).removeprefix("the ")


def is_spoilt(reasons: Reason) -> bool:
    """Whether faults in the signal have cost the value."""
    return Reason.TOO_LITTLE_SIGNAL in reasons and bool(reasons & FAULTS)
