"""Writes the lists in metrics.md and settings.md from the code: python docs/make_reference.py"""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path

from afstream.engine.metrics import METRICS, Column
from afstream.engine.settings import Settings

MARKER = "<!-- What follows is written by make_reference.py. -->\n"
_CHANNELS = {
    "ecg": "Each ECG lead",
    "egm": "Each electrogram",
    "pair": "Each pair of electrograms",
    "rhythm": "`rhythm`",
    "resp": "Each respiration channel",
}


def metric_lines() -> Iterator[str]:
    for scope, heading in _CHANNELS.items():
        yield from ("", f"## {heading}")
        by_window: dict[float, list[Column]] = {}
        for metric in (metric for metric in METRICS if metric.scope == scope):
            by_window.setdefault(metric.window_s(Settings()), []).extend(metric.columns)
        for window_s, columns in sorted(by_window.items()):
            yield from ("", f"Over {window_s:g} s:", "")
            for column in columns:
                name = f"{column.title} ({column.unit})" if column.unit else column.title
                yield f"- `{column.name}`, {name}: {column.meaning}"


def setting_lines() -> Iterator[str]:
    yield from ("", "```toml")
    for top in dataclasses.fields(Settings):
        if top.metadata:
            yield _setting_line(top)
        else:
            yield from ("", f"[{top.name}]", *map(_setting_line, dataclasses.fields(getattr(Settings(), top.name))))
    yield "```"


def _setting_line(field: dataclasses.Field) -> str:
    limits = field.metadata
    ends = "–".join(f"{limits[end]:g}" for end in ("low", "high") if limits[end] is not None)
    allowed = ", ".join(map(str, limits["choices"] or ())) or ends
    return f"{field.name} = {json.dumps(field.default)}  # {limits['meaning']}" + (f" ({allowed})" if allowed else "")


def pages() -> Iterator[tuple[Path, str]]:
    for name, lines in (("metrics.md", metric_lines()), ("settings.md", setting_lines())):
        path = Path(__file__).with_name(name)
        yield path, path.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER + "\n".join(lines) + "\n"


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text, encoding="utf-8", newline="\n")
