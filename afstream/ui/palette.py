"""The screen's colours. Each repeats something that a word or a shape says too."""

from enum import Enum, IntEnum, auto
from functools import cache

from rich.style import Style


class Color(IntEnum):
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


class Background(Enum):
    PLAIN = "#0a0e14"
    STRIPE = "#141c28"
    BAR = "#1c2633"


# Colors that fill their cells are reversed, so that they stand out on a terminal without colour too.
_COLORS = {
    Color.TEXT: "#c5ced9",
    Color.STRONG: "bold #ffffff",
    Color.DIM: "#8391a2",
    Color.RULE: "#3d4b5c",
    Color.KEY: "bold #6cc7ff",
    Color.ECG: "bold #4fe08a",
    Color.ATRIAL: "bold #4fd6ff",
    Color.ELECTROGRAM: "bold #ffd866",
    Color.BREATH: "bold #9db4ff",
    Color.BAND: "#8497b0",
    Color.MARK: "#d7a1ff",
    Color.CAUTION: "bold #ffab40",
    Color.DANGER: "bold #ff6b6b",
    Color.CHOSEN: "bold reverse #a9b8ca",
    Color.BADGE: "bold reverse #d7a1ff",
    Color.ALERT: "bold reverse #ffc247",
    Color.ALARM: "bold reverse #ff5c5c",
}

REVERSED = [color for color, style in _COLORS.items() if "reverse" in style]

COLOR_OF_SCOPE = {
    "ecg": Color.ATRIAL,
    "egm": Color.ELECTROGRAM,
    "pair": Color.ELECTROGRAM,
    "rhythm": Color.ECG,
    "resp": Color.BREATH,
}

BACKGROUNDS = list(Background)


@cache
def style_of(color: int, background: int) -> Style:
    return Style.parse(f"{_COLORS[Color(color)]} on {BACKGROUNDS[background].value}")
