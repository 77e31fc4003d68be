"""Write a simulated recording."""

import argparse
from pathlib import Path

from afstream.stream import InputError, SourceOptions
from afstream_adapters.simulator import open_scenario
from afstream_adapters.simulator.story import SCENARIOS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    stories = "; ".join(f"{name}: {scenario.summary}" for name, scenario in SCENARIOS.items())
    parser.add_argument("scenario", metavar="SCENARIO", help=stories)
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the file to write, .edf or .csv")
    parser.add_argument("--duration", metavar="SECONDS", help="the story stretches over this time")
    parser.add_argument("--seed", metavar="N", help="the same seed gives the same samples (default 0)")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="such as rate=500, channels=II,V1 or artefacts=hum50,shock@60; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    from afstream_adapters.files.writers import write_recording

    extra = {}
    for option in arguments.option:
        key, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"--option {option!r} has no value; write it as KEY=VALUE")
        extra[key] = value
    extra |= {key: value for key in ("duration", "seed") if (value := getattr(arguments, key)) is not None}
    simulation = open_scenario(f"sim://{arguments.scenario.removeprefix('sim://')}", SourceOptions(extra=extra))
    write_recording(arguments.out, simulation.info, simulation.read)
    channels, rate_hz = len(simulation.info.channels), simulation.info.rate_hz
    print(
        f"Wrote {arguments.out}: {simulation.duration_s:g} s of simulated signal, {channels} channels at {rate_hz:g} Hz"
    )
    return 0
