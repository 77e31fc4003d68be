"""Measures afstream on public recordings, through its library calls, and prints the tables of docs/accuracy.md.

python benchmarks/accuracy.py --data DIR [PART ...]

DIR holds a folder of WFDB records for each database: mitdb, nstdb, cpsc2021, aftdb, iafdb and ptbdb.
"""

import argparse
from pathlib import Path

from scoring import beats, cancellation, frequency, residue, rhythm
from scoring.databases import MissingDatabase

PARTS = {"beats": beats, "cancellation": cancellation, "residue": residue, "frequency": frequency, "rhythm": rhythm}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of public recordings")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    for name in arguments.parts or PARTS:
        print(f"\n## {name.capitalize()}\n")
        try:
            for number, row in enumerate(PARTS[name].table(arguments.data)):
                print("|", " | ".join(row), "|", flush=True)
                if number == 0:
                    print("|---" * len(row) + "|")
        except MissingDatabase as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
