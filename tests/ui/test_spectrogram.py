"""The spectrogram and the rhythm band."""

import re

import pytest

from tests.ui.operating import BRAILLE, LARGE


def drawn_hz(text, time_s, sign):
    """The mean frequency of the cells that hold this sign, at this time of five minutes."""
    lines = text.splitlines()
    y_of = {int(found[1]): y for y, line in enumerate(lines) if (found := re.match(r" *(\d+) Hz┤", line))}
    x = 7 + int(time_s / 300 * (len(lines[0]) - 7))
    ys = [y for y in range(y_of[12], y_of[3] + 1) if re.match(sign, lines[y][x])]
    return 3 + 9 * (y_of[3] - sum(ys) / len(ys)) / (y_of[3] - y_of[12]) if ys else None


def test_the_ridge_and_the_line_on_it_follow_the_slowing_up_to_the_cursor(replay):
    operator = replay("04:10", LARGE)
    operator.press("S")
    text = operator.sees("V1 atrial signal, spectrogram", "█", "┌baseline.*┌ablation.*▾left veins", "Rhythm ·*AF≈≈≈")
    for time_s, hertz in (60, 6.6), (230, 5.1):
        assert drawn_hz(text, time_s, "[▒▓█]") == pytest.approx(hertz, abs=0.35)
        assert drawn_hz(text, time_s, BRAILLE) == pytest.approx(hertz, abs=0.35)
    assert drawn_hz(text, 270, r"\S") is None
    operator.press("c")
    assert drawn_hz(operator.sees("CS12 envelope, spectrogram"), 60, "[▒▓█]") == pytest.approx(6.6, abs=0.5)


def test_a_session_without_stored_spectra_has_them_computed(replay, session):
    (session / "spectra.txt").unlink()
    operator = replay("04:10", LARGE)
    operator.press("S")
    operator.sees("no stored spectra", BRAILLE)
    operator.until(lambda text: drawn_hz(text, 40, "[▒▓█]") == pytest.approx(6.6, abs=0.35))


def test_the_band_shows_each_rhythm_for_as_long_as_it_lasted(replay):
    operator = replay("05:00", LARGE)
    lines = operator.sees(r"\nRhythm ·*AF≈+.*(sinus━|not AF╌)").splitlines()
    band = next(line for line in lines if line.startswith("Rhythm"))[7:155]
    assert 300 * (band.rindex("≈") + 1) / len(band) == pytest.approx(261, abs=12)
