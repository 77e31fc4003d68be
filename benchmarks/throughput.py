"""Times `afstream log` on simulated EDF files, start-up included, beside an earlier commit in the same run.

python benchmarks/throughput.py [--against COMMIT] [--minutes N] [--hours N]
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from afstream_adapters.files.writers import write_recording
from afstream_adapters.simulator import open_scenario

ROOT = Path(__file__).resolve().parents[1]
LAB = "sim://steady?channels=all&rate=1000&duration={}"
LEADS = "sim://steady?duration={}"
HOLTER = "sim://steady?channels=II,V1&duration={}"
CLOCK_TARGET, CPU_TARGET = 2.0, 1.2


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float  # of every process
    memory_mb: list[float]  # resident, summed over the processes, once a second


def timed(checkout: Path, *arguments: object) -> Cost:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout), str(checkout / "adapters")])}
    command = [sys.executable, "-m", "afstream", *map(str, arguments)]
    before, started, memory_mb = os.times(), time.perf_counter(), []
    child = subprocess.Popen(command, cwd=checkout, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    while True:
        try:
            output = child.communicate(timeout=1)[0]
            break
        except subprocess.TimeoutExpired:
            memory_mb.append(resident_mb(child.pid))
    wall_s, after = time.perf_counter() - started, os.times()
    if child.returncode:
        sys.exit(f"afstream {arguments} failed: {output.decode()}")
    return Cost(wall_s, sum(after[2:4]) - sum(before[2:4]), memory_mb)


def resident_mb(pid: int) -> float:
    try:
        process = psutil.Process(pid)
        sizes = [each.memory_full_info() for each in [process, *process.children()]]
        return sum(getattr(size, "pss", size.rss) for size in sizes) / 1e6  # pss counts a shared page once
    except psutil.Error:
        return 0.0


def logged(checkouts: list[Path], address: str, rounds: int) -> list[list[Cost]]:
    """The checkouts take turns, so that a slow spell of the machine hits them alike."""
    recording = open_scenario(address)
    with tempfile.TemporaryDirectory() as folder:
        write_recording(signal := Path(folder, "signal.edf"), recording.info, recording.read)
        return [
            [timed(at, "log", signal, "--out", Path(folder, f"{turn}-{n}")) for n, at in enumerate(checkouts)]
            for turn in range(rounds)
        ]


def compare(checkouts: list[Path], work: str, address: str, duration_s: int, cpu_target: float) -> tuple[Cost, bool]:
    """Reports the round with the median gain on the clock. A long run evens the machine's pace out by itself."""
    rounds = logged(checkouts, address.format(duration_s), 3 if duration_s < 3600 else 1)
    now, then = sorted(rounds, key=lambda pair: pair[1].wall_s / pair[0].wall_s)[len(rounds) // 2]
    clock, cpu = then.wall_s / now.wall_s, then.cpu_s / now.cpu_s
    print(
        f"| {work} | {now.wall_s:.1f} s, {duration_s / now.wall_s:.0f} × real time "
        f"| {now.cpu_s:.1f} s, {100 * now.cpu_s / duration_s:.1f} % of a core "
        f"| {then.wall_s:.1f} s, {then.cpu_s:.1f} s "
        f"| {clock:.2f}{' SHORT' * (clock < CLOCK_TARGET)} | {cpu:.2f}{' SHORT' * (cpu < cpu_target)} |",
        flush=True,
    )
    return now, clock >= CLOCK_TARGET and cpu >= cpu_target


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", default="4cafc80", metavar="COMMIT", help="(%(default)s)")
    parser.add_argument("--minutes", type=int, default=20, metavar="N", help="of the 12 leads and the full lab (20)")
    parser.add_argument("--hours", type=int, default=24, metavar="N", help="of the two leads (24)")
    arguments = parser.parse_args()
    minutes, hours = arguments.minutes, arguments.hours
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.run(["git", "archive", arguments.against], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(earlier, filter="data")
        checkouts = [ROOT, Path(earlier)]
        logged(checkouts, LAB.format(120), 1)  # compiles the kernels
        print(f"| Work | Clock | CPU | {arguments.against} | Times faster on the clock | In CPU time |")
        print("|---" * 6 + "|")
        results = [
            compare(checkouts, f"12 leads at 250 Hz, {minutes} min", LEADS, 60 * minutes, CPU_TARGET),
            compare(checkouts, f"Full lab, {minutes} min", LAB, 60 * minutes, CPU_TARGET),
            compare(checkouts, f"Two leads, {hours} h", HOLTER, 3600 * hours, 0),
        ]
    memory_mb = results[-1][0].memory_mb
    tenth = max(1, len(memory_mb) // 10)
    early_mb, late_mb = max(memory_mb[: 2 * tenth]), max(memory_mb[-tenth:])
    help_s = statistics.median(timed(ROOT, "--help").wall_s for _ in range(9))
    print(
        f"Two leads, most memory early and late: {early_mb:.0f} and {late_mb:.0f} MB. afstream --help: {help_s:.2f} s"
    )
    return 0 if all(met for _, met in results) and late_mb <= 1.05 * early_mb and help_s <= 0.3 else 1


if __name__ == "__main__":
    sys.exit(main())
