"""How each rhythm is named and drawn."""

from typing import NamedTuple

from afstream.ui.palette import Color


class Look(NamedTuple):
    name: str
    pattern: str  # fills its stretch of the rhythm band
    color: Color
    in_full: str


LOOKS: dict[str, Look] = {
    "af": Look("AF", "≈", Color.CAUTION, "AF"),
    "flutter": Look("flutter", "^", Color.MARK, "flutter"),
    "sinus": Look("sinus", "━", Color.ECG, "sinus"),
    "not_af": Look("not AF", "╌", Color.TEXT, "not AF, type unclear"),
    "unknown": Look("unknown", "·", Color.DIM, "cannot tell"),
}
