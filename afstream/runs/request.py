"""What a run is asked to do, in plain arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from afstream.stream import SourceOptions


@dataclass(frozen=True)
class RunRequest:
    address: str
    folder: Path | None = None  # for the new session
    options: SourceOptions = field(default_factory=SourceOptions)
    settings_layers: tuple[Mapping[str, Any], ...] = ()  # as `make_settings` takes them
    channels: str | None = None  # those to analyse; a live source has every channel recorded all the same
    duration_s: float | None = None
    screen: bool = False  # the trends are kept in memory for it
    publish_to: str | None = None  # the address of a trend outlet
    resume: bool = False  # carry on the live session that is in the folder
    cores: int | None = None  # the most that a recording is analysed on; all by default
