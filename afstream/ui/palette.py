"""The screen's colours. Each repeats something that a word or a shape says too."""

from enum import Enum, IntEnum, auto
from functools import cache

from rich.style import Style


class Ink(IntEnum):
    TEXT = 0
    STRONG = auto()
    DIM = auto()
    RULE = auto()
    KEY = auto()
    ECG = auto()
    ATRIAL = auto()
    ELECTROGRAM = auto()
    BREATH = auto()
    BAND = auto()
    MARK = auto()
    CAUTION = auto()
    DANGER = auto()
    CHOSEN = auto()
    BADGE = auto()
    ALERT = auto()
    ALARM = auto()


class Paper(Enum):
    PLAIN = "#0a0e14"
    STRIPE = "#141c28"
    BAR = "#1c2633"


# Inks that fill their cells are reversed, so that they stand out on a terminal without colour too.
_INKS = {
    Ink.TEXT: "#c5ced9",
    Ink.STRONG: "bold #ffffff",
    Ink.DIM: "#8391a2",
    Ink.RULE: "#3d4b5c",
    Ink.KEY: "bold #6cc7ff",
    Ink.ECG: "bold #4fe08a",
    Ink.ATRIAL: "bold #4fd6ff",
    Ink.ELECTROGRAM: "bold #ffd866",
    Ink.BREATH: "bold #9db4ff",
    Ink.BAND: "#8497b0",
    Ink.MARK: "#d7a1ff",
    Ink.CAUTION: "bold #ffab40",
    Ink.DANGER: "bold #ff6b6b",
    Ink.CHOSEN: "bold reverse #a9b8ca",
    Ink.BADGE: "bold reverse #d7a1ff",
    Ink.ALERT: "bold reverse #ffc247",
    Ink.ALARM: "bold reverse #ff5c5c",
}

REVERSED = [ink for ink, style in _INKS.items() if "reverse" in style]

INK_OF_SCOPE = {
    "ecg": Ink.ATRIAL,
    "egm": Ink.ELECTROGRAM,
    "pair": Ink.ELECTROGRAM,
    "rhythm": Ink.ECG,
    "resp": Ink.BREATH,
}

PAPERS = list(Paper)


@cache
def style_of(ink: int, paper: int) -> Style:
    return Style.parse(f"{_INKS[Ink(ink)]} on {PAPERS[paper].value}")
