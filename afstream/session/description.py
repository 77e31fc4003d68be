"""session.json: where the signal came from, and every setting in force."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import afstream
from afstream.session.folder import DESCRIPTION
from afstream.session.writing import replace_text
from afstream.stream import Channel, InputError, SourceOptions, StreamInfo
from afstream.stream.decoding import read_text
from afstream.stream.text import printable

FORMAT_VERSION = 2
Stretches = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class SourceFile:
    path: str
    relative_path: str  # from the session folder, so that the two can be moved together
    size_bytes: int
    sha256: str | None = None  # taken in the background, so None if the run was killed in its first seconds

    @staticmethod
    def of(path: Path, folder: Path) -> "SourceFile":
        path = path.absolute()
        try:
            relative = Path(os.path.relpath(path, folder.absolute()))
        except ValueError:  # on another drive
            relative = path
        return SourceFile(str(path), relative.as_posix(), path.stat().st_size)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Origin:
    """How to open the source again."""

    address: str
    options: SourceOptions = field(default_factory=SourceOptions)
    live: bool = False  # then the signal is the session's own raw.xdf
    files: tuple[SourceFile, ...] = ()


@dataclass(frozen=True)
class Description:
    origin: Origin
    info: StreamInfo  # its length is the session's, and None until the session has ended cleanly
    settings: Mapping[str, Any]  # as `make_settings` takes them
    limit: int | None = None  # samples, from --duration
    format_version: int = FORMAT_VERSION
    #: Whether format 1's choice of the baseline holds wherever it gives a comparison.
    baseline_by_name: bool = False
    #: Signal that was recorded, but that analysis had not reached when the recorder was killed.
    unanalysed_s: Stretches = ()

    def save(self, folder: Path) -> None:
        origin, info = self.origin, self.info
        document = {
            "format_version": self.format_version,
            "program_version": afstream.__version__,
            "source": {
                "name": info.name,
                "address": origin.address,
                "live": origin.live,
                "simulated": info.simulated,
                "rate_option_hz": origin.options.rate_hz,
                "unit_option": origin.options.unit,
                "options": dict(origin.options.extra),
                "files": [dataclasses.asdict(file) for file in origin.files],
            },
            "started_at": info.started_at.isoformat() if info.started_at else None,
            "rate_hz": info.rate_hz,
            "samples": info.length,
            "sample_limit": self.limit,
            "baseline_by_name": self.baseline_by_name,
            "unanalysed_s": self.unanalysed_s,
            "channels": [dataclasses.asdict(channel) for channel in info.channels],
            "settings": self.settings,
        }
        replace_text(folder / DESCRIPTION, json.dumps(document, indent=2) + "\n")

    @staticmethod
    def load(folder: Path) -> "Description":
        path = folder / DESCRIPTION
        if not path.is_file():
            raise InputError(f"{folder} is no session folder, as it has no {DESCRIPTION}; afstream log makes one")
        try:
            return _parse(json.loads(read_text(path)), folder)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} is damaged ({error!r}); restore it, or open the recording itself") from None


def _parse(document: dict[str, Any], folder: Path) -> Description:
    if document["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a newer afstream; upgrade afstream to open it")
    source, started_at = document["source"], document["started_at"]
    options = SourceOptions(source["rate_option_hz"], source["unit_option"], source["options"])
    info = StreamInfo(
        printable(source["name"]),
        document["rate_hz"],
        tuple(Channel(printable(c["label"]), c["role"], printable(c["unit"])) for c in document["channels"]),
        document["samples"],
        datetime.fromisoformat(started_at) if started_at else None,
        source["simulated"],
    )
    origin = Origin(source["address"], options, source["live"], tuple(SourceFile(**file) for file in source["files"]))
    version = document["format_version"]
    by_name = bool(document.get("baseline_by_name", version == 1))
    unanalysed_s = tuple((float(start_s), float(stop_s)) for start_s, stop_s in document.get("unanalysed_s", ()))
    settings, limit = dict(document["settings"]), document["sample_limit"]
    return Description(origin, info, settings, limit, version, by_name, unanalysed_s)
