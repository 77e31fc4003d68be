"""The text export of GE CardioLab (Prucka): bare numbers in a .txt, described by an .inf of the same name."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from afstream.stream import InputError, Recording, SourceOptions, StreamInfo, make_channels
from afstream.stream.decoding import read_text
from afstream_adapters.files.common import damaged
from afstream_adapters.files.ep_systems import CountedRows, columns_of, role_of
from afstream_adapters.files.text_file import TextFile, TextRecording
from afstream_adapters.files.text_rows import Dialect

_LABELS_HEADING = re.compile(r"^\s*Channel Number\s+Channel Label.*$", re.IGNORECASE | re.MULTILINE)
_OTHER_KEYS = re.compile(r"^\s*(Number of Channels?|Data Sampling Rate)\s*=", re.IGNORECASE | re.MULTILINE)


def description_of(path: Path) -> Path | None:
    """The .inf, if `path` is either file of an export."""
    description = _sibling(path, ".inf") if path.suffix.lower() in (".inf", ".txt") else None
    with suppress(InputError):
        if description and _OTHER_KEYS.search(read_text(description)):
            return description
    return None


def _sibling(path: Path, suffix: str) -> Path | None:
    candidates = (path, path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((other for other in candidates if other.suffix.lower() == suffix and other.is_file()), None)


def open_cardiolab(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(["encoding"])
    description, samples = _sibling(path, ".inf"), _sibling(path, ".txt")
    if description is None or samples is None:
        raise InputError(f"{path.name} is half of a CardioLab export; put its .txt and its .inf in the same folder")
    # The part above the labels names the patient. Only numbers are taken from it.
    general, *rest = _LABELS_HEADING.split(read_text(description, options.extra.get("encoding")), maxsplit=1)
    labels = [label.strip() for label in re.findall(r"(?m)^[ \t]*\d+(?:[ \t]+(.*))?$", "".join(rest))]
    if not labels or len(labels) != (_number(general, "Number of Channels?") or len(labels)):
        raise damaged(description, "its list of channels is not complete")
    rate_hz = options.rate_hz or _number(general, "Data Sampling Rate")
    if not rate_hz:
        raise InputError(f"{description.name} states no sampling rate; give --rate HZ")

    roles = [role_of(label) for label in labels]
    units = ["mV" if role in ("ecg", "egm") else "" for role in roles]  # the rest may be pressures, in mmHg
    channels, factors = make_channels(labels, units, options.unit, roles)
    info = StreamInfo(samples.name, rate_hz, channels, started_at=_start(general))
    file = TextFile(samples, options)
    decimal = "," if any("," in line for line in file.head.lines[:20]) else "."
    columns = columns_of(samples, file.head.lines, Dialect(None, decimal), len(channels))
    parser = CountedRows(
        samples, rate_hz, 0, columns, np.array(factors), int(_number(general, "Points for Each Channel"))
    )
    return TextRecording(file, info, parser, companions=[description])


def _number(text: str, key: str) -> float:
    match = re.search(rf"(?im)^\s*{key}\s*=\s*(\d{{1,15}}(?:[.,]\d+)?)", text)
    return float(match[1].replace(",", ".")) if match else 0.0


def _start(text: str) -> datetime | None:
    """Only in the American form, since others leave the order of day and month open."""
    if match := re.search(r"(?m)^Start Time\s*=\s*(.*[AP]M)", text):
        with suppress(ValueError):
            return datetime.strptime(match[1], "%m/%d/%Y %I:%M:%S %p")
    return None
