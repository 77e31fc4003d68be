"""Simulated signal for tests."""

from functools import cache

import numpy as np

from afstream.stream.registry import open_source


@cache
def _simulated(address):
    source = open_source(address)
    return source.samples(), source.info


def simulated(scenario="steady", **options):
    """A fresh copy of the samples, and their StreamInfo."""
    samples, info = _simulated(f"sim://{scenario}?" + "&".join(f"{key}={value}" for key, value in options.items()))
    return np.array(samples, float), info


def rows_of(rows, channel):
    return {float(row["time_s"]): row for row in rows if row["channel"] == channel}
