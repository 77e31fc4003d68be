"""Logs hours of the simulated full lab, watching memory, and then checks the last values against fresh ones."""

import argparse
import math
import os
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np
from throughput import resident_mb

from afstream.engine.plan import Plan
from afstream.engine.rows import RowMaker
from afstream.engine.signals import Signals
from afstream.engine.waveforms import Recomputation
from afstream.runs.file_run import FileRun
from afstream.runs.request import RunRequest
from afstream.runs.start import start_run
from afstream.session.tables import stream_rows
from afstream.stream.verdicts import Reason
from afstream_adapters.simulator import open_scenario

MOST_MB = 400
MOST_GROWTH_MB = 10  # from the end of the first hour, when every ring is full


def fresh_values(plan: Plan, signals: Signals, time_s: float) -> dict[tuple[str, str], float]:
    """Every metric from its windows alone, with nothing carried over from an earlier update."""
    maker = RowMaker(plan, signals)
    measured = {key: each for s in plan.series.values() for key, each in maker.measure(s, s.metrics, time_s).items()}
    return {
        (series, column): math.nan if isinstance(value, Reason) else value
        for (series, _), outcomes in measured.items()
        for column, value in outcomes.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    duration_s = 2 * round(parser.parse_args().hours * 1800)
    address = f"sim://steady?channels=all&rate=1000&duration={duration_s}"
    with tempfile.TemporaryDirectory() as folder:
        run = start_run(RunRequest(address, Path(folder)))
        assert isinstance(run, FileRun)
        megabytes = np.zeros(8)  # the most in each eighth of the run
        while not run.ended:
            eighth = min(7, int(8 * run.feed.status().received_s / duration_s))
            megabytes[eighth] = max(megabytes[eighth], resident_mb(os.getpid()))
            time.sleep(1)
        if error := run.close().error:
            raise error
        plan, rows = run.feed.plan, stream_rows(Path(folder, "trends.csv"))
        header = next(rows)
        last = {
            (row[1], column): float(cell)
            for row in deque(rows, len(plan.series))
            for column, cell in zip(header[3:], row[3:], strict=True)
            if cell and column in plan.columns
        }
    assert run.feed.analysis.pipeline
    same_window = fresh_values(plan, run.feed.analysis.pipeline.signals, duration_s)
    unequal = [key for key, value in last.items() if not math.isclose(value, same_window[key], rel_tol=1e-5)]
    equal = len(last) - len(unequal)
    growth_mb = megabytes[-1] - megabytes[0]
    print(f"Memory in each eighth of {duration_s / 3600:g} hours: {', '.join(f'{mb:.0f}' for mb in megabytes)} MB")
    print(f"Last values that equal a fresh computation on the same window: {equal} of {len(last)}", *unequal)

    # The stages adapt, so a late start cannot give the same bits; a drift in them would show as a bias.
    restarted = Recomputation(open_scenario(address), plan).cover(duration_s - 1300, duration_s).signals
    assert restarted
    again = fresh_values(plan, restarted, duration_s)
    differences = [abs(again[key] / value - 1) for key, value in last.items() if value and not key[1].startswith("rqa")]
    print(
        f"Against stages started 22 minutes before the end: median difference {100 * np.nanmedian(differences):.2g} %"
    )
    return 0 if megabytes.max() <= MOST_MB and growth_mb <= MOST_GROWTH_MB and equal == len(last) else 1


if __name__ == "__main__":
    sys.exit(main())
