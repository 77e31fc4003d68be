import numpy as np
import pytest

from afstream.stages.beats.shapes import ShapeSorter
from afstream.stages.blocks import GAP, NOISY, Block
from afstream_adapters.simulator import open_scenario
from tests.stages.cancellers.synthetic import RATE_HZ, make_scene

SCENE = make_scene(30)
POSITIONS = [round(time_s * RATE_HZ) for time_s in SCENE.times_s[:-1]]


def sort(ecg, positions=POSITIONS, faults=0):
    return ShapeSorter(ecg.shape[1]).process(Block(ecg, np.zeros(ecg.shape, np.uint8) | faults), positions)


def test_beats_are_aligned_to_a_tenth_of_a_sample_from_wherever_the_detector_put_them():
    jitter = np.random.default_rng(0).integers(-7, 8, len(POSITIONS))
    beats = sort(SCENE.ecg, list(POSITIONS + jitter))
    assert {beat.shape for beat in beats} == {0}
    assert np.std([beat.position for beat in beats] - SCENE.times_s[:-1] * RATE_HZ) < 0.1


@pytest.mark.parametrize("leads", [slice(12), [1, 6]])
def test_normal_ectopic_and_aberrant_beats_do_not_share_a_shape(leads):
    simulation = open_scenario("sim://steady?duration=150&ectopy=0.15")
    truth = simulation.beats()
    inside = truth.times_s < 149
    beats = sort(simulation.samples()[:, leads], [round(time_s * RATE_HZ) for time_s in truth.times_s[inside]])
    pairs = {(beat.shape, kind) for beat, kind in zip(beats, truth.kinds[inside], strict=True)}
    assert {kind for _, kind in pairs} == {"normal", "ectopic", "aberrant"}
    assert len(pairs) == len({shape for shape, _ in pairs}) <= 5


def test_a_lead_of_pure_noise_neither_splits_shapes_nor_moves_beats():
    noise = np.random.default_rng(0).normal(0, 50, (len(SCENE.ecg), 1))
    beats = sort(np.hstack([SCENE.ecg, noise]))[10:]
    assert len({beat.shape for beat in beats}) == 1
    assert np.std([beat.position for beat in beats] - SCENE.times_s[10:-1] * RATE_HZ) < 0.1


@pytest.mark.parametrize("fault", [GAP, NOISY])
def test_a_beat_that_is_spoilt_in_every_lead_has_no_shape(fault):
    faults = np.zeros(SCENE.ecg.shape, np.uint8)
    faults[POSITIONS[5] - 30 : POSITIONS[5] + 30] = fault
    assert [beat.shape for beat in sort(SCENE.ecg, faults=faults)[4:7]] == [0, -1, 0]


def test_numbers_are_not_reused_and_the_common_shape_outlives_a_burst_of_odd_ones():
    ecg = SCENE.ecg
    ecg[POSITIONS[8] - 40 : POSITIONS[-3] - 40] = np.random.default_rng(0).normal(
        size=(POSITIONS[-3] - POSITIONS[8], 3)
    )
    shapes = [beat.shape for beat in sort(ecg)]
    assert max(shapes) > 16
    assert shapes[-2:] == [0, 0]
