"""Measures every speed and memory figure of docs/speed.md. Run it on a machine that is doing nothing else.

python benchmarks/speed.py --data DIR [PART ...]
"""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

# Each part is a script beside this one, and has a process to itself, so that none inherits another's memory.
PARTS = {
    "kernels": "the estimators against their peers",
    "throughput": "whole runs from a file, and start-up",
    "screen": "the cost of the screen, and its answer to a key",
    "live": "recording without loss, and an update's lateness",
    "endurance": "memory and values over 8 hours of signal (the longest part by far)",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of public recordings, for kernels")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    arguments = parser.parse_args()
    parts = arguments.parts or list(PARTS)
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    if "kernels" in parts and arguments.data is None:
        parser.error("kernels are timed on a real recording; give --data DIR")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    environment = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    short = []
    for part in parts:
        print(f"\n## {part}: {PARTS[part]}\n", flush=True)
        options = ["--data", str(arguments.data)] if part == "kernels" else []
        if subprocess.call([sys.executable, str(Path(__file__).with_name(f"{part}.py")), *options], env=environment):
            short.append(part)
    print(f"\nShort of a target: {', '.join(short)}" if short else "\nEvery target is met.")
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())
