"""afstream publish: plays a recording onto LSL or MQTT, as a device would send it."""

import argparse
import heapq
import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait

import numpy as np

from afstream.cli import say
from afstream.cli.options import add_source_arguments, open_recording, positive_number
from afstream.stream import Chunk, Gap, InputError, Item, Mark, Notice, Recording
from afstream.stream.outlets import SignalOutlet
from afstream.stream.registry import open_signal_outlet, scheme_of

_MESSAGE_S = 0.05  # of real time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument("--to", required=True, metavar="URL", help="lsl://NAME or mqtt://HOST:PORT/TOPIC")
    parser.add_argument("--speed", type=positive_number, default=1.0, metavar="X", help="times real time (default 1)")


def run(arguments: argparse.Namespace) -> int:
    if not 0.01 <= arguments.speed <= 1000:
        raise InputError(f"--speed {arguments.speed:g} is out of range; give a number from 0.01 to 1000")
    if scheme_of(arguments.to) == "file":
        raise InputError("--to needs an address; write lsl://NAME or mqtt://HOST:PORT/TOPIC")
    recording = open_recording(arguments)
    outlet = open_signal_outlet(arguments.to, recording.info)
    done: Future[None] = Future()

    def work() -> None:
        try:
            _play(recording, outlet, arguments.speed)
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    # A receiver that has frozen blocks the sending, and Ctrl-C must work even then.
    threading.Thread(target=work, daemon=True).start()
    while not done.done():
        wait([done], timeout=0.1)
    done.result()
    return 0


def _play(recording: Recording, outlet: SignalOutlet, speed: float) -> None:
    info, delivering = recording.info, False
    try:
        if not outlet.wait_until_ready(1.0):
            say("waiting for an LSL receiver, or for the MQTT broker; Ctrl-C stops")
            while not outlet.wait_until_ready(1.0):
                pass
        say(f"sending {info.name}: {len(info.channels)} channels at {info.rate_hz:g} Hz, at speed {speed:g}")
        started_s, position = time.monotonic(), 0
        for position, item in _in_order(recording, math.ceil(_MESSAGE_S * speed * info.rate_hz)):
            time.sleep(max(0, started_s + position / info.rate_hz / speed - time.monotonic()))
            if isinstance(item, Notice):
                say(item.text)
            else:
                outlet.send(item)
        delivering = True
    finally:
        outlet.close(delivering)
    print(f"Sent {position / info.rate_hz:.1f} s of signal")


def _in_order(recording: Recording, most_samples: int) -> Iterator[tuple[int, Item]]:
    """Each item with the sample count at which a device would send it."""
    marks: list[tuple[float, int, Mark]] = []
    position = 0
    for number, item in enumerate(_with_visible_gaps(recording)):
        if isinstance(item, Mark):
            heapq.heappush(marks, (item.time_s * recording.info.rate_hz, number, item))
        elif isinstance(item, Chunk):
            for start in range(0, len(item.samples), most_samples):
                piece = item.samples[start : start + most_samples]
                position += len(piece)
                while marks and marks[0][0] <= position:
                    yield position, heapq.heappop(marks)[2]
                yield position, Chunk(piece)
        else:
            yield position, item
            position += item.length if isinstance(item, Gap) else 0
    for *_, mark in sorted(marks):
        yield position, mark


def _with_visible_gaps(recording: Recording) -> Iterator[Item]:
    """A receiver sees a gap only between two samples, so one at either end gets an invalid sample as its edge."""
    edge = Chunk(np.full((1, len(recording.info.channels)), np.nan))
    started, missing = False, 0
    for item in recording.read():
        if isinstance(item, Gap):
            missing += item.length
            if missing and not started:
                started, missing = True, missing - 1
                yield edge
            continue
        if isinstance(item, Chunk):
            if missing:
                yield Gap(missing, "")
            started, missing = True, 0
        yield item
    if missing:
        yield from (Gap(missing - 1, ""), edge)
