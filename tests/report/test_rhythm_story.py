import pytest

from afstream.engine.configure import make_settings
from afstream.engine.plan import Plan
from afstream.report.rhythm_story import rhythm_story
from afstream.session.trends import TrendTable
from afstream.stream import StreamInfo, make_channels


def story(changes, end_s=600):
    """Each change is decided 8 s after its onset."""
    plan = Plan(
        StreamInfo("patient", 250.0, make_channels(["II"], ["mV"])[0]),
        make_settings({"metrics": ["af", "flutter_cycle_ms"]}),
    )
    trends = TrendTable(plan.layout)
    for time_s in range(2, end_s + 1, 2):
        onset_s, rhythm = max(change for change in [(-8, "unknown"), *changes] if change[0] + 8 <= time_s)
        row = plan.blank_row(time_s, plan.series["rhythm"], rhythm, max(0, onset_s))
        usable = time_s % 6 == 0
        cycle = {
            "flutter_cycle_ms": 240 if usable else 999,
            "flutter_cycle_ms_verdict": "usable" if usable else "doubtful",
        }
        trends.add([row | cycle if rhythm == "flutter" else row])
    return rhythm_story(plan, trends)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([], "The rhythm could not be told."),
        ([(5, "af")], "AF throughout."),
        ([(5, "af"), (100, "unknown"), (110, "af"), (585, "unknown")], "AF throughout."),
        (
            [(0, "af"), (330, "flutter"), (510, "sinus")],
            "AF for 05:30, then flutter at a cycle length of 240 ms from 05:30, then sinus rhythm from 08:30.",
        ),
        (
            [(0, "flutter"), (500, "unknown")],
            "Flutter at a cycle length of 240 ms for 08:20, then an unknown rhythm from 08:20.",
        ),
        ([(90, "af")], "An unknown rhythm for 01:30, then AF from 01:30."),
        (
            [(60 * k, "sinus" if k % 2 else "af") for k in range(10)],
            "In all: AF for 05:00 in 5 episodes; sinus rhythm for 05:00 in 5 episodes. "
            "It ends in sinus rhythm, from 09:00.",
        ),
    ],
)
def test_the_story_names_each_rhythm_with_its_onset(changes, expected):
    assert story(changes) == expected
