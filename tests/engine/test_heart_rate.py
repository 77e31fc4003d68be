"""What is left of the ventricles grows with the heart rate, which must not pass for a change in the atria."""

import numpy as np

import afstream
from tests.signals import simulated

COLUMNS = ["f_crossover_ms", "f_entropy", "f_recurrence", "f_repeat_cycles"]
LEADS = "I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6"


def means(spans_s, scenario, **options):
    """Spans × leads × columns."""
    samples, info = simulated(scenario, channels=LEADS, rate=250, **options)
    rows = afstream.analyze(samples, 250, info.labels, COLUMNS, config={"update_s": 10})
    table = np.array([[row[name] for name in COLUMNS] for row in rows], float).reshape(-1, len(info.labels), 4)
    return [np.nanmean(table[start_s // 10 + 2 : stop_s // 10], axis=0) for start_s, stop_s in spans_s]


def test_125_beats_a_minute_move_each_column_by_less_than_a_quarter_of_what_ablation_does():
    (slow,), (fast,) = (means([(10, 180)], "steady", duration=180, heart_rate=bpm) for bpm in (75, 125))
    before, after = means([(10, 210), (440, 520)], "ablation", duration=600)
    assert np.sign(np.median(after - before, axis=0)).tolist() == [1, -1, 1, 1]
    shares = np.abs((fast - slow) / (after - before))
    assert np.median(shares, axis=0).max() < 0.25
    assert shares[[1, 6]].max() < 0.25  # II and V1
