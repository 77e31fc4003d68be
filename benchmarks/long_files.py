"""Compares a recording of 8 hours with one of a minute: time to the first samples, memory, and a far jump.

python benchmarks/long_files.py [--hours 8]

It writes about 1 GB of noise to a temporary folder, and reads each file in a fresh process. Times are CPU times.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from afstream.stream import Chunk, SourceOptions, StreamInfo, make_channels
from afstream_adapters.replay import open_file

RATE_HZ = 250
LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def write(path: Path, minutes: int) -> None:
    from afstream_adapters.files.writers import write_recording  # kept out of the measured processes

    counts = np.random.default_rng(0).integers(-999, 999, (60 * RATE_HZ, len(LEADS)), dtype="<i2")
    if path.suffix == ".hea":
        signals = "".join(f"{path.stem}.dat 16 1000 16 0 0 0 0 {lead}\n" for lead in LEADS)
        path.write_text(f"{path.stem} {len(LEADS)} {RATE_HZ}\n{signals}", encoding="ascii")
        path.with_suffix(".dat").write_bytes(counts.tobytes() * minutes)
    else:
        info = StreamInfo("noise", RATE_HZ, make_channels(LEADS, ["mV"] * len(LEADS))[0], simulated=True)
        write_recording(path, info, lambda: (Chunk(counts / 1000) for _ in range(minutes)))


def measure(path: str, minutes: int) -> None:
    started = time.process_time()
    recording = open_file(path, SourceOptions())
    next(item for item in recording.read() if isinstance(item, Chunk))
    opened = time.process_time()
    next(recording.read((60 * minutes - 1) * RATE_HZ))
    jumped = time.process_time()
    memory_mb = max(psutil.Process().memory_info().rss for _ in recording.read()) / 1e6
    print(
        f"{Path(path).suffix} {minutes:4} min: first samples {opened - started:.2f} s, "
        f"first jump to the end {jumped - opened:.2f} s, most memory {memory_mb:.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=8)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.measure[0], int(arguments.measure[1]))
        return
    for suffix in (".hea", ".edf", ".csv"):
        for minutes in (1, 60 * arguments.hours):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"noise{suffix}")
                write(path, minutes)
                subprocess.run([sys.executable, __file__, "--measure", path, str(minutes)], check=True)


if __name__ == "__main__":
    main()
