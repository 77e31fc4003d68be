import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import afstream
from afstream.stages.blocks import NOISY, Beat, Block
from afstream.stages.electrograms import activations
from afstream.stages.electrograms.path import ElectrogramPath, ElectrogramSettings, lowest_rate_hz
from afstream.stream import InputError
from afstream_adapters.simulator import open_scenario

SECONDS = 20
SETTLING_S = 1.2
AF = np.cumsum(np.random.default_rng(0).uniform(0.13, 0.21, 110)) + 0.3
AF_BEATS = np.cumsum(np.random.default_rng(1).uniform(0.45, 0.9, 27))


def deflections(times_s, width_s, rate=1000, heights=1.0):
    t = (np.arange(SECONDS * rate)[:, None] / rate - times_s) / width_s
    return (heights * t * np.exp(0.5 - t**2 / 2)).sum(axis=1)


def electrogram(atrial_s, beats_s=(), far_field=1.0, rate=1000):
    """Sharp atrial deflections, and a blunter far field that swells and shrinks with breathing."""
    beats_s = np.array(beats_s)
    ventricular = deflections(beats_s + 0.01, 0.005, rate, -far_field * (1 + 0.15 * np.sin(1.5 * beats_s)))
    noise = 0.01 * np.random.default_rng(2).normal(size=SECONDS * rate)
    return (deflections(atrial_s, 0.0025, rate) + ventricular + noise)[:, None]


def run(x, beats_s=None, rate=1000, cuts=None, faults=None, shapes=None, **changes):
    """The envelope and the activations, with beats coming as late as they may."""
    path = ElectrogramPath(rate, x.shape[1], ElectrogramSettings(**changes))
    faults = np.zeros(x.shape, np.uint8) if faults is None else faults
    times_s = [] if beats_s is None else beats_s
    waiting = [Beat(250 * time_s, 0 if shapes is None else shapes[k]) for k, time_s in enumerate(times_s)]
    outputs = []
    for start, stop in itertools.pairwise([0, *(range(0, len(x), rate // 4) if cuts is None else cuts), len(x)]):
        settled_s = np.inf if beats_s is None else stop / rate - SETTLING_S
        due = [beat for beat in waiting if beat.time_s < settled_s]
        waiting = waiting[len(due) :]
        outputs.append(path.process(Block(x[start:stop], faults[start:stop]), due, settled_s))
        assert sum(len(output.envelope) for output in outputs) / 100 >= stop / rate - 2.2
        assert cuts is not None or all(np.all(new > stop / rate - 2.2) for new in outputs[-1].activations_s)
    outputs.append(path.flush(waiting))
    times = [np.concatenate(each) for each in zip(*(output.activations_s for output in outputs), strict=True)]
    return Block.join(*(output.envelope for output in outputs)), times


def after(times_s, start_s):
    return times_s[times_s > start_s]


def matched_share(times_s, others_s):
    return np.mean(np.abs(times_s[:, None] - others_s).min(axis=1) <= 0.01)


@cache
def af_case():
    x = electrogram(AF, AF_BEATS)
    return x, *run(x, AF_BEATS)


def test_the_envelope_is_the_band_passed_signal_rectified_and_smoothed():
    x = electrogram(AF)
    band = signal.sosfiltfilt(signal.butter(3, [40, 250], "bandpass", fs=1000, output="sos"), x[:, 0])
    plain = signal.sosfiltfilt(signal.butter(2, 50, fs=1000, output="sos"), abs(band))[::10]
    envelope = run(x)[0].values[:, 0]
    assert len(envelope) == 100 * SECONDS
    assert np.corrcoef(envelope, plain)[0, 1] > 0.99
    assert envelope.mean() == pytest.approx(plain.mean(), rel=0.1)


@pytest.mark.parametrize("rate", [500, 977, 1000, 4000])
def test_activations_are_found_at_any_rate_that_holds_the_band(rate):
    assert rate >= lowest_rate_hz(ElectrogramSettings())
    envelope, (found,) = run(electrogram(AF, rate=rate), rate=rate)
    assert len(envelope) == 100 * SECONDS
    assert_allclose(found, AF, atol=0.002)


def test_a_band_too_narrow_for_a_deflection_is_refused():
    with pytest.raises(InputError, match=r"band_hz.*300 Hz"):
        ElectrogramSettings(band_hz=(150, 200))


@pytest.mark.parametrize("gain", [1e-6, -1, 1e4])
def test_gain_and_polarity_do_not_matter(gain):
    x, _, (found,) = af_case()
    assert_allclose(run(gain * x, AF_BEATS)[1][0], found)


@settings(max_examples=8)
@given(st.lists(st.integers(0, SECONDS * 1000), max_size=30))
def test_chunking_does_not_matter(cuts):
    x, envelope, (found,) = af_case()
    cut_envelope, (cut_found,) = run(x, AF_BEATS, cuts=sorted(cuts))
    assert_allclose(cut_envelope.values, envelope.values, atol=1e-12)
    assert_allclose(cut_found, found)


def test_the_far_field_goes_and_activations_under_it_stay():
    _, envelope, (found,) = af_case()
    assert matched_share(after(found, 5), AF) == 1
    assert matched_share(after(AF, 5), found) == 1
    assert np.corrcoef(envelope.values[500:, 0], run(electrogram(AF))[0].values[500:, 0])[0, 1] > 0.97


def test_the_far_field_stays_if_the_settings_say_so():
    x = af_case()[0]
    assert_array_equal(run(x, AF_BEATS, subtract_far_field=False)[0].values, run(x)[0].values)


@pytest.mark.parametrize("far_field", [0, 0.5, 3])
@pytest.mark.parametrize(("cycle_s", "lead_s"), [(0.5, 0.09), (0.83, 0.2), (1.4, 0.14)])
def test_sinus_rhythm_gives_one_activation_a_beat(cycle_s, lead_s, far_field):
    atrial_s = np.arange(0.4, SECONDS - 0.5, cycle_s)
    found = run(electrogram(atrial_s, atrial_s + lead_s, far_field), atrial_s + lead_s)[1][0]
    assert_allclose(found, atrial_s, atol=0.003)


@pytest.mark.parametrize("far_field", [0, 1])
@pytest.mark.parametrize(("conduction", "lead_s"), [(2, 0.0), (2, 0.045), (2, 0.17), (3, -0.02), (4, 0.12)])
def test_flutter_with_fixed_conduction_keeps_the_activation_in_each_qrs(conduction, lead_s, far_field):
    atrial_s = np.arange(0.3, SECONDS - 0.3, 0.2213)
    beats_s = atrial_s[::conduction] + lead_s
    found = run(electrogram(atrial_s, beats_s, far_field), beats_s)[1][0]
    assert_allclose(after(found, 3.05), after(atrial_s, 3.05), atol=0.005)


def test_the_end_of_such_flutter_leaves_no_false_activation_in_the_qrs():
    flutter_s, sinus_s = np.arange(0.3, 12, 0.24), np.arange(12.6, SECONDS - 0.5, 0.85)
    beats_s = np.r_[flutter_s[::2] + 0.02, sinus_s + 0.2]
    found = run(electrogram(np.r_[flutter_s, sinus_s], beats_s, 0.05), beats_s)[1][0]
    assert_allclose(after(found, 12.3), sinus_s, atol=0.003)


def test_an_ectopic_beat_has_its_own_far_field():
    atrial_s = np.arange(0.4, SECONDS - 1, 0.9)
    ectopic_s = atrial_s[3::4] + 0.55
    x = electrogram(atrial_s, atrial_s + 0.15) + deflections(ectopic_s, 0.004, heights=3)[:, None]
    beats_s = np.sort([*atrial_s + 0.15, *ectopic_s])
    assert_allclose(run(x, beats_s, shapes=np.isin(beats_s, ectopic_s).astype(int))[1][0], atrial_s, atol=0.003)


def test_a_double_potential_is_one_activation():
    x = electrogram(AF) + 0.6 * deflections(AF + 0.05, 0.0025)[:, None]
    assert_allclose(run(x)[1][0], AF, atol=0.003)


def test_detection_recovers_after_the_signal_shrinks():
    x = electrogram(AF)
    x[8000:] /= 50
    assert_allclose(after(run(x)[1][0], 12), after(AF, 12), atol=0.003)


def test_noise_hum_a_flat_line_and_a_lone_far_field_give_no_activations():
    noise = np.random.default_rng(3).normal(size=SECONDS * 1000)
    hum = np.sin(2 * np.pi * 50 * np.arange(len(noise)) / 1000)
    x = np.column_stack([noise, 5 * hum + noise, 0 * noise, 0 * noise + 3.3, electrogram(AF[:0], AF_BEATS)])
    assert [len(found) for found in run(x, AF_BEATS)[1]] == [0] * 5


def test_spoilt_samples_give_no_activations_and_do_not_poison_what_follows():
    x = np.tile(af_case()[0], 2)
    faults = np.zeros(x.shape, np.uint8)
    x[7000:11_000, 0] = 100 * np.random.default_rng(4).normal(size=4000) * np.hanning(4000)
    faults[7000:11_000, 0] = NOISY
    envelope, (spoilt, clean) = run(x, AF_BEATS, faults=faults)
    assert not np.any((spoilt > 7) & (spoilt < 11))
    assert_allclose(after(spoilt, 11.1), after(AF, 11.1), atol=0.005)
    assert_allclose(clean, af_case()[2][0])
    assert_array_equal(np.flatnonzero(envelope.faults[:, 0]), np.arange(700, 1101))


@pytest.mark.parametrize("length", [0, 1, 300])
def test_a_very_short_signal_is_flushed_whole(length):
    envelope, _ = run(electrogram(AF)[:length], AF_BEATS[:0])
    assert len(envelope) == -(-length // 10)


def test_activations_are_within_10_ms_of_the_simulators_in_af_and_sinus_rhythm():
    scenario = open_scenario("sim://ablation?duration=80&seed=1&channels=CS12,LA12,RA56")
    beats = scenario.beats()
    found = run(scenario.samples(), beats.times_s, shapes=[int(kind != "normal") for kind in beats.kinds])[1]
    for label, times_s in zip(scenario.info.labels, found, strict=True):
        truth_s = scenario.activations_s(label)
        assert matched_share(after(times_s, 3), truth_s) > 0.99
        assert matched_share(after(truth_s, 3), times_s) > 0.98


@cache
def last_rows(path):
    record = afstream.read(path)
    columns = ["df_hz", "cycle_length_ms", "regularity"]
    rows = afstream.analyze(record.samples[:50_000], record.rate, record.labels, columns)
    return {row["channel"]: row for row in rows}


@pytest.mark.filterwarnings("ignore:.*uncalibrated")
class TestRealElectrograms:
    @pytest.mark.parametrize(
        ("record", "organized"),
        [
            ("iaf1_afw", "CS56 CS78 CS90"),
            ("iaf2_svc", "CS34 CS56 CS78"),
            ("iaf3_svc", "CS12 CS56 CS78"),
            ("iaf5_svc", "CS12 CS34 CS56 CS78 CS90"),
        ],
    )
    def test_cycle_length_agrees_with_the_dominant_frequency(self, data_dir, record, organized):
        rows = last_rows(data_dir / f"iafdb/{record}.hea")
        for label in organized.split():
            assert rows[label]["cycle_length_ms"] == pytest.approx(1000 / rows[label]["df_hz"], rel=0.1)

    def test_flutter_is_more_regular_than_af(self, data_dir):
        def regularity(*records):
            rows = [row for record in records for row in last_rows(data_dir / f"iafdb/{record}.hea").values()]
            return np.median([row["regularity"] for row in rows if row["channel"].startswith("CS")])

        assert regularity("iaf5_svc", "iaf5_tva") > regularity("iaf1_afw", "iaf2_svc", "iaf3_svc") + 0.05

    def test_a_bipole_without_contact_has_no_cycle_length(self, data_dir):
        assert last_rows(data_dir / "iafdb/iaf1_afw.hea")["CS34"]["cycle_length_ms"] is None


def test_the_search_kernels_equal_their_definitions():
    rng = np.random.default_rng(5)
    envelope, usable = rng.exponential(size=(2, 750)) ** 3, rng.random((2, 750)) < 0.995
    floors, heights = rng.random((2, 6)) / 10, 100 * rng.random((2, 18))
    shadow = np.minimum(1, np.exp((80 - abs(np.arange(-250, 251))) / 40))
    levels = activations._levels(envelope, usable, 6, floors, heights)
    found = activations._peaks(envelope, usable, np.zeros((750, 2)), levels, shadow, 5)
    for channel, x in enumerate(envelope):
        some = np.sort(x[::3][usable[channel, ::3]])
        floor = max(some[len(some) // 3], np.median(floors[channel]))
        threshold = max(3 * floor, 0.06 * np.median(heights[channel].reshape(3, 6).max(axis=1)))
        assert_allclose(levels[channel], [floor, threshold])
        peaks = [k for k in range(250, 500) if x[k] > threshold and x[k] >= (x[k - 250 : k + 251] * shadow).max()]
        near = [rows for k in peaks if usable[channel, rows := np.arange(k - 5, k + 6)].all()]
        plain = [np.average(rows, weights=np.maximum(x[rows] - floor, 0) ** 2) for rows in near]
        assert_allclose(found[found[:, 0] == channel, 1], plain)
    assert len(found)
