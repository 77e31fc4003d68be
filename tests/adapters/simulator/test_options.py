import itertools

import pytest

from afstream.stream import InputError, SourceOptions
from afstream_adapters.simulator import open_scenario
from afstream_adapters.simulator.artefacts import KINDS


def test_what_the_user_says_beats_the_address():
    options = SourceOptions(rate_hz=500, unit="mV", extra={"duration": "3"})
    info = open_scenario("sim://Steady/?duration=99&rate=128&channels=v1, ii,V1", options).info
    assert (info.rate_hz, info.length, info.labels) == (500, 1500, ["V1", "II"])


def test_the_story_stretches_over_the_duration():
    short, long = (open_scenario(f"sim://ablation?duration={duration}").marks for duration in (100, 3000))
    assert [30 * mark.time_s for mark in short] == pytest.approx([mark.time_s for mark in long])


def test_artefacts_take_turns_unless_they_are_given_a_time_and_a_channel():
    turns = open_scenario("sim://artefacts").artefacts
    assert [artefact.kind for artefact in turns] == list(KINDS)
    assert all(one.stop_s + 25 < other.start_s for one, other in itertools.pairwise(turns))
    (placed,) = open_scenario("sim://steady?artefacts=flat@1.5-20:aVF").artefacts
    assert (placed.start_s, placed.stop_s, placed.channels) == (1.5, 20, ("aVF",))


@pytest.mark.parametrize(
    ("address", "remedy"),
    [
        ("", "choose from ablation"),
        ("ablatoin", "did you mean 'ablation'"),
        ("steady?sede=1", "did you mean 'seed'"),
        ("ablation?step_at=5", "no option 'step_at'"),
        ("steady?duration=0", "from 0.01"),
        ("steady?duration=nan", "duration cannot be 'nan'"),
        ("steady?duration=", "duration cannot be ''"),
        ("steady?seed=1.5", "whole number"),
        ("flutter?block=2.5", "whole number"),
        ("flutter?cycle=90", "from 180 to 500"),
        ("paced?flutter_at=5", "no option 'flutter_at'"),
        ("steady?seed=-1", "from 0"),
        ("steady?rate=50", "from 100"),
        ("steady?step_to=30", "from 3 to 12"),
        ("steady?channels=II,V7", "no channel 'V7'"),
        ("steady?channels=%1b[2J%0a", "no channel"),
        ("steady?artefacts=hum", "did you mean 'hum"),
        ("steady?artefacts=flat@soon", "write it like"),
        ("steady?artefacts=flat@9-3", "before its end"),
        ("steady?artefacts=flat@900", "before 600 s"),
        ("steady?artefacts=flat:CS12", "no channel 'CS12'"),
    ],
)
def test_bad_input_gets_one_line_with_a_remedy(address, remedy):
    with pytest.raises(InputError, match=remedy) as error:
        open_scenario(f"sim://{address}")
    assert str(error.value).isprintable()


def test_another_unit_is_refused():
    with pytest.raises(InputError, match="leave out --unit"):
        open_scenario("sim://steady", SourceOptions(unit="uV"))
