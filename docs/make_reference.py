"""Writes the tables of metrics.md and settings.md from the code: python docs/make_reference.py"""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path

from afstream.engine.metrics import METRICS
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
        yield from ("", f"## {heading}", "", "| Column | Name | Window | Meaning |", "|---|---|---|---|")
        for metric in (metric for metric in METRICS if metric.scope == scope):
            for column in metric.columns:
                name = f"{column.title} ({column.unit})" if column.unit else column.title
                yield f"| `{column.name}` | {name} | {metric.window_s(Settings()):g} s | {column.meaning} |"


def setting_lines() -> Iterator[str]:
    yield from ("", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|")
    for top in dataclasses.fields(Settings):
        section = () if top.metadata else dataclasses.fields(getattr(Settings(), top.name))
        for name, field in [(f"{top.name}.{field.name}", field) for field in section] or [(top.name, top)]:
            limits = field.metadata
            ends = " to ".join(f"{limits[end]:g}" for end in ("low", "high") if limits[end] is not None)
            allowed = ", ".join(map(str, limits["choices"] or ())) or ends
            yield f"| `{name}` | `{json.dumps(field.default)}` | {allowed} | {limits['meaning']} |"


def pages() -> Iterator[tuple[Path, str]]:
    for name, lines in (("metrics.md", metric_lines()), ("settings.md", setting_lines())):
        path = Path(__file__).with_name(name)
        yield path, path.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER + "\n".join(lines) + "\n"


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text, encoding="utf-8", newline="\n")
