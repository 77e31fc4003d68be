"""The mouse, the bell, and terminals that are light or have no colour."""

import re

import pytest

from afstream.runs.stored_run import StoredRun
from afstream.session.stored import StoredSession
from afstream.ui.palette import THEMES, Background, Color, style_of
from tests.live.waiting import wait_until


def styles(operator):
    strips = operator.app.call_from_thread(operator.strips)
    return [(segment.text, segment.style) for strip in strips for segment in strip]


def luminance(color):
    linear = [((part / 255 + 0.055) / 1.055) ** 2.4 if part > 10 else part / 3294 for part in color.get_truecolor()]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


def test_the_mouse_presses_the_footer_and_chooses_an_event_and_a_cell(replay):
    operator = replay("04:00")
    operator.click("events")
    operator.click("left veins")
    operator.sees(r"Event \d of \d+ ─+\nleft veins isolated")
    operator.click("left veins")
    operator.sees("02:18/05:00", "Trends")
    operator.press("o")
    operator.click(re.search(r"CS34 .*? (1\d\d) ", operator.sees("Sites"))[1])
    operator.sees(r"\nCycle length CS\d\d ─")


def test_an_alert_rings_the_bell_once_if_asked_and_not_when_it_is_jumped_over(replay):
    operator, rings = replay("04:15"), []
    operator.app.bell = lambda: rings.append(operator.app.controller.model.now_s)
    operator.press(*"fffff", " ")
    operator.sees("■ end", "AF ended")
    operator.pause_at("04:15")
    operator.press("B", "end")
    operator.sees("bell on +■ end", "AF ended")
    assert rings == []
    operator.pause_at("04:15")
    operator.press(" ")
    operator.sees("■ end")
    alerts = [event for event in operator.run.feed.events.events if event.kind == "alert" and event.time_s > 255]
    assert 1 <= len(rings) <= len(alerts)
    assert rings[0] >= alerts[0].time_s


@pytest.mark.parametrize("theme", THEMES)
def test_every_colour_of_text_has_a_contrast_of_four_and_a_half(theme):
    for color in set(Color) - {Color.RULE, Color.BAND, Color.SHADE}:
        for background in Background.PLAIN, Background.STRIPE, Background.BAR:
            style = style_of(color, background, theme)
            low, high = sorted(luminance(each) + 0.05 for each in (style.color, style.bgcolor))
            assert high / low >= 4.5, (color, background)


def test_a_light_terminal_gets_light_backgrounds_in_every_view(replay, monkeypatch):
    monkeypatch.setenv("COLORFGBG", "0;15")
    operator = replay("04:00")
    for key in "voep":
        operator.press(key)
        assert min(luminance(style.bgcolor) for _, style in styles(operator)) > 0.7


def test_without_colour_the_alert_and_each_cursor_still_stand_out(session, watch, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    run = StoredRun(StoredSession(session))
    wait_until(lambda: run.ended, "the trends")
    operator = watch(run)
    operator.pause_at("05:00")
    for key, chosen in ("S", "ALERT"), ("o", "—|\\d\\.\\d\\d"), ("e", "alert|rhythm|phase"), ("m", "Mark set"):
        operator.press(key)
        operator.until(
            lambda _, c=chosen: any(style.reverse and re.search(c, text) for text, style in styles(operator))
        )
        colors = {color for _, style in styles(operator) for color in (style.color, style.bgcolor) if color}
        assert all(color.is_default for color in colors)
