"""Times afstream's estimators against the fastest peers found, in one run, on the same real signal.

python benchmarks/kernels.py --data DIR     (DIR holds iafdb/iaf1_afw; the peers are the `benchmark` group)
"""

import argparse
import statistics
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly
from scipy.spatial.distance import pdist

import afstream
from afstream.stages.blocks import Block
from afstream.stages.electrograms.path import ElectrogramPath, ElectrogramSettings

RECORD = "iafdb/iaf1_afw.hea"
ROUNDS = 9
START_S = 20  # after the canceller has learnt
EPOCHS, EPOCH_VECTORS, DIMENSION, DELAY = 28, 2010, 8, 30


class Race(NamedTuple):
    work: str
    target: int  # times faster
    ours: Callable[..., object]
    peer_name: str
    peer: Callable[..., object]
    cases: list[tuple[np.ndarray, ...]]  # the time is their mean
    agree: Callable[..., bool] | None = None  # given both results, where the definitions are the same


def real_signals(data: Path) -> tuple[np.ndarray, np.ndarray]:
    """The atrial signal of V1 at 1000 Hz, and the envelopes of two neighbouring electrograms at 100 Hz."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the record is uncalibrated, which does not matter here
        record = afstream.read(data / RECORD)
    atrial = afstream.cancel_qrst(record.samples[:, :3], record.rate)[:, record.labels.index("V1")]
    path = ElectrogramPath(record.rate, 2, ElectrogramSettings())
    envelopes = path.process(Block.clean(record.samples[:, -2:]), [], np.inf).envelope.values
    return atrial[START_S * 1000 :], envelopes[START_S * 100 :]


def races(atrial: np.ndarray, envelopes: np.ndarray) -> list[Race]:
    import accrqa
    import antropy
    import EntropyHub
    from antropy.utils import _log_n as antropy_box_sizes

    def peer_rqa(x: np.ndarray) -> object:
        vectors = np.column_stack([x[k * DELAY :][:EPOCH_VECTORS] for k in range(DIMENSION)])
        arguments = x, DELAY, DIMENSION, 2, float(0.09 * pdist(vectors).mean()), accrqa.accrqaDistance("euclidean")
        return accrqa.DET(*arguments, tidy_data=False), accrqa.LAM(*arguments, tidy_data=False)

    slow = np.ascontiguousarray(resample_poly(atrial, 1, 4)[:22_500])
    scales = antropy_box_sizes(4, 0.1 * len(slow), 1.2)
    x, y = np.ascontiguousarray(envelopes[:9000].T)
    epochs = [(atrial[2000 * k :][: EPOCH_VECTORS + (DIMENSION - 1) * DELAY].copy(),) for k in range(EPOCHS)]
    # fmt: off
    return [
        Race("RQA, one epoch, eight variables", 20, afstream.rqa, "accrqa DET, LAM + pdist", peer_rqa, epochs),
        Race("DFA, one update of 22,500 samples", 20, lambda x: afstream.dfa(x, scales),
             "antropy", antropy.detrended_fluctuation, [(slow,)],
             lambda f, alpha: bool(np.isclose(np.polyfit(np.log(scales), np.log(f), 1)[0], alpha))),
        Race("Sample entropy, 7,500 samples", 30, afstream.sample_entropy,
             "antropy", antropy.sample_entropy, [(slow[:7500],)], lambda a, b: bool(np.isclose(a, b))),
        Race("Regularity, 9,000 samples", 40, afstream.regularity,
             "EntropyHub CondEn, m = 6", lambda x: EntropyHub.CondEn(x, m=6), [(x,)]),
        Race("Synchronization, 9,000 samples", 20, afstream.synchronization,
             "EntropyHub XCondEn, m = 6", lambda x, y: EntropyHub.XCondEn(x, y, m=6), [(x, y)]),
    ]
    # fmt: on


def cpu_ms(function: Callable[..., object], cases: Sequence[Sequence[np.ndarray]]) -> float:
    """Per call, over enough calls for the coarse CPU clock of Windows."""
    start, calls = time.process_time(), 0
    while (spent := time.process_time() - start) < 0.1:
        for signals in cases:
            function(*signals)
        calls += len(cases)
    return 1000 * spent / calls


def peak_mb(function: Callable[..., object], signals: Sequence[np.ndarray]) -> float:
    """The kernels allocate nothing themselves, so NumPy's allocations are all there are."""
    tracemalloc.start()
    function(*signals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run(race: Race) -> bool:
    results = race.ours(*race.cases[0]), race.peer(*race.cases[0])  # also the warm-up
    rounds = [(cpu_ms(race.ours, race.cases), cpu_ms(race.peer, race.cases)) for _ in range(ROUNDS)]
    ours_ms, peer_ms = map(statistics.median, zip(*rounds, strict=True))
    longer = [np.tile(signal, 10) for signal in race.cases[0]]
    agrees = race.agree is None or race.agree(*results)
    met = peer_ms / ours_ms >= race.target
    verdict = "" if met and agrees else " SHORT" if agrees else " RESULTS DIFFER"
    print(
        f"| {race.work} | {ours_ms:.2f} ms | {race.peer_name} | {peer_ms:.1f} ms | {peer_ms / ours_ms:.0f}{verdict} "
        f"| {race.target} | {cpu_ms(race.ours, [longer]):.1f} ms, {peak_mb(race.ours, longer):.1f} MB |",
        flush=True,
    )
    return met and agrees


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="the folder of public recordings")
    data = parser.parse_args(argv).data
    if not (data / RECORD).is_file():
        parser.error(f"there is no {data / RECORD}; put PhysioNet's iafdb in the folder that --data names")
    try:
        all_races = races(*real_signals(data))
    except ModuleNotFoundError as error:
        parser.error(f"the peer {error.name} is not installed; run: pip install --group benchmark")
    print("| Work | afstream | Peer | Its time | Times faster | Target | afstream at ten times the length |")
    print("|---|---|---|---|---|---|---|")
    outcomes = [run(race) for race in all_races]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
