"""Declares a field of a settings class, with what the TOML reader needs to check and explain it."""

from dataclasses import field
from typing import Any


def tunable(
    default: Any,
    meaning: str,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[Any, ...] | None = None,
) -> Any:
    """A number, a word, a flag, or a rising pair of numbers (a band or range). The limits are inclusive."""
    return field(default=default, metadata={"meaning": meaning, "low": low, "high": high, "choices": choices})
