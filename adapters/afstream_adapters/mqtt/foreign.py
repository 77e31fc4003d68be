"""Other senders' payloads, read as the user's options describe them."""

import base64
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from afstream.stream import InputError
from afstream.stream.errors import suggest
from afstream.stream.items import MAX_CHANNELS
from afstream.stream.text import printable
from afstream_adapters.live.options import factor, whole_number
from afstream_adapters.live.threaded_source import in_units
from afstream_adapters.mqtt.packet import Packet, SignalFormat, Unusable, as_text, parse_json

_CLOCKS = ("counter", "sample_counter", "time_s", "time_ms")
OPTIONS = ("labels", "path", "binary", "header", "order", "overlap", "scale", *_CLOCKS)
_ORDERS = ("samples", "channels")
_BINARY_TYPES = {"int8": np.dtype("i1"), "uint8": np.dtype("u1")} | {
    name + suffix: np.dtype(name).newbyteorder(">" if suffix else "<")
    for name in ("int16", "uint16", "int32", "uint32", "float32", "float64")
    for suffix in ("", "be")
}


class ForeignFormat:
    def __init__(self, options: Mapping[str, str]) -> None:
        self._labels = tuple(label.strip() for label in options["labels"].split(",")) if "labels" in options else ()
        self._paths = _paths(options.get("path", ""))
        self._binary = _BINARY_TYPES.get(_choice(options, "binary", tuple(_BINARY_TYPES)))
        self._by_channel = _choice(options, "order", _ORDERS) == "channels"
        self._header_bytes = whole_number(options, "header")
        self._overlap = whole_number(options, "overlap")
        self._scale = factor(options, "scale")
        clocks = [key for key in _CLOCKS if key in options]
        self._clock = clocks[0] if clocks else ""
        self._clock_path = options.get(self._clock, "")
        self.counts_messages = self._clock == "counter"
        if len(clocks) > 1:
            raise InputError(f"the options {' and '.join(clocks)} do the same job; keep the first")
        if self._header_bytes and self._binary is None:
            raise InputError("the option header is for packed values; give their type too, such as binary=int16")
        if clocks and not self._paths:
            raise InputError(f"the option {self._clock} names a field beside the samples; name theirs with path=")
        if len(self._paths) > 1 and len(self._labels) not in (0, len(self._paths)):
            raise InputError(f"path names {len(self._paths)} channels and labels {len(self._labels)}; make them agree")
        if max(len(self._labels), len(self._paths)) > MAX_CHANNELS:
            raise InputError(f"the options name more than {MAX_CHANNELS} channels; name fewer")

    def decode(self, payload: bytes) -> Packet:
        document = payload if self._binary is not None and not self._paths else self._parse(payload)
        if len(self._paths) > 1:
            columns = [self._numbers(_follow(document, path)).ravel() for path in self._paths]
            if len({len(column) for column in columns}) > 1:
                raise Unusable("its channels differ in length")
            values = np.column_stack(columns)
        else:
            values = self._rows(self._numbers(_follow(document, self._paths[0]) if self._paths else document))
        values = in_units(values[self._overlap :], self._scale)
        if not values.size:
            raise Unusable("no samples", "empty")
        names = [path.rpartition(".")[2] for path in self._paths] if len(self._paths) > 1 else [""] * values.shape[1]
        shape = SignalFormat(None, self._labels or tuple("" if name.isdecimal() else name for name in names))
        if not self._clock:
            return Packet(shape, values)
        clock = _floats(_follow(document, self._clock_path)).ravel()
        if not (len(clock) and abs(clock[0]) < 2**63):
            raise Unusable(f"no number at {self._clock_path}")
        if self._clock.startswith("time"):
            return Packet(shape, values, time_s=float(clock[0]) / (1000 if self._clock == "time_ms" else 1))
        return Packet(shape, values, counter=int(clock[0]) + (0 if self.counts_messages else self._overlap))

    def _parse(self, payload: bytes) -> Any:
        text = as_text(payload, "; for packed values give the option binary=TYPE")
        if text.startswith(("[", "{")):
            return parse_json(text)
        rows = [line.strip().removesuffix(",").split(",") for line in text.splitlines() if line.strip()]
        if self._paths:  # columns count from 1
            return [{str(number): field for number, field in enumerate(row, 1)} for row in rows]
        return rows[0] if len(rows) == 1 else rows

    def _numbers(self, node: Any) -> np.ndarray:
        if self._binary is None:
            return _floats(node)
        try:
            packed = node if isinstance(node, bytes) else base64.b64decode(node, validate=True)
            return np.frombuffer(packed, self._binary, offset=self._header_bytes)
        except (ValueError, TypeError):
            raise Unusable(f"not a whole number of packed {self._binary.name} values") from None

    def _rows(self, values: np.ndarray) -> np.ndarray:
        width = len(self._labels)
        if values.ndim < 2:
            width = width or 1
            if values.size % width:
                raise Unusable(f"{values.size} values do not fill rows of {width} channels")
            return values.reshape(width, -1).T if self._by_channel else values.reshape(-1, width)
        rows = values.T if self._by_channel else values
        if values.ndim > 2 or rows.shape[1] > MAX_CHANNELS or width not in (0, rows.shape[1]):
            raise Unusable(f"an array of {' × '.join(map(str, values.shape))}; check the options labels and order")
        return rows


def _choice(options: Mapping[str, str], key: str, choices: tuple[str, ...]) -> str:
    if key in options and options[key] not in choices:
        raise InputError(f"option '{key}' cannot be '{printable(options[key])}'; {suggest(options[key], choices)}")
    return options.get(key, "")


def _paths(text: str) -> list[str]:
    paths: list[str] = []
    for path in filter(None, map(str.strip, text.split(","))):
        span = re.fullmatch(r"(\d{1,4})-(\d{1,4})", path)
        if span and int(span[1]) > int(span[2]):
            raise InputError(f"the columns {path} run backwards; put the lower number first")
        paths += map(str, range(int(span[1]), int(span[2]) + 1)) if span else [path]
    return paths


def _follow(node: Any, path: str) -> Any:
    key, _, rest = path.partition(".")
    if not path:
        return node
    if isinstance(node, list) and node:
        if isinstance(node[0], dict) and key in node[0]:
            return [_follow(element, path) for element in node]
        if key.isdecimal() and int(key) < len(node):
            return _follow(node[int(key)], rest)
        node = node[0] if isinstance(node[0], dict) else None
    if isinstance(node, dict) and key in node:
        return _follow(node[key], rest)
    raise Unusable(f"nothing at '{key}'{_fields(node)}")


def _fields(node: Any) -> str:
    return f" (its fields are {', '.join(list(node)[:8])})" if isinstance(node, dict) else ""


def _floats(node: Any) -> np.ndarray:
    try:
        return np.array(_plain(node), np.float64)
    except ValueError:
        raise Unusable("not numbers in rows of equal length") from None


def _plain(node: Any) -> Any:
    if isinstance(node, list):
        return [element if type(element) is float else _plain(element) for element in node]
    if isinstance(node, dict):
        raise Unusable(f"a JSON object{_fields(node)}; name the samples with the option path=")
    if isinstance(node, bool):
        raise ValueError
    return math.nan if node is None else float(node)
