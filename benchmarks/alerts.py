"""Counts the alerts that steady AF raises, on every recording in which the rhythm is AF throughout.

python benchmarks/alerts.py --data DIR     (DIR holds mimic-perform-af and iafdb)
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from afstream.engine.configure import make_settings
from afstream.engine.pipeline import Pipeline
from afstream.engine.plan import Plan
from afstream.stream import Recording
from afstream.stream.registry import open_source
from afstream.stream.selection import samples_of

PATTERNS = ("mimic-perform-af/mimic_perform_af_*.hea", "iafdb/iaf[1-4]_*.hea")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of public recordings")
    data = parser.parse_args().data
    paths = [path for pattern in PATTERNS for path in sorted(data.glob(pattern))]
    if not paths:
        parser.error(f"{data} has no {' or '.join(PATTERNS)}")
    settings = make_settings({"metrics": ["df_hz", "cycle_length_ms"]})
    counts: Counter[str] = Counter()
    hours = 0.0
    for path in paths:
        recording = open_source(str(path))
        assert isinstance(recording, Recording)
        pipeline = Pipeline(Plan(recording.info, settings))
        for samples in samples_of(recording.read(), len(recording.info.channels)):
            hours += len(samples) / recording.info.rate_hz / 3600
            for alert in (event for event in pipeline.push(samples).events if event.kind == "alert"):
                print(f"  {path.stem}, {alert.time_s:.0f} s: {alert.text}", flush=True)
                counts["trend" if "%" in alert.text else alert.text.partition(":")[0]] += 1
    print(f"In {hours:.1f} hours of AF, {len(paths)} recordings:")
    for kind in ("trend", "AF ended", "AF began", "Lead off"):
        print(f"  {kind}: {counts[kind]} ({counts[kind] / hours:.1f} an hour)")
    return int(counts["trend"] > hours)


if __name__ == "__main__":
    sys.exit(main())
