import itertools
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import afstream
from afstream.stream import Chunk, Mark, make_channels
from afstream.stream.registry import open_source
from afstream_adapters.simulator import open_scenario
from afstream_adapters.simulator.artefacts import KINDS
from afstream_adapters.simulator.scenarios import SCENARIOS


def first_samples(simulation, start, chunks=2):
    return np.concatenate(
        list(itertools.islice((i.samples for i in simulation.read(start) if isinstance(i, Chunk)), chunks))
    )


def peak_hz(values, rate):
    hertz, power = signal.welch(values, rate, nperseg=4 * rate, nfft=64 * rate)
    band = (hertz > 3) & (hertz < 12)
    return hertz[band][power[band].argmax()]


@pytest.fixture(scope="module")
def troubled():
    simulation = open_scenario("sim://ablation?duration=40&rate=500&channels=II,V1,CS12,Resp&artefacts=all")
    return simulation, simulation.samples()


@pytest.fixture(scope="module")
def ablation():
    simulation = open_scenario("sim://ablation?duration=60")
    return simulation, simulation.samples()


@given(start=st.integers(0, 19_999))
def test_a_read_from_anywhere_gives_the_samples_of_a_read_from_the_start(troubled, start):
    simulation, whole = troubled
    part = first_samples(simulation, start)
    assert_array_equal(part, whole[start : start + len(part)])


def test_threads_may_read_at_once(troubled):
    simulation, whole = troubled
    with ThreadPoolExecutor(3) as pool:
        for samples in pool.map(lambda _: simulation.samples(), range(3)):
            assert_array_equal(samples, whole)


def test_the_seed_decides_the_samples_and_the_choice_of_channels_does_not():
    def samples(query):
        return open_scenario(f"sim://steady?duration=5&{query}").samples()

    assert_array_equal(samples("seed=7&channels=CS12,V1"), samples("seed=7&channels=all")[:, [12, 6]])
    assert not np.allclose(samples("seed=7"), samples("seed=8"), atol=0.1)


@pytest.mark.parametrize("name", ["ablation", "flutter", "paced", "cardioversion"])
def test_there_is_no_seam_between_chunks(monkeypatch, name):
    address = f"sim://{name}?duration=30&rate=500&channels=all&noise=0&ectopy=0.2&artefacts=all"
    usual = open_scenario(address).samples()
    monkeypatch.setattr("afstream_adapters.simulator.recording._TILE", 1777)
    assert_allclose(open_scenario(address).samples(), usual, atol=1e-4)


def test_the_end_of_a_week_is_reached_in_little_memory():
    tracemalloc.start()
    simulation = open_scenario("sim://ablation?duration=604800")
    for share in (0.5, 1):
        samples = first_samples(simulation, int(share * simulation.info.length) - 3000, 1)
        assert np.all(np.ptp(samples, axis=0) > 0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_hours_of_beats_have_no_seam_either():
    simulation = open_scenario("sim://steady?duration=14400&channels=II&ectopy=0")
    beats = simulation.beats()
    assert 0.39 < np.diff(beats.times_s).min() < np.diff(beats.times_s).max() < 1.5
    assert len(beats.times_s) / 240 == pytest.approx(84, rel=0.01)
    start = 250 * 14_000
    lead = first_samples(simulation, start)[:, 0]
    peaks = np.rint(beats.times_s * 250).astype(int) - start
    assert lead[peaks[(peaks >= 0) & (peaks < len(lead))]].min() > 0.6


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("duration", [0.01, 9])
def test_every_scenario_has_its_length_its_roles_and_its_marks_in_time(name, duration):
    simulation = open_source(f"sim://{name}?duration={duration}")
    info, delivered, marks = simulation.info, 0, []
    for item in simulation.read():
        if isinstance(item, Mark):
            assert item.time_s * info.rate_hz >= delivered
            marks.append(item)
        else:
            delivered += len(item.samples)
    assert delivered == info.length == round(duration * info.rate_hz)
    assert tuple(marks) == simulation.marks
    assert info.simulated
    assert [c.role for c in make_channels(info.labels)[0]] == [c.role for c in info.channels]


def test_the_limb_leads_obey_einthoven_and_goldberger(ablation):
    one, two, three, avr, avl, avf = ablation[1][:, :6].T
    assert_allclose([three, avr + avl + avf, avf], [two - one, 0 * one, (two + three) / 2], atol=1e-12)


def test_the_r_wave_grows_across_the_chest(ablation):
    simulation, samples = ablation
    beats = simulation.beats()
    peaks = np.rint(beats.times_s[beats.kinds == "normal"][1:-1] * 1000).astype(int)
    qrs = samples[peaks[:, None] + np.arange(-50, 50), 6:12].mean(axis=0)
    qrs -= qrs[0]
    r_over_s = qrs.max(axis=0) / -qrs.min(axis=0)
    assert r_over_s[0] < 0.5 < 2 < r_over_s[4]
    assert np.all(np.diff(r_over_s[:5]) > 0)


def test_qt_follows_the_interval_and_the_qrs_follows_breathing():
    simulation = open_scenario("sim://steady?duration=200&channels=V5,Resp&noise=0&ectopy=0&heart_rate=70")
    samples, beats = simulation.samples(), simulation.beats()
    ventricular = samples[:, 0] - simulation.f_waves()[:, 0]
    peaks = np.rint(beats.times_s[1:-1] * 250).astype(int)
    t_peaks = ventricular[peaks[:, None] + np.arange(30, 100)].argmax(axis=1)
    assert np.corrcoef(t_peaks, beats.intervals_s[1:-1])[0, 1] > 0.9
    assert abs(np.corrcoef(ventricular[peaks], samples[peaks, 1])[0, 1]) > 0.5


def test_ablation_slows_the_f_waves_until_sinus_rhythm_returns():
    simulation = open_scenario("sim://ablation?channels=II,V1&rate=250&ectopy=0")
    phases = {mark.text: mark.time_s for mark in simulation.marks if mark.phase}
    assert list(phases) == ["baseline", "ablation", "sinus rhythm"]
    assert phases["ablation"] > 4 * 90
    end_s = phases["sinus rhythm"]
    assert simulation.af_intervals_s == ((0, end_s),)
    for at_s, expected_hz in ((200, 6.6), (1000, 4.8)):
        found_hz = peak_hz(simulation.f_waves(250 * (at_s - 40), 250 * (at_s + 40))[:, 1], 250)
        assert found_hz == pytest.approx(expected_hz, abs=0.15)
        assert simulation.f_wave_hz(at_s) == pytest.approx(expected_hz, abs=0.05)
    assert np.isnan(simulation.f_wave_hz(end_s + 1))
    assert not simulation.f_waves(int(250 * end_s)).any()

    beats = simulation.beats()
    in_af, in_sinus = beats.intervals_s[beats.times_s < end_s], beats.intervals_s[beats.times_s > end_s + 5]
    assert in_af.std() / in_af.mean() > 0.18
    assert in_sinus.std() / in_sinus.mean() < 0.06
    lead = first_samples(simulation, 250 * 1100)[:, 0]
    peaks = np.rint(250 * (beats.times_s[(beats.times_s > 1101) & (beats.times_s < 1115)] - 1100)).astype(int)
    assert np.mean(lead[peaks - 43] - lead[peaks - 20]) > 0.08  # a P wave


def test_isoproterenol_raises_the_heart_rate_by_30_percent_and_quickens_the_f_waves():
    simulation = open_scenario("sim://isoproterenol")
    assert (len(simulation.info.channels), simulation.info.rate_hz) == (12, 250)
    times_s = simulation.beats().times_s
    assert np.sum(times_s > 500) / np.sum(times_s < 400) == pytest.approx(1.3, abs=0.05)
    before, after = (peak_hz(simulation.f_waves(start, start + 20_000)[:, 6], 250) for start in (0, 200_000))
    assert after / before == pytest.approx(1.12, abs=0.04)


def test_flutter_is_conducted_in_varying_and_then_in_fixed_ratio():
    simulation = open_scenario("sim://flutter?duration=400&channels=II,CS12&ectopy=0&cycle=260")
    assert simulation.episodes == (("af", 0, 220), ("flutter", 220, 340), ("sinus", 340, 400))
    activations_s, beats = simulation.activations_s("CS12"), simulation.beats()
    assert_allclose(np.diff(activations_s[(activations_s > 221) & (activations_s < 339)]), 0.26, atol=0.012)
    assert peak_hz(simulation.f_waves(230_000, 260_000)[:, 0], 1000) == pytest.approx(1 / 0.26, abs=0.05)
    ratios = np.rint(beats.intervals_s / 0.26)
    assert set(ratios[(beats.times_s > 223) & (beats.times_s < 280)]) == {2, 3, 4}
    assert set(ratios[(beats.times_s > 283) & (beats.times_s < 340)]) == {2}
    assert beats.intervals_s.min() > 0.39


def test_a_procedure_can_start_in_flutter():
    simulation = open_scenario("sim://flutter?duration=20&flutter_at=0&fixed_at=0&block=4&sinus_at=99&ectopy=0")
    assert simulation.episodes == (("flutter", 0, 20),)
    assert_allclose(simulation.beats().intervals_s, 0.96, atol=0.03)


def test_af_goes_on_under_pacing():
    simulation = open_scenario("sim://paced?duration=40&channels=V1&paced_rate=50")
    beats = simulation.beats()
    assert simulation.episodes == (("af", 0, 40),)
    assert_array_equal(beats.kinds == "paced", beats.times_s > 12)
    assert_allclose(beats.intervals_s[beats.times_s > 13], 1.2)
    assert np.abs(np.diff(simulation.samples()[12_000:, 0])).max() > 0.8  # a spike


def test_only_the_second_shock_ends_af():
    simulation = open_scenario("sim://cardioversion?duration=100&channels=II")
    assert [(artefact.kind, artefact.start_s) for artefact in simulation.artefacts] == [("shock", 39), ("shock", 65)]
    assert simulation.episodes == (("af", 0, 65), ("sinus", 65, 100))


def test_a_step_in_frequency():
    simulation = open_scenario("sim://steady?duration=200&channels=V1&frequency=7&step_at=100&step_to=5")
    found_hz = [peak_hz(half[:, 0], 250) for half in np.split(simulation.f_waves(), 2)]
    assert_allclose(found_hz, [7, 5], atol=0.15)


@pytest.mark.parametrize("label", ["CS12", "LA34", "RA12"])
def test_true_activations_lie_on_the_sharp_deflections_in_af_and_in_sinus_rhythm(ablation, label):
    simulation, samples = ablation
    slope = np.abs(np.gradient(samples[:, simulation.info.labels.index(label)]))
    at = np.rint(1000 * simulation.activations_s(label)[1:-1]).astype(int)
    steepest = slope[at[:, None] + np.arange(-40, 41)].argmax(axis=1) - 40
    assert np.mean(np.abs(steepest) <= 5) > 0.9
    assert np.diff(at)[:20].mean() < 170
    assert np.diff(at)[-3:].min() > 700


def test_true_breaths_lie_on_the_peaks_of_the_respiration(ablation):
    simulation, samples = ablation
    peaks = signal.find_peaks(samples[:, -1], prominence=1)[0] / 1000
    breaths_s = simulation.breaths_s()
    assert 13 <= len(peaks) <= len(breaths_s) <= 17
    assert np.abs(peaks[:, None] - breaths_s).min(axis=1).max() < 0.3


def test_f_waves_land_near_real_ones_in_dfa_and_rqa():
    f_waves = open_scenario("sim://steady?duration=60&channels=II&rate=1000").f_waves()[:, 0]
    f_waves = signal.sosfiltfilt(signal.butter(2, (0.5, 40), "band", fs=1000, output="sos"), f_waves)
    alpha1, alpha2 = (
        np.diff(np.log(afstream.dfa(f_waves[::4], n)))[0] / np.log(n[1] / n[0]) for n in ([6, 32], [110, 600])
    )
    assert 1.5 < alpha1 < 1.85
    assert 0.25 < alpha2 < 0.6
    epoch = afstream.rqa(f_waves[5000:7220])
    assert 0.15 < epoch.rec < 0.5
    assert epoch.det > 99


@pytest.mark.parametrize("kind", KINDS)
def test_an_artefact_changes_its_own_channels_at_its_own_time(kind):
    address = "sim://steady?duration=12&channels=II,V1,CS12,Resp"
    simulation = open_scenario(f"{address}&artefacts={kind}@4-8")
    (artefact,) = simulation.artefacts
    changed = ~np.isclose(simulation.samples(), open_scenario(address).samples(), atol=0.01)
    assert tuple(np.array(simulation.info.labels)[changed.any(axis=0)]) == artefact.channels
    assert not changed[: 3 * 250].any()
    assert not changed[10 * 250 :].any()
    assert [mark.time_s for mark in simulation.marks] == [4]


def test_ectopic_beats_come_early_and_paced_ones_take_over():
    beats = open_scenario("sim://steady?ectopy=0.1&artefacts=pacing@100-120").beats()
    assert set(beats.kinds) == {"normal", "ectopic", "aberrant", "paced"}
    assert beats.intervals_s[beats.kinds == "ectopic"].max() < 0.55
    assert set(beats.kinds[(beats.times_s > 100) & (beats.times_s < 120)]) == {"paced"}
    assert beats.intervals_s.min() > 0.3


def test_it_starts_without_the_heavy_libraries():
    code = "import sys, afstream_adapters.simulator; print(sorted({'numba', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, encoding="utf-8").stdout == "[]\n"
