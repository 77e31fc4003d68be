"""Fills the HTML templates. Everything that goes in is escaped."""

import math
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

import afstream
from afstream.engine.metrics import Scope
from afstream.session.times import clock

PAGE = "report.html"
CHANNEL_WORDS: dict[Scope, str] = {
    "ecg": "leads",
    "egm": "electrograms",
    "pair": "pairs",
    "rhythm": "rhythm",
    "resp": "respiration channels",
}
_SCOPE_TITLES: dict[Scope, str] = {
    "ecg": "Surface leads",
    "egm": "Electrograms",
    "pair": "Pairs of electrograms",
    "rhythm": "Rhythm",
    "resp": "Respiration",
}


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, signed=_signed, clock=_clock, p_value=_p_value, settings=_settings)
    environment.tests["finite"] = math.isfinite
    shared = {"version": afstream.__version__, "channel_words": CHANNEL_WORDS, "scope_titles": _SCOPE_TITLES}
    return environment.get_template(template).render(shared | values)


def _number(value: float, decimals: int = 0) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−") if math.isfinite(value) else "–"


def _signed(value: float, decimals: int = 0) -> str:
    """With more decimals where it would round to zero, since the side of zero is what an interval tells."""
    while value and round(value, decimals) == 0 and decimals < 6:
        decimals += 1
    return ("+" if value > 0 else "") + _number(value, decimals)


def _clock(seconds: float) -> str:
    return clock(round(seconds)).removeprefix("0")


def _p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else _number(p, 3)


def _settings(settings: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """By section, under the names that a TOML file uses."""
    sections: dict[str, dict[str, str]] = {"general": {}}
    for key, value in settings.items():
        if isinstance(value, dict):
            sections[key] = {name: _setting(each) for name, each in value.items()}
        else:
            sections["general"][key] = _setting(value)
    return sections


def _setting(value: object) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(_setting, value)) or "all"
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
