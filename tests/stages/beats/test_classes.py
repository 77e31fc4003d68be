import numpy as np
import pytest

from afstream.stages.beats.classes import BeatClassifier
from afstream.stages.blocks import PACED, Beat, Block
from tests.stages.heartbeat import ABERRANT, NORMAL, RATE, VENTRICULAR, draw, labelled, listen, public

SINUS_S = np.arange(0.5, 40, 1.0)


@pytest.mark.parametrize(("bumps", "kind"), [(VENTRICULAR, "ectopic"), (ABERRANT, "aberrant"), (NORMAL, "normal")])
def test_an_early_beat_is_classed_by_its_qrs(bumps, kind):
    normal_s, early_s = np.delete(SINUS_S, np.s_[8::6]), SINUS_S[8::6] - 0.45
    heard = listen(draw(42, (NORMAL, normal_s), (bumps, early_s)) * [-1, 10])
    assert heard.kinds_at(early_s) == [kind] * len(early_s)
    assert heard.kinds_at(normal_s) == ["normal"] * len(normal_s)


def test_ventricular_beats_are_ectopic_even_if_they_come_first_and_are_most():
    normal_s = np.arange(1.9, 38, 2.0)
    ventricular_s = np.concatenate([normal_s - 1.5, normal_s - 1.0])
    heard = listen(draw(40, (NORMAL, normal_s), (VENTRICULAR, ventricular_s)))
    assert set(heard.kinds_at(normal_s[4:])) == {"normal"}
    assert set(heard.kinds_at(ventricular_s[ventricular_s > 10])) == {"ectopic"}


def test_a_lasting_new_shape_becomes_normal():
    times_s = np.arange(0.5, 80, 0.8)
    heard = listen(draw(80, (NORMAL, times_s[:30]), (ABERRANT, times_s[30:])))
    assert set(heard.kinds_at(times_s[75:])) == {"normal"}


@pytest.mark.parametrize(("spike_s", "kind"), [(-0.05, "paced"), (-0.2, "normal")])
def test_only_a_spike_at_the_qrs_makes_a_beat_paced(spike_s, kind):
    ecg = draw(12, (NORMAL, SINUS_S[:12]))
    faults = np.zeros(ecg.shape, np.uint8)
    faults[np.round((SINUS_S[:12] + spike_s) * RATE).astype(int), 1] = PACED
    assert {beat.kind for beat in listen(ecg, faults).beats} == {kind}


def test_a_beat_without_a_shape_or_without_signal_is_unknown():
    ecg = Block.clean(draw(2, (NORMAL, [1.0])))
    beats = BeatClassifier(2).process(ecg, [Beat(0.0, 0), Beat(250.0, -1), Beat(499.0, 0)])
    assert beats == [Beat(0.0, 0, "unknown"), Beat(250.0, -1, "unknown"), Beat(499.0, 0, "unknown")]


@pytest.mark.parametrize(("name", "start_s"), [("106", 90), ("119", 0), ("208", 0)])
def test_classes_agree_with_the_labels_of_public_records(data_dir, name, start_s):
    record = str(data_dir / "mitdb" / name)
    heard = listen(public(record, start_s, start_s + 120))
    times_s, symbols = labelled(record, start_s, start_s + 120)
    for symbol, kind in (("N", "normal"), ("V", "ectopic")):
        kinds = heard.kinds_at(times_s[(symbols == symbol) & (times_s > 10)])
        assert kinds.count(kind) >= 0.9 * len(kinds) > 9
