import dataclasses
import json

import pytest

import afstream
from afstream.engine.configure import PRESETS, make_settings, read_config
from afstream.engine.settings import Settings
from tests.signals import rows_of, simulated


def test_stored_settings_come_back_the_same():
    for settings in (Settings(), *(make_settings({"preset": name}) for name in PRESETS)):
        assert make_settings(json.loads(json.dumps(dataclasses.asdict(settings)))) == settings


def test_a_preset_selects_its_studys_canceller_window_and_metrics():
    dfa, rqa, entropy, heart = (make_settings({"preset": name}) for name in PRESETS)
    assert (dfa.canceller.method, dfa.dfa.window_s, "dfa_m2_alpha1" in dfa.metrics) == ("template", 90, True)
    assert (rqa.canceller.method, rqa.rqa.window_s, "dfa_alpha1" in rqa.metrics) == ("asvc", 30, False)
    assert "lap_synchronization" in entropy.metrics
    assert heart.cardiorespiratory.heart_rate_window_s == 1200
    assert Settings().canceller.method == "adaptive"


def test_a_later_layer_wins_key_by_key():
    settings = make_settings({"preset": "dfa", "dfa": {"window_s": 60}}, {"dfa": {"long_boxes": [100, 500]}})
    assert (settings.dfa.window_s, settings.dfa.long_boxes, settings.canceller.method) == (60, (100, 500), "template")


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        ({"dfa": {"windw_s": 60}}, "no setting 'dfa.windw_s'; did you mean 'dfa.window_s'"),
        ({"dfa": {"window_s": -1}}, "dfa.window_s cannot be -1; give at least"),
        ({"dfa": {"window_s": float("nan")}}, "dfa.window_s cannot be nan"),
        ({"dfa": {"window_s": "90"}}, "dfa.window_s cannot be '90'; give a number"),
        ({"dfa": {"long_boxes": [110, 9000]}}, "dfa.long_boxes must fit dfa.window_s"),
        ({"dfa": 5}, "'dfa' is a section"),
        ({"rqa": {"dimension": 2.5}}, "rqa.dimension cannot be 2.5; give a whole number"),
        ({"rqa": {"rescale": "median"}}, "rqa.rescale cannot be 'median'"),
        ({"spectrum": {"band_hz": [12, 3]}}, "spectrum.band_hz cannot be"),
        ({"spectrum": {"band_hz": 3}}, "spectrum.band_hz cannot be 3; give a list"),
        ({"alerts": {"trend": "no"}}, "alerts.trend cannot be 'no'; give true or false"),
        ({"metrics": ["df"]}, "no metric 'df'"),
        ({"preset": "dfaa"}, "no preset 'dfaa'; did you mean 'dfa'"),
        ({"update_s": 1, "UPDATE_S": 2}, "given twice"),
    ],
)
def test_a_misspelt_key_or_an_impossible_value_is_refused_by_name(layer, words):
    with pytest.raises(afstream.InputError) as refusal:
        make_settings(layer)
    assert words in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_settings_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "settings.toml"
    path.write_text("# in µV\r\nPreset = “RQA”\r\n[RQA]\r\nRadius = 12\r\n", encoding=encoding, newline="")
    assert make_settings(read_config(path)) == make_settings({"preset": "rqa", "rqa": {"radius": 12}})


def extremes(section=Settings, prefix=()):
    """A layer for each end of each setting's range."""
    for field in dataclasses.fields(section):
        if not field.metadata:
            yield from extremes(field.default_factory, (field.name,))
            continue
        low, high = field.metadata["low"], field.metadata["high"]
        for end, limit in enumerate((low, high)):
            if limit is not None:
                pair = isinstance(field.default, tuple)
                value = [*field.default[:end], limit, *field.default[end + 1 :]] if pair else limit
                yield {prefix[0]: {field.name: value}} if prefix else {field.name: value}


def test_every_setting_at_its_limits_runs_or_is_refused_before_the_start():
    samples, info = simulated(duration=17, rate=1000, channels="V1,CS12,CS34,Resp")
    ran = 0
    for layer in extremes():
        if layer == {"update_s": 3600}:
            continue
        try:
            monitor = afstream.Monitor(1000, info.labels, config={"update_s": 17, **layer})
        except afstream.InputError:
            continue
        assert monitor.push(samples) + monitor.finish(), layer
        ran += 1
    assert ran > 50


def test_a_setting_reaches_its_estimator():
    samples, info = simulated(duration=20, channels="V1")
    narrow, wide = (
        rows_of(afstream.analyze(samples, 250, info.labels, config={"rqa": {"radius": radius}}), "V1")[20]
        for radius in (9, 30)
    )
    assert wide["rqa_rec"] > 3 * narrow["rqa_rec"] and wide["sampen"] == narrow["sampen"]
