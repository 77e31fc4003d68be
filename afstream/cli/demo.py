"""afstream demo: a replay of a simulated ablation, in which AF organizes into flutter and then ends."""

import argparse

from afstream.cli.options import add_settings_arguments, positive_number
from afstream.cli.screen import add_screen_arguments, show

_SPEED = 6.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_screen_arguments(parser, _SPEED)
    parser.add_argument("--duration", type=positive_number, metavar="SECONDS", help="of the simulated procedure")
    add_settings_arguments(parser)
    parser.set_defaults(source="sim://flutter", rate=None, unit=None, channels=None, option=[], publish_trends=None)


def run(arguments: argparse.Namespace) -> int:
    return show(arguments)
