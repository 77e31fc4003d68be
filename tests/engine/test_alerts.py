import afstream
from afstream.engine.configure import make_settings
from afstream.engine.pipeline import Pipeline
from afstream.engine.plan import Plan
from afstream.stream import StreamInfo, make_channels
from tests.signals import simulated


def alerts(samples, info, **config):
    settings = make_settings({"metrics": ["df_hz", "cycle_length_ms"], **config})
    return [event for event in Pipeline(Plan(info, settings)).push(samples).events if event.kind == "alert"]


def test_a_lasting_fall_in_frequency_raises_one_alert():
    samples, info = simulated(duration=520, channels="II,V1", frequency=6.5, step_at=240, step_to=5.5)
    (alert,) = alerts(samples, info, alerts={"rhythm": False})  # at 222 s this AF passes for sinus rhythm for 8 s
    assert 240 + 80 < alert.time_s < 240 + 130
    assert alert.text.startswith("Dominant frequency fell 1")
    assert alerts(samples, info, alerts={"rhythm": False, "trend_change_percent": 25}) == []


def test_a_lasting_rise_in_cycle_length_raises_an_alert():
    samples, info = simulated(duration=440, channels="II,CS12", rate=1000, step_at=220, step_to=5)
    assert [alert.text[:17] for alert in alerts(samples, info, metrics=["cycle_length_ms"])] == ["Cycle length rose"]


def test_a_lead_that_comes_off_is_named_once_and_a_gap_in_all_is_not():
    samples, info = simulated(duration=70, channels="II,V1")
    samples[15 * 250 : 35 * 250, 1] = 0
    samples[50 * 250 : 60 * 250] = float("nan")
    (alert,) = alerts(samples, info)
    assert alert.text == "Lead off: V1" and 15 < alert.time_s <= 22
    assert alerts(samples, info, alerts={"lead_off": False}) == []


def test_steady_af_in_a_real_patient_raises_no_trend_alert(data_dir):
    signal = afstream.read(data_dir / "mimic-perform-af/mimic_perform_af_004.hea")  # whose frequency wanders most
    info = StreamInfo("patient", signal.rate, make_channels(signal.labels, signal.units)[0])
    assert [alert for alert in alerts(signal.samples, info) if alert.text.startswith("Dominant")] == []
