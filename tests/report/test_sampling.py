"""Which values stand for a phase. Each trend here equals its own time, so a mean tells which rows were taken."""

import math

import pytest

from afstream.engine.configure import make_settings
from afstream.engine.events import AF_ONSET, AF_TERMINATION, Event
from afstream.engine.plan import Plan
from afstream.report.comparison import compare_phases
from afstream.report.findings import answer_for
from afstream.report.sampling import BlockPicker
from afstream.session.format_1 import with_verdicts
from afstream.session.phases import phases_of
from afstream.session.trends import TrendTable
from afstream.stream import StreamInfo, make_channels

METRICS, LABELS = "df_hz,dfa_alpha1,af", ("II", "V1", "V2", "V3", "V4", "CS12")


def picker(events=(), value=lambda _, t: t, af=lambda t: 1, flags=lambda t: "", metrics=METRICS, labels=LABELS):
    """On rows as format 1 stored them, whose verdicts follow from the `af` column, the flags and the events."""
    info = StreamInfo("test", 1000, make_channels(labels)[0])
    plan = Plan(info, make_settings({"metrics": metrics}))
    rows = (
        {"time_s": t, "channel": name, "flags": flags(t) if series.scope == "ecg" else ""}
        | {column: as_float(af(t) if column == "af" else value(name, t)) for column in series.columns}
        for t in range(2, 602, 2)
        for name, series in plan.series.items()
    )
    return BlockPicker(plan, TrendTable(plan.layout).add(with_verdicts(rows, plan, events)))


def as_float(cell):
    return None if cell is None else float(cell)


def times(blocks):
    return blocks.times_s.tolist()


def test_blocks_neither_overlap_nor_straddle_either_end():
    assert times(picker().pick("II", "df_hz", 101, 221)) == [132, 162, 192]
    assert times(picker().pick("II", "df_hz", 100, 220)) == [130, 160, 190, 220]
    assert times(picker().pick("II", "dfa_alpha1", 100, 300)) == [190, 280]


def test_a_withheld_value_only_delays_the_next_block():
    gappy = picker(value=lambda _, t: None if 55 < t < 75 else t)
    assert times(gappy.pick("II", "df_hz", 0, 140)) == [30, 76, 106, 136]
    assert gappy.pick("II", "df_hz", 30, 74).shortage == "values withheld"


def test_a_partial_value_counts_only_for_an_opening_phase_shorter_than_the_window():
    opening, longer, later = (picker().pick("II", "dfa_alpha1", *span) for span in ((0, 70), (0, 170), (10, 70)))
    assert (times(opening), opening.partial) == ([70], True)
    assert (times(longer), longer.partial) == ([90], False)
    assert (times(later), later.shortage) == ([], "too short")


def test_atrial_blocks_lie_wholly_in_af_from_when_it_really_ended():
    events = [Event(115, "rhythm", AF_TERMINATION), Event(200, "rhythm", AF_ONSET)]
    late_decisions = picker(events, af=lambda t: int(not 130 <= t < 216))
    assert times(late_decisions.pick("II", "df_hz", 0, 300)) == [30, 60, 90, 230, 260, 290]
    assert late_decisions.pick("II", "df_hz", 120, 200).shortage == "not in AF"
    assert times(late_decisions.pick("CS12", "df_hz", 0, 300)) == [30, 60, 90, 230, 260, 290]
    assert late_decisions.share("af", 100, 200) == pytest.approx(0.15, abs=0.02)


@pytest.mark.parametrize("af", [0, None])
def test_a_rhythm_that_is_never_called_af_gives_no_surface_block(af):
    assert len(picker(af=lambda t: af).pick("II", "df_hz", 0, 600)) == 0


def test_without_the_af_column_the_flags_and_events_still_tell():
    assert len(picker(flags=lambda t: "not_af", metrics="df_hz").pick("II", "df_hz", 0, 600)) == 0
    assert times(picker([Event(500, "rhythm", AF_ONSET)], metrics="df_hz").pick("II", "df_hz", 0, 600)) == [
        530,
        560,
        590,
    ]


def compare(value, *marks, labels=LABELS):
    phases = phases_of(Event(time_s, "phase", name, baseline=name == "chosen") for time_s, name in marks)
    source = picker(value=value, labels=labels)
    comparisons = compare_phases(source, phases)
    answer = answer_for(phases[-1], source.plan, comparisons, dict.fromkeys(phases, 1.0))
    return {(c.series.name, c.column.name, c.phase.name): c for c in comparisons}, answer


def test_the_difference_is_from_the_chosen_baseline_and_never_comes_without_an_interval():
    rows, _ = compare(lambda _, t: t, (0, "first"), (200, "chosen"), (560, "brief"))
    first, own, brief = (rows["II", "df_hz", name] for name in ("first", "chosen", "brief"))
    assert (first.reference.name, first.difference) == ("chosen", 105 - 395)
    assert first.low < first.difference < first.high
    assert (own.note, brief.note, brief.blocks.mean) == ("", "too short", 590)
    assert all(math.isnan(row.difference) and math.isnan(row.low) for row in (own, brief))
    assert compare(lambda _, t: t, (0, "a"), (70, "b"))[0]["II", "dfa_alpha1", "a"].note == "partial; too short"


@pytest.mark.parametrize(
    ("falling", "sentence"),
    [
        (["II"], "No clear change"),
        (["II", "V2"], "Dominant frequency fell in 2 of 5 leads."),
        (["II", "V2", "V3"], "Dominant frequency fell."),
    ],
)
def test_the_answer_says_how_many_channels_bear_it_out(falling, sentence):
    def value(channel, t):
        return 6 + 0.05 * math.sin(t) - (channel in falling and t > 300)

    _, answer = compare(value, (0, "before"), (300, "after"))
    assert answer.sentence.startswith(sentence)
    assert answer.headlines[0].example.direction == answer.headlines[0].direction
