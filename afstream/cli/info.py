"""afstream info: what a source holds."""

import argparse
import dataclasses
import json
import time

from afstream.cli import say
from afstream.cli.options import add_source_arguments, source_options
from afstream.session.opening import open_any
from afstream.stream import InputError, LiveSource, Notice, Recording, StreamInfo
from afstream.stream.selection import Excerpt, choose_channels, length_of, sample_limit
from afstream.stream.text import printable

_LIVE_WAIT_S = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument("--json", action="store_true", help="for a script")


def run(arguments: argparse.Namespace) -> int:
    source = open_any(arguments.source, source_options(arguments))
    if isinstance(source, Recording):
        info = _measure(Excerpt(source, source.info, sample_limit(arguments.duration, source.info.rate_hz)))
    else:
        info = _wait_for(source, arguments.source)
    info, columns = choose_channels(info, arguments.channels)
    channels = [info.channels[column] for column in columns]
    duration_s = None if info.length is None else info.length / info.rate_hz
    if arguments.json:
        summary = {
            "name": info.name,
            "rate_hz": info.rate_hz,
            "samples": info.length,
            "duration_s": duration_s,
            "started_at": info.started_at.isoformat() if info.started_at else None,
            "simulated": info.simulated,
            "channels": [dataclasses.asdict(channel) for channel in channels],
        }
        print(json.dumps(summary, indent=2))
        return 0
    length = "live" if duration_s is None else f"{duration_s:g} s ({info.length} samples)"
    print(f"{printable(info.name)}{' (simulated)' * info.simulated}: {info.rate_hz:g} Hz, {length}")
    if info.started_at:
        print(f"started at {info.started_at:%H:%M:%S}")
    width = max(len("label"), *(len(channel.label) for channel in channels))
    print(f"  #  {'label':{width}}  role   unit")
    for column, channel in zip(columns, channels, strict=True):
        print(f"{column + 1:3}  {channel.label:{width}}  {channel.role:5}  {channel.unit or 'unknown'}")
    return 0


def _measure(recording: Recording) -> StreamInfo:
    """Passes on the reader's warnings. Only a recording that does not know its length is read to the end."""
    length = 0
    for item in recording.read():
        length += length_of(item)
        if isinstance(item, Notice):
            say(item.text)
        if length and recording.info.length is not None:
            return recording.info
    return dataclasses.replace(recording.info, length=length)


def _wait_for(source: LiveSource, address: str) -> StreamInfo:
    deadline = time.monotonic() + _LIVE_WAIT_S
    try:
        while source.info is None and time.monotonic() < deadline:
            source.poll(0.1)
        if source.info is None:
            raise InputError(
                f"nothing came from {address} in {_LIVE_WAIT_S:g} s ({source.trouble or 'no sender'}); "
                "start the sender, and check the address"
            )
        return source.info
    finally:
        source.close()
