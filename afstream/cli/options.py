"""The options that commands share, and what they make of them."""

import argparse
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from afstream.stream import InputError, Recording, SourceOptions
from afstream.stream.errors import suggest
from afstream.stream.labels import millivolts_per
from afstream.stream.registry import join_addresses, scheme_of
from afstream.stream.selection import Excerpt, choose_channels, sample_limit

_UNSCALED_UNITS = ("counts", "unknown")


def positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < 1e9:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
    return number


class _Sources(argparse.Action):
    """Several LSL sources make one address."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        try:
            namespace.source = join_addresses(values)
        except InputError as error:
            parser.error(str(error))


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        nargs="+",
        action=_Sources,
        help="a file, a session folder, lsl://NAME, mqtt://HOST:PORT/TOPIC, sim://SCENARIO or physionet://DB/RECORD; "
        "or several lsl:// sources, of which the first gives the clock",
    )
    add_source_options(parser)


def add_source_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the source")
    group.add_argument("--rate", type=positive_number, metavar="HZ", help="samples a second, if it does not say")
    group.add_argument("--unit", help="of the ECG and electrograms: V, mV, uV, or counts")
    group.add_argument("--channels", metavar="II,V1,CS12:egm", help="labels or numbers, each with an optional role")
    group.add_argument("--duration", type=positive_number, metavar="SECONDS", help="cut the input at this time")
    group.add_argument(
        "--option", action="append", default=[], metavar="KEY=VALUE", help="for the format or transport; repeatable"
    )


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the analysis")
    group.add_argument("--preset", help="a study's canceller, window and metrics: dfa, rqa, entropy, cardiorespiratory")
    group.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="any setting; the other options take precedence"
    )
    group.add_argument("--metrics", metavar="NAMES", help="columns of trends.csv, separated by commas")
    group.add_argument("--update", type=positive_number, metavar="SECONDS", help="time between updates (2)")
    group.add_argument("--canceller", metavar="METHOD", help="adaptive (the default), asvc or template")


def add_cores_argument(parser: argparse.ArgumentParser) -> None:
    def count(text: str) -> int:
        if not (text.isdecimal() and int(text) > 0):
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1")
        return int(text)

    parser.add_argument("--cores", type=count, metavar="N", help="analyse a recording on at most N cores (all)")


def settings_layers(arguments: argparse.Namespace) -> list[Mapping[str, Any]]:
    """For `make_settings`: the preset, over it the file, over that the single options. Empty if none was given."""
    from afstream.engine.configure import read_config

    config = read_config(arguments.config) if arguments.config else {}
    if arguments.preset:
        config = {key: value for key, value in config.items() if key.strip().lower() != "preset"}
        config["preset"] = arguments.preset
    canceller = arguments.canceller and {"method": arguments.canceller}
    flags = {"metrics": arguments.metrics, "update_s": arguments.update, "canceller": canceller}
    return [layer for layer in (config, {key: value for key, value in flags.items() if value is not None}) if layer]


def source_options(arguments: argparse.Namespace) -> SourceOptions:
    extra = {}
    for option in arguments.option:
        key, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"--option {option} has no value; write it as --option KEY=VALUE")
        extra[key.strip().lower()] = value
    unit = arguments.unit
    if unit is not None and millivolts_per(unit) is None and unit.lower() not in _UNSCALED_UNITS:
        raise InputError(f"'{unit}' is no unit that afstream knows; {suggest(unit, ('V', 'mV', 'uV', 'counts'))}")
    if arguments.duration and scheme_of(arguments.source) == "sim" and "duration=" not in arguments.source:
        extra.setdefault("duration", repr(arguments.duration))  # the scenario's story fills the time
    return SourceOptions(arguments.rate, unit, extra)


def open_recording(arguments: argparse.Namespace) -> Recording:
    """The stored SOURCE with only the chosen channels, cut at --duration."""
    from afstream.session.opening import open_stored

    recording = open_stored(arguments.source, source_options(arguments))
    info, columns = choose_channels(recording.info, arguments.channels)
    return Excerpt(recording, info, sample_limit(arguments.duration, info.rate_hz), columns)
