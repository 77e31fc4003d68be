"""Measures how much real signal is flagged, how much of each artefact is caught, and what the Conditioner costs.

python benchmarks/signal_quality.py [--data DIR] [--seconds N]     (DIR holds one folder for each database)
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from afstream.engine.configure import make_settings
from afstream.engine.frontend import FrontEnd
from afstream.stages.blocks import LEARNING, SPOILT, SURFACE_RATE_HZ, Block
from afstream.stages.quality import Conditioner, QualitySettings
from afstream.stream import Recording, StreamInfo
from afstream.stream.registry import open_source
from afstream.stream.selection import samples_of
from afstream_adapters.simulator import open_scenario

DATABASES = ("aftdb", "cpsc2018", "cpsc2021", "iafdb", "ludb", "mimic-perform-af", "mitdb", "ptbdb")
FAULTS = SPOILT & ~LEARNING


def load(path: Path, seconds: float) -> tuple[StreamInfo, np.ndarray]:
    recording = open_source(str(path))
    assert isinstance(recording, Recording)
    info = recording.info
    return info, np.concatenate(list(samples_of(recording.read(), len(info.channels))))[: int(seconds * info.rate_hz)]


def condition(info: StreamInfo, samples: np.ndarray) -> Block:
    """In the pipeline's blocks."""
    stage, step = Conditioner(info.rate_hz, [c.role for c in info.channels], QualitySettings()), int(info.rate_hz / 4)
    return Block.join(*(stage.process(samples[k : k + step]) for k in range(0, len(samples), step)), stage.flush())


def atrial_flagged(info: StreamInfo, samples: np.ndarray) -> np.ndarray:
    """By any stage: the Conditioner, the canceller or the check of the atrial signal."""
    outputs = FrontEnd(info, make_settings(), {"heartbeat", "atrial"}).run([samples])
    outputs = (output.surface for output in outputs)
    return Block.join(*(output.atrial for output in outputs if output)).faults & FAULTS != 0


def percent(shares: list[float] | np.ndarray) -> str:
    return " / ".join(f"{100 * share:.1f}" for share in shares)


def real_recordings(data: Path, seconds: float) -> None:
    print(f"% flagged in the first {seconds:g} s, median / 90th percentile / worst channel")
    for database in DATABASES:
        shares = defaultdict(list)
        for path in sorted((data / database).glob("*.hea")):
            info, samples = load(path, seconds)
            flagged = np.mean(condition(info, samples).faults & FAULTS != 0, axis=0)
            for role in ("ecg", "egm", "resp"):
                shares[f"raw {role}"].extend(flagged[info.columns(role)])
            shares["atrial"].extend(atrial_flagged(info, samples).mean(axis=0))
        cells = [f"{name} {percent(np.percentile(each, [50, 90, 100]))}" for name, each in shares.items() if each]
        print(f"  {database}: {'; '.join(cells)}", flush=True)
    print("% of the atrial signal flagged, per lead")
    for path in sorted((data / "nstdb").glob("11*.hea")):
        flagged = atrial_flagged(*load(path, 780))
        times_s = np.arange(len(flagged)) / SURFACE_RATE_HZ
        noisy = (times_s >= 300) & ((times_s - 300) % 240 < 120)  # the database's schedule
        print(f"  {path.stem}: in noise {percent(flagged[noisy].mean(0))}, else {percent(flagged[~noisy].mean(0))}")


def artefacts() -> None:
    simulation = open_scenario("sim://artefacts?channels=II,V1,V4,CS12,CS34,RA12")
    info, samples = simulation.info, simulation.samples()
    atrial, raw = atrial_flagged(info, samples)[:, 1], condition(info, samples).faults[:, 3] & FAULTS != 0
    print("Simulated artefacts: % flagged in V1's atrial signal / in CS12, and seconds flagged in V1 afterwards")
    for artefact in simulation.artefacts:
        during = [
            flagged[int(artefact.start_s * rate_hz) : int(artefact.stop_s * rate_hz)].mean()
            for flagged, rate_hz in ((atrial, SURFACE_RATE_HZ), (raw, info.rate_hz))
        ]
        after_s = atrial[int(artefact.stop_s * SURFACE_RATE_HZ) :][: 25 * SURFACE_RATE_HZ].sum() / SURFACE_RATE_HZ
        print(f"  {artefact.kind}: {percent(during)}, {after_s:.1f} s")


def cost() -> None:
    print("CPU time, % of real time")
    for query in ("channels=all&rate=1000", "channels=II,V1&rate=360"):
        simulation = open_scenario(f"sim://steady?duration=120&{query}")
        start = time.process_time()
        samples = simulation.samples()
        drawn = time.process_time()
        condition(simulation.info, samples)
        print(
            f"  {query}: simulator {(drawn - start) / 1.2:.3f}, Conditioner {(time.process_time() - drawn) / 1.2:.3f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of public recordings")
    parser.add_argument("--seconds", type=float, default=120, help="how much of each recording to take (120)")
    arguments = parser.parse_args()
    artefacts()
    cost()
    if arguments.data:
        real_recordings(arguments.data, arguments.seconds)


if __name__ == "__main__":
    main()
