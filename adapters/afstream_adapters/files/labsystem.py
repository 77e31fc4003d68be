"""The text export of LabSystem Pro (Bard, Boston Scientific)."""

import re
from pathlib import Path

import numpy as np

from afstream.stream import InputError, Recording, SourceOptions, StreamInfo, make_channels
from afstream.stream.decoding import sniff_separator
from afstream_adapters.files.common import damaged
from afstream_adapters.files.ep_systems import CountedRows, columns_of, role_of
from afstream_adapters.files.text_file import TextFile, TextRecording
from afstream_adapters.files.text_rows import Dialect

_COUNTS_PER_RANGE = 32768
_QUANTITY = re.compile(r"(\d{0,9}[.,]?\d{1,9})\s*(\S*)")


def open_labsystem(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(["encoding"])
    file = TextFile(path, options)
    lines = [line.strip(' \t",;') for line in file.head.lines]
    data_line = next((index + 1 for index, line in enumerate(lines) if line.lower() == "[data]"), None)
    if data_line is None:
        raise damaged(path, "its header is not followed by [Data]")
    general, *described = _sections(lines[: data_line - 1])
    if not described:
        raise damaged(path, "its header lists no channels")

    rates = {_quantity(section["sample rate"])[0] for section in (general, *described) if "sample rate" in section}
    if options.rate_hz is None and (len(rates) != 1 or 0 in rates):
        raise InputError(f"{path.name} does not state one sampling rate for all its channels; give --rate HZ")
    labels = [section.get("label", "") for section in described]
    ranges = [_quantity(section.get("range", "")) for section in described]
    units = [unit if full_scale else "" for full_scale, unit in ranges]
    channels, factors = make_channels(labels, units, options.unit, [role_of(label) for label in labels])
    info = StreamInfo(path.name, options.rate_hz or rates.pop(), channels)

    rows = file.head.lines[data_line:]
    columns = columns_of(path, rows, Dialect(sniff_separator(rows[:50]) or ","), len(channels))
    per_count = np.array([full_scale / _COUNTS_PER_RANGE or 1 for full_scale, _ in ranges]) * factors
    announced = int(_quantity(general.get("samples per channel", ""))[0])
    return TextRecording(file, info, CountedRows(path, info.rate_hz, data_line, columns, per_count, announced))


def _sections(lines: list[str]) -> list[dict[str, str]]:
    """The keys and values of the file as a whole, then those of each channel."""
    sections: list[dict[str, str]] = [{}]
    for line in lines:
        key, _, value = line.partition(":")
        if key.strip().lower() == "channel #":
            sections.append({})
        sections[-1][key.strip().lower()] = value.strip()
    return sections


def _quantity(text: str) -> tuple[float, str]:
    """Number and unit of `5mv` or `1000Hz`, and 0 where there is no number."""
    match = _QUANTITY.fullmatch(text)
    return (float(match[1].replace(",", ".")), match[2]) if match else (0.0, "")
