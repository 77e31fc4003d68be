"""spectra.txt against the signal that it came from."""

import shutil

import numpy as np
import pytest

from afstream.session.spectrogram import SPECTRA, Spectrogram
from afstream.session.stored import StoredSession
from tests.commands import command
from tests.report.pages import Page

EDGES_S = np.arange(0, 161, 4.0)


@pytest.fixture(scope="module")
def stepping(tmp_path_factory):
    """6 Hz, and 5.4 Hz from 80 s; no signal from 40 to 60 s."""
    folder = tmp_path_factory.mktemp("stepping") / "session"
    source = "sim://steady?duration=160&step_at=80&channels=V1&artefacts=dropout@40-60"
    assert command("log", source, "--out", folder, "--metrics", "df_hz", "--update", 10) == 0
    return folder


@pytest.fixture
def session(stepping, tmp_path):
    return StoredSession(shutil.copytree(stepping, tmp_path / "session"))


def stored(session):
    spectrogram = Spectrogram(session.plan, session.folder)
    assert spectrogram.read()
    return spectrogram


def image_of(spectrogram):
    return spectrogram.image(spectrogram.channels[0], EDGES_S)


def ridge_hz(spectrogram, start_s, stop_s):
    return spectrogram.hertz[np.nanmean(image_of(spectrogram)[:, start_s // 4 : stop_s // 4], axis=1).argmax()]


def test_the_ridge_is_at_the_simulated_rate_and_a_dropout_is_blank(session):
    spectrogram = stored(session)
    assert (ridge_hz(spectrogram, 8, 36), ridge_hz(spectrogram, 92, 160)) == pytest.approx((6, 5.4), abs=0.26)
    assert np.isnan(image_of(spectrogram)[:, 11:14]).all()


def test_spectra_that_are_computed_again_are_those_that_were_stored(session):
    spectrogram = Spectrogram(session.plan, session.folder)
    spectrogram.compute(session.recording, 160, 10)
    np.testing.assert_array_equal(image_of(spectrogram), image_of(stored(session)))


def test_a_long_recording_is_sampled(session):
    spectrogram = Spectrogram(session.plan, session.folder)
    spectrogram.compute(session.recording, 160, 5)
    assert (spectrogram.step_s, spectrogram.count) == (32, 5)
    assert ridge_hz(spectrogram, 112, 160) == pytest.approx(5.4, abs=0.3)


def test_a_growing_file_is_followed_past_a_cut_and_a_damaged_line(session):
    path, whole = session.folder / SPECTRA, stored(session)
    text = path.read_bytes().replace(b"\n100 ", b"\nrubbish\n96 AAAA\n100 ")
    path.write_bytes(text[: len(text) // 2])
    spectrogram = stored(session)
    assert 0 < spectrogram.count < whole.count
    path.write_bytes(text)
    spectrogram.read()
    np.testing.assert_array_equal(image_of(spectrogram), image_of(whole))


def test_the_report_draws_it_with_or_without_the_file(session):
    def figure():
        assert command("report", session.folder) == 0
        page = Page(session.folder / "report.html")
        return next(
            address for address, text in zip(page.addresses, page.figures, strict=True) if "Spectrogram of V1" in text
        )

    with_file = figure()
    (session.folder / SPECTRA).unlink()
    assert figure() == with_file
