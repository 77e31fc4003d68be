"""A seeded patient in AF, as the source `sim://SCENARIO`."""

from afstream.stream import SourceOptions
from afstream_adapters.simulator.options import read_setup
from afstream_adapters.simulator.recording import Simulation


def open_scenario(address: str, options: SourceOptions | None = None) -> Simulation:
    return Simulation(read_setup(address, options or SourceOptions()))
