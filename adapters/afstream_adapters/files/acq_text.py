"""The text export of AcqKnowledge (Biopac), with its header."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from afstream.stream import InputError, Recording, SourceOptions, StreamInfo, make_channels
from afstream.stream.decoding import sniff_separator
from afstream_adapters.clocks.rates import SECONDS_PER, find_rate
from afstream_adapters.files.common import damaged, no_samples
from afstream_adapters.files.ep_systems import CountedRows
from afstream_adapters.files.text_file import TextFile, TextRecording
from afstream_adapters.files.text_rows import Columns, Dialect, parse_rows

_INTERVAL = re.compile(r"""(\d{0,9}[.,]?\d{1,15}(?:e[-+]?\d{1,3})?) ?(\w+)/sample""", re.IGNORECASE)
_PADDING = ' \t",;'


def open_acq_text(path: Path, options: SourceOptions) -> Recording:
    options.refuse_unknown(["encoding"])
    file = TextFile(path, options)
    lines = file.head.lines
    bare = [line.strip(_PADDING) for line in lines[:2000]]
    # The lines above the interval hold the name of the graph's file, which may be the patient's.
    at, interval = next(((n, match) for n, line in enumerate(bare) if (match := _INTERVAL.fullmatch(line))), (0, None))
    listed = re.fullmatch(r"(?i)([1-9]\d{0,2}) channels?", "".join(bare[at + 1 : at + 2]))
    if interval is None or listed is None:
        raise damaged(path, "its header lacks the sampling interval or the number of channels")
    count = int(listed[1])
    described = bare[at + 2 : at + 2 + 2 * count]
    body = [n for n in range(at + 2 + 2 * count, len(bare)) if bare[n]]
    if not body:
        raise no_samples(path)

    separator = sniff_separator([lines[n] for n in body[:50]])
    dialect = Dialect(separator, "." if separator == "," else ",")
    if separator == "," and count == 1 and not re.search(r"(?i),\W*CH\d", lines[body[0]]):
        dialect = Dialect("\t", ",") if re.fullmatch(r"-?\d+,\d+", lines[body[-1]].strip()) else dialect
    titles = _filled(dialect, lines[body[0]])
    unit_s, announced = None, 0
    if any(re.fullmatch(r"(?i)CH\d+", title) for title in titles):
        unit_s = SECONDS_PER.get(titles[0].casefold())
        body = body[1:]
        sizes = _filled(dialect, lines[body[0]].lower().replace("samples", "")) if body else []
        if body and _is_sizes(lines[body[0]], sizes, count, len(titles) > count):
            announced, body = max(map(int, sizes)), body[1:]
    if not body:
        raise no_samples(path)
    width = len(_filled(dialect, lines[body[0]]))
    if width not in (count, count + 1):
        raise damaged(path, f"its rows have {width} values where {count} channels are listed")

    interval_s = float(interval[1].replace(",", ".")) * SECONDS_PER.get(interval[2].casefold(), 0)
    stated_hz = float(f"{1 / interval_s:.6g}") if 1e-9 < interval_s < 1e9 else None
    if not (stated_hz or options.rate_hz):
        raise InputError(f"the sampling interval in the header of {path.name} is not valid; give --rate HZ")
    # Its times are worked out from the row's number, so they can check the rate and show nothing else.
    times = parse_rows(lines[body[0] :][:2000], Columns(dialect, width, (0,)), file.head.open_ended).values[:, 0]
    with np.errstate(all="ignore"):
        rate = find_rate(path.name, options, stated_hz, times if width > count and unit_s else None, unit_s)
    channels, factors = make_channels(described[::2], described[1::2], options.unit)
    info = StreamInfo(path.name, rate.rate_hz, channels, started_at=_start(bare[:at]))
    columns = Columns(dialect, width, tuple(range(width - count, width)))
    parser = CountedRows(path, info.rate_hz, body[0], columns, np.array(factors), announced)
    return TextRecording(file, info, parser, rate.notices)


def _filled(dialect: Dialect, line: str) -> list[str]:
    return list(filter(None, dialect.split(line)))


def _is_sizes(line: str, cells: list[str], count: int, has_times: bool) -> bool:
    """Whether this is the row with the number of samples in each channel, which has no time."""
    if len(cells) != count or not all(re.fullmatch(r"[1-9]\d{0,11}", cell) for cell in cells):
        return False
    return has_times or "samples" in line.lower() or max(map(int, cells)) > 10


def _start(lines: list[str]) -> datetime | None:
    for line in lines:
        with suppress(ValueError):
            return datetime.fromisoformat(line.removeprefix("Recording on:").strip() if "Recording on:" in line else "")
    return None
