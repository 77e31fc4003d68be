"""afstream export: the raw or the atrial signal as CSV or EDF+, with the marks."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from afstream.cli import say
from afstream.cli.options import add_settings_arguments, add_source_arguments, open_recording, settings_layers
from afstream.cli.progress import progress_bar
from afstream.stream import InputError, Item, Notice, Recording
from afstream.stream.selection import length_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the new file, .csv or .edf")
    parser.add_argument("--atrial", action="store_true", help="the ECG leads with the QRST cancelled")
    add_settings_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from afstream_adapters.files.writers import write_recording

    if not arguments.atrial and settings_layers(arguments):
        raise InputError("the analysis options do not change the raw signal; add --atrial, or leave them out")
    recording = _atrial_recording(arguments) if arguments.atrial else open_recording(arguments)
    info = recording.info
    notices: dict[str, None] = {}
    position = 0
    with progress_bar(info.name, info.length) as bar:

        def read() -> Iterator[Item]:
            nonlocal position
            position = 0
            for item in recording.read():
                if isinstance(item, Notice):
                    notices[item.text] = None
                position += length_of(item)
                bar.show(position)
                yield item

        write_recording(arguments.out, info, read)
    for notice in notices:
        say(notice)
    signal = f"{'simulated ' if info.simulated else ''}{'atrial' if arguments.atrial else 'raw'} signal"
    channels = f"{len(info.channels)} channel{'s' if len(info.channels) > 1 else ''}"
    print(f"Wrote {arguments.out}: {position / info.rate_hz:g} s of {signal}, {channels} at {info.rate_hz:g} Hz")
    return 0


def _atrial_recording(arguments: argparse.Namespace) -> Recording:
    from afstream.engine.configure import make_settings
    from afstream.report.atrial_export import AtrialRecording
    from afstream.session.description import Description
    from afstream.session.opening import session_folder

    folder = session_folder(arguments.source)
    stored = Description.load(folder).settings if folder else {}
    return AtrialRecording(open_recording(arguments), make_settings(stored, *settings_layers(arguments)))
