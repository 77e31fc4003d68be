"""Times whole commands on simulated recordings: the full lab, 12 leads, ten times of either size, and --help."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from afstream.stream import Chunk, Item, Recording, make_channels
from afstream_adapters.files.writers import write_recording
from afstream_adapters.simulator import open_scenario

LAB = "sim://steady?channels=all&rate=1000&duration={}"
LEADS = "sim://steady?duration={}"


def timed(*arguments: object) -> tuple[float, float]:
    """Wall and CPU seconds of one command, start-up included."""
    started = time.perf_counter()
    child = psutil.Popen([sys.executable, "-m", "afstream", *map(str, arguments)], stdout=subprocess.PIPE)
    child.stdout.read()  # returns as the child ends, while its times can still be read
    wall_s, cpu_s = time.perf_counter() - started, sum(child.cpu_times()[:2])
    if child.wait():
        sys.exit(f"afstream {arguments} failed")
    return wall_s, cpu_s


def logged(recording: Recording, copies: int = 1) -> tuple[float, float]:
    """Times real time, and % of a core, for `afstream log` on an EDF of `copies` noisy copies of each channel."""
    info = recording.info
    channels = make_channels(info.labels * copies, [channel.unit for channel in info.channels] * copies)[0]

    def read() -> Iterator[Item]:
        noise = np.random.default_rng(0)
        for item in recording.read():
            if isinstance(item, Chunk) and copies > 1:
                tiled = np.tile(item.samples, copies)
                item = Chunk(tiled + noise.normal(scale=0.003, size=tiled.shape))
            yield item

    with tempfile.TemporaryDirectory() as folder:
        write_recording(Path(folder, "signal.edf"), replace(info, channels=channels), read)
        wall_s, cpu_s = timed("log", Path(folder, "signal.edf"), "--out", Path(folder, "session"))
    duration_s = (info.length or 0) / info.rate_hz
    return duration_s / wall_s, 100 * cpu_s / duration_s


def main() -> int:
    logged(open_scenario(LAB.format(40)))  # compiles the kernels, if this is the first run
    help_s = statistics.median(timed("--help")[0] for _ in range(9))
    lab_percent = logged(open_scenario(LAB.format(600)))[1]
    speed, percent = logged(open_scenario(LEADS.format(300)))
    rows = [
        ("Full lab, headless, 10 min", f"{lab_percent:.1f} % of a core", "at most 15 %", lab_percent <= 15),
        ("12 leads at 250 Hz from a file, 5 min", f"{speed:.0f} times real time", "at least 25", speed >= 25),
        ("afstream --help", f"{help_s:.2f} s", "0.3 s", help_s <= 0.3),
    ]
    for work, duration_s, copies in (("Ten times the length", 3000, 1), ("Ten times the channels", 300, 10)):
        cost = logged(open_scenario(LEADS.format(duration_s)), copies)[1] * duration_s / (percent * 300)
        rows.append((work, f"{cost:.1f} times the CPU time", "", True))
    print("| Work | Measured | Target |\n|---|---|---|")
    for work, measured, target, met in rows:
        print(f"| {work} | {measured}{'' if met else ' SHORT'} | {target} |")
    return 0 if all(row[3] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
