"""Write a simulated recording."""

import argparse
from pathlib import Path

from afstream.cli.options import positive_number, source_options
from afstream_adapters.simulator import open_scenario
from afstream_adapters.simulator.scenarios import SCENARIOS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    stories = "; ".join(f"{name}: {scenario.summary}" for name, scenario in SCENARIOS.items())
    parser.add_argument("scenario", metavar="SCENARIO", help=stories)
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the file to write, .edf or .csv")
    parser.add_argument(
        "--duration", type=positive_number, metavar="SECONDS", help="the story stretches over this time"
    )
    parser.add_argument("--seed", metavar="N", help="the same seed gives the same samples (default 0)")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="such as rate=500, channels=II,V1 or artefacts=hum50,shock@60; may be repeated",
    )
    parser.set_defaults(rate=None, unit=None)


def run(arguments: argparse.Namespace) -> int:
    from afstream_adapters.files.writers import write_recording

    arguments.source = f"sim://{arguments.scenario.removeprefix('sim://')}"
    if arguments.seed is not None:
        arguments.option = [*arguments.option, f"seed={arguments.seed}"]
    simulation = open_scenario(arguments.source, source_options(arguments))
    write_recording(arguments.out, simulation.info, simulation.read)
    channels, rate_hz = len(simulation.info.channels), simulation.info.rate_hz
    print(
        f"Wrote {arguments.out}: {simulation.duration_s:g} s of simulated signal, {channels} channels at {rate_hz:g} Hz"
    )
    return 0
