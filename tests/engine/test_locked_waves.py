"""Flutter with fixed conduction: its waves are kept when electrograms time them, and else the leads are withheld."""

import numpy as np
import pytest

import afstream
from afstream.engine.configure import make_settings
from afstream.engine.frontend import FrontEnd
from afstream.stages.electrograms.flutter_clock import FlutterClock
from afstream_adapters.simulator import open_scenario
from benchmarks.scoring.atrial import in_band


def fixed_flutter(block, channels):
    return open_scenario(f"sim://flutter?flutter_at=0&fixed_at=0&sinus_at=999&duration=40&{block=}&channels={channels}")


def last_row(scenario):
    rows = afstream.analyze(scenario.samples(), 1000, scenario.info.labels, ["df_hz", "f_amplitude_uv"])
    return [row for row in rows if row["channel"] == "II"][-2]


@pytest.mark.parametrize(("block", "method"), [(2, "adaptive"), (3, "adaptive"), (2, "asvc")])
def test_the_waves_stay_in_the_atrial_signal(block, method):
    scenario = fixed_flutter(block, "II,V1,CS12,CS56")
    front = FrontEnd(
        scenario.info, make_settings({"canceller": {"method": method}}), {"heartbeat", "atrial", "envelope"}
    )
    atrial = np.concatenate([output.surface.atrial.values for output in front.run([scenario.samples()])])
    kept, truth = (in_band(x, 250, (2, 30))[4000:-500] for x in (atrial, scenario.f_waves(0, 40_000)[::4, :2]))
    assert ((kept - truth).std(axis=0) / truth.std(axis=0)).max() < (0.5 if block == 2 else 0.2)


def test_a_lead_gives_the_flutter_rate_when_electrograms_time_the_waves():
    assert last_row(fixed_flutter(2, "II,CS12,CS56"))["df_hz"] == pytest.approx(1 / 0.24, abs=0.05)


@pytest.mark.parametrize("block", [2, 3])
def test_without_electrograms_the_leads_values_are_withheld(block):
    row = last_row(fixed_flutter(block, "II,V1"))
    for column in ("df_hz", "f_amplitude_uv"):
        assert row[column] is None
        assert "locked_waves" in row[f"{column}_reasons"]


@pytest.mark.parametrize("cycle", [200, 240])
def test_no_lead_gives_a_value_in_2_to_1_flutter_without_electrograms(cycle):
    address = f"sim://flutter?flutter_at=0&fixed_at=0&sinus_at=99&duration=44&rate=250&channels=II,V1,V2&{cycle=}"
    signal = afstream.read(address)
    rows = afstream.analyze(signal.samples, 250, signal.labels, ["f_entropy"])
    assert {row["f_entropy_verdict"] for row in rows if row["time_s"] >= 30} == {"withheld"}


def test_under_fast_varying_block_the_surface_alone_gives_the_rate_but_no_amplitude():
    row = last_row(open_scenario("sim://flutter?flutter_at=0&fixed_at=900&sinus_at=999&duration=40&channels=II,V1"))
    assert row["df_hz"] == pytest.approx(1 / 0.24, abs=0.1)
    assert row["f_amplitude_uv"] is None


def timings(*sites):
    clock = FlutterClock()
    return [clock.process([s[(s >= t - 0.25) & (s < t)] for s in sites], t) for t in np.arange(1, 81) / 4]


def test_the_clock_keeps_its_phase_when_its_site_loses_contact_and_ignores_one_that_counts_twice():
    waves_s = np.arange(0.1, 20, 0.34)
    jitter_s = np.random.default_rng(0).normal(0, 0.002, len(waves_s))
    found = timings(waves_s[:30], waves_s + 0.1 + jitter_s, waves_s + 0.2 + jitter_s[::-1], np.arange(4, 20, 0.17))[20:]
    assert len({timing.episode for timing in found}) == 1
    assert np.abs((found[-1].phase(waves_s[-5:]) + 0.5) % 1 - 0.5).max() < 0.03


def test_af_and_sinus_rhythm_do_not_start_the_clock():
    assert not any(timings(np.random.default_rng(0).uniform(0.14, 0.22, 110).cumsum(), np.arange(0, 20, 0.6)))
