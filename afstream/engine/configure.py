"""Builds checked settings from presets, TOML files and stored sessions."""

import dataclasses
import math
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from afstream.engine.metrics import COLUMNS
from afstream.engine.settings import Settings
from afstream.stream import InputError
from afstream.stream.decoding import read_text
from afstream.stream.errors import suggest

PRESETS: dict[str, dict[str, Any]] = {
    "dfa": {
        "metrics": [*(name for name in COLUMNS if name.startswith("dfa_")), "hr_bpm", "af"],
        "canceller": {"method": "template"},
        "dfa": {"window_s": 90},
    },
    "rqa": {
        "metrics": [*(name for name in COLUMNS if name.startswith("rqa_")), "hr_bpm", "af"],
        "canceller": {"method": "asvc"},
        "rqa": {"epochs": 14},
    },
    "entropy": {
        "metrics": [
            *("regularity", "lap_regularity", "cycle_length_ms", "synchronization", "lap_synchronization"),
            *("hr_bpm", "af"),
        ],
        "regularity": {"window_s": 90},
    },
    "cardiorespiratory": {
        "metrics": ["hr_bpm", "af", "rr_alpha1", "rr_alpha2", "breaths_per_min", "resp_alpha1", "resp_alpha2"],
        "cardiorespiratory": {"heart_rate_window_s": 1200, "breath_rate_window_s": 1200, "dfa_window_s": 1200},
    },
}


def make_settings(*layers: Mapping[str, Any]) -> Settings:
    """The defaults under `layers`, of which a later one wins. A layer's `preset` lies just under that layer."""
    merged: dict[str, Any] = {}
    for layer in layers:
        values = _fold_keys(layer)
        if (preset := values.pop("preset", None)) is not None:
            name = str(preset).strip().lower()
            if name not in PRESETS:
                raise InputError(f"there is no preset '{preset}'; {suggest(name, PRESETS)}")
            merged = _merge(merged, PRESETS[name])
        merged = _merge(merged, values)
    settings = _build(Settings, merged, prefix="")
    for name in settings.metrics:
        if name not in COLUMNS:
            raise InputError(f"there is no metric '{name}'; {suggest(name, COLUMNS)}")
    return settings


def read_config(path: Path) -> dict[str, Any]:
    # Word processors and chat programs turn quotes and spaces into look-alikes.
    text = read_text(path).translate(str.maketrans("“”„‘’\u00a0", '"""\'\' '))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML ({error}); write each setting as key = value, with words in quotes, "
            "a decimal point, and true or false in lower case"
        ) from None


def _fold_keys(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in values.items():
        name = str(key).strip().lower()
        if name in folded:
            raise InputError(f"the setting {prefix}{name} is given twice; keep one")
        folded[name] = _fold_keys(value, f"{name}.") if isinstance(value, Mapping) and not prefix else value
    return folded


def _merge(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = {**merged[key], **value} if both_tables else value
    return merged


def _build(section: type, values: Mapping[str, Any], prefix: str) -> Any:
    fields = {field.name: field for field in dataclasses.fields(section)}
    types = typing.get_type_hints(section)
    checked = {}
    for key, value in values.items():
        name = prefix + key
        if key not in fields:
            raise InputError(f"there is no setting '{name}'; {suggest(name, (prefix + known for known in fields))}")
        if not dataclasses.is_dataclass(types[key]):
            checked[key] = _check(name, value, types[key], fields[key])
        elif isinstance(value, Mapping):
            checked[key] = _build(types[key], value, f"{key}.")
        else:
            first = dataclasses.fields(types[key])[0].name
            raise InputError(f"'{name}' is a section, not a value; write [{name}] and under it a key such as {first}")
    return section(**checked)


def _check(name: str, value: Any, kind: Any, field: dataclasses.Field) -> Any:
    if typing.get_origin(kind) is not tuple:
        return _check_one(name, value, kind, field.metadata)
    item_kind, *rest = typing.get_args(kind)
    if isinstance(value, str):
        value = [word for word in value.split(",") if word.strip()]
    if not isinstance(value, list | tuple) or (rest != [...] and len(value) != 2):
        raise InputError(f"{name} cannot be {value!r}; give a list, such as {list(field.default)}")  # type: ignore[arg-type]
    items = tuple(_check_one(name, item, item_kind, field.metadata) for item in value)
    if rest != [...] and items[0] >= items[1]:
        raise InputError(f"{name} cannot be {list(value)}; give the lower end first, then a higher one")
    return items


def _check_one(name: str, value: Any, kind: Any, limits: Mapping[str, Any]) -> Any:
    def refuse(remedy: str) -> InputError:
        return InputError(f"{name} cannot be {value!r}; {remedy}")

    if kind is bool:
        if not isinstance(value, bool):
            raise refuse("give true or false, without quotes")
    elif kind in (int, float):
        if isinstance(value, bool) or not isinstance(value, int | float) or not -math.inf < value < math.inf:
            raise refuse("give a number, without quotes and with a decimal point")
        low, high = limits["low"], limits["high"]
        if low is not None and value < low:
            raise refuse(f"give at least {low:g}")
        if high is not None and value > high:
            raise refuse(f"give at most {high:g}")
        if kind is int and value != int(value):
            raise refuse("give a whole number")
        value = kind(value)
    elif isinstance(value, str):
        value = value.strip().lower()
    else:
        raise refuse("give a word in quotes")
    if limits["choices"] and value not in limits["choices"]:
        raise refuse(suggest(str(value), map(str, limits["choices"])))
    return value
