"""What the description and the markers of an LSL stream mean, whether it is live or in an XDF file."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from afstream.stream import Channel, Role, make_channels
from afstream.stream.items import ROLES
from afstream.stream.labels import guess_role, millivolts_per
from afstream.stream.text import printable

_LONGEST_MARK = 1000
_HELD_PAUSE_S = 1.0  # a code that is held may come in bursts so far apart


@dataclass(frozen=True)
class StreamChannel:
    """What `desc/channels/channel` says of one channel."""

    label: str
    unit: str
    role: Role | None
    per_count: float  # in `unit`


def read_channels(
    elements: Sequence[Mapping[str, str]], count: int, stream_type: str, is_integer: bool
) -> list[StreamChannel]:
    """`elements` has the text of each channel's children, by their tags."""
    if len(elements) != count:  # labels that may sit on the wrong channels are worse than none
        elements = [{}] * count
    channels = []
    for element in elements:
        fields = {re.sub(r"[\W_]", "", tag).lower(): text.strip() for tag, text in element.items()}
        label, unit = fields.get("label") or fields.get("name", ""), fields.get("unit", "")
        # BrainVision's floats are scaled already. Its counts may have their type in place of a unit.
        per_count = number_in(fields.get("scalingfactor", "")) if is_integer else 0
        unit = "microvolts" if per_count and unit == "INT_16" else unit
        channels.append(StreamChannel(label, unit, _role(fields, label, stream_type), per_count or 1.0))
    return channels


def scaled_channels(described: Sequence[StreamChannel], unit: str | None) -> tuple[tuple[Channel, ...], np.ndarray]:
    """Channels, and the factors that take the stream's values to their units. `unit` is the user's --unit."""
    # Any input of an amplifier may be wired to the heart and picked with --channels, whatever it is called.
    units = [
        unit if unit and each.role == "other" and (not each.unit or millivolts_per(each.unit)) else each.unit
        for each in described
    ]
    labels, roles = [each.label for each in described], [each.role for each in described]
    channels, factors = make_channels(labels, units, unit, roles)
    return channels, np.array([each.per_count for each in described]) * factors


def _role(fields: Mapping[str, str], label: str, stream_type: str) -> Role | None:
    """Amplifiers give one type to whatever is wired to them, so a type counts only where the label does not tell."""
    for role in ROLES:
        if fields.get("role") == role:
            return role
    by_type = guess_role(fields.get("type", "")) or guess_role(stream_type)
    return guess_role(label) or (None if by_type == "other" else by_type)


def number_in(text: str) -> float:
    """0 where there is none. A sender may write it with its own language's decimal comma."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0


class MarkerReader:
    """Turns the samples of a marker stream, texts or numbers, into the texts of marks."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last_codes: np.ndarray | None = None
        self._last_stamps_s = np.full(2, np.nan)

    def read(self, rows: np.ndarray, stamps_s: np.ndarray) -> list[tuple[float, str]]:
        """Each mark's stamp and text."""
        onsets = self._onsets(rows, stamps_s) if self._rate_hz > 0 and len(rows) else range(len(rows))
        marks = [(float(stamps_s[row]), printable(" ".join(map(_word, rows[row]))[:_LONGEST_MARK])) for row in onsets]
        return [mark for mark in marks if mark[1]]

    def _onsets(self, rows: np.ndarray, stamps_s: np.ndarray) -> Any:
        """A regularly sampled stream rests at zero and holds each code for a while, so only a code's start counts."""
        if rows.dtype.kind in "iuf":
            codes = np.nan_to_num(rows)
        else:
            codes = np.array([[0 if (word := _word(cell)) in ("", "0") else word for cell in row] for row in rows], "O")
        last = np.zeros_like(codes[0]) if self._last_codes is None else self._last_codes
        stamps_s = np.concatenate([self._last_stamps_s, stamps_s])
        self._last_codes, self._last_stamps_s = codes[-1], stamps_s[-2:]
        # Some streams claim a rate and send only events. There, a code that comes again is another event.
        is_close = np.diff(stamps_s) < 3 / self._rate_hz
        paused = np.where(is_close[:-1], np.diff(stamps_s)[1:] > _HELD_PAUSE_S + 1 / self._rate_hz, ~is_close[1:])
        fresh = (codes != np.vstack([last, codes[:-1]])) | paused[:, None]
        return np.flatnonzero((fresh & (codes != 0)).any(axis=1))


def _word(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
