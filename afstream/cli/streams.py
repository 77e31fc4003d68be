"""afstream streams: lists the LSL streams in reach."""

import argparse

from afstream.stream import InputError
from afstream_adapters.lsl import list_streams


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--wait", type=float, default=2.0, metavar="SECONDS", help="how long to listen (default 2)")


def run(arguments: argparse.Namespace) -> int:
    if not 0 < arguments.wait <= 60:
        raise InputError(f"--wait {arguments.wait:g} is out of range; give more than 0 and at most 60 seconds")
    streams = list_streams(arguments.wait)
    if not streams:
        print("No LSL stream is in reach. Start the device's LSL program, and let it through the firewall.")
        return 0
    rows = [("SOURCE", "TYPE", "CHANNELS", "RATE", "HOST")]
    for stream in streams:
        rate = "text" if stream.is_text else f"{stream.rate_hz:g} Hz" if stream.rate_hz else "irregular"
        rows.append((stream.address(streams), stream.type, str(stream.channel_count), rate, stream.host))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    return 0
