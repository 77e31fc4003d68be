"""The screen's colours, on dark and on light. Each repeats something that a word or a shape says too."""

import os
from enum import IntEnum, auto
from functools import cache

from rich.style import Style
from textual.theme import Theme

THEMES = ("dark", "light")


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
    PEAK = auto()
    CHOSEN = auto()
    BADGE = auto()
    ALERT = auto()
    ALARM = auto()
    SHADE = auto()  # the same as its background, so that it shows only on a terminal without colour


class Background(IntEnum):
    PLAIN = 0
    STRIPE = auto()
    BAR = auto()
    POWER_1 = auto()
    POWER_2 = auto()
    POWER_3 = auto()
    POWER_4 = auto()
    POWER_5 = auto()
    POWER_6 = auto()


_BACKGROUNDS = {
    Background.PLAIN: ("#0a0e14", "#ffffff"),
    Background.STRIPE: ("#141c28", "#f1f4f8"),
    Background.BAR: ("#1c2633", "#e2e8f0"),
    Background.POWER_1: ("#101f3a", "#e8f1fb"),
    Background.POWER_2: ("#14305a", "#cfe2f6"),
    Background.POWER_3: ("#17447c", "#b2d2f0"),
    Background.POWER_4: ("#195a9c", "#92bfe9"),
    Background.POWER_5: ("#1c70b8", "#72ace1"),
    Background.POWER_6: ("#2187d0", "#5499d8"),
}
# Colors that fill their cells are reversed, so that they stand out on a terminal without colour too.
_COLORS = {
    Color.TEXT: ("#c5ced9", "#273241", ""),
    Color.STRONG: ("#ffffff", "#000000", "bold"),
    Color.DIM: ("#8391a2", "#566272", ""),
    Color.RULE: ("#3d4b5c", "#a9b4c2", ""),
    Color.KEY: ("#6cc7ff", "#0b5cad", "bold"),
    Color.ECG: ("#4fe08a", "#0a6e35", "bold"),
    Color.ATRIAL: ("#4fd6ff", "#00648c", "bold"),
    Color.ELECTROGRAM: ("#ffd866", "#7d5a00", "bold"),
    Color.BREATH: ("#9db4ff", "#3a4fb8", "bold"),
    Color.BAND: ("#66778d", "#7f8c9d", ""),
    Color.MARK: ("#d7a1ff", "#7a2fb8", ""),
    Color.CAUTION: ("#ffab40", "#a34700", "bold"),
    Color.DANGER: ("#ff6b6b", "#bd1a1a", "bold"),
    Color.PEAK: ("#fff3a0", "#6b0000", "bold"),
    Color.CHOSEN: ("#a9b8ca", "#3d4b5c", "bold reverse"),
    Color.BADGE: ("#d7a1ff", "#7a2fb8", "bold reverse"),
    Color.ALERT: ("#ffc247", "#a34700", "bold reverse"),
    Color.ALARM: ("#ff5c5c", "#bd1a1a", "bold reverse"),
}

REVERSED = [color for color, (*_, style) in _COLORS.items() if "reverse" in style]

COLOR_OF_SCOPE = {
    "ecg": Color.ATRIAL,
    "egm": Color.ELECTROGRAM,
    "pair": Color.ELECTROGRAM,
    "rhythm": Color.ECG,
    "resp": Color.BREATH,
}


def terminal_theme() -> str:
    """Some terminals give their colours in COLORFGBG, where 7 and 15 are white."""
    return "light" if os.environ.get("COLORFGBG", "").rpartition(";")[2] in ("7", "15") else "dark"


@cache
def style_of(color: int, background: int, theme: str) -> Style:
    side = THEMES.index(theme)
    behind = _BACKGROUNDS[Background(background)][side]
    entry = _COLORS.get(Color(color), (behind, behind, ""))
    return Style.parse(f"{entry[2]} {entry[side]} on {behind}")


def widget_theme(theme: str) -> Theme:
    """The same colours for Textual's widgets, as $af-key, $af-bar and so on."""
    side = THEMES.index(theme)
    names = {f"af-{key.name.lower()}": each[side] for key, each in (*_COLORS.items(), *_BACKGROUNDS.items())}
    plain = names["af-plain"]
    return Theme(
        "afstream", names["af-key"], foreground=names["af-text"], background=plain, surface=plain,
        panel=names["af-bar"], dark=theme == "dark", variables=names,
    )  # fmt: skip
