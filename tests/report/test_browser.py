"""The reports in a real browser: they load with no error and no network, and fit a phone and a sheet of paper."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.commands import command, read_table

BROWSERS = "chromium", "chromium-browser", "google-chrome", "google-chrome-stable"
PHONE_PX, PAPER_PX = 360, 695  # A4 less the margins of style.css
LONG_NAME = "isolation_of_the_left_superior_pulmonary_vein_second_attempt"
# Boxes, and text within its box, that reach past the page or are cut off. On a screen a table may scroll.
OVERFLOWING = """() => {
    const page = document.documentElement.clientWidth, found = [];
    const scrolls = box => box && (getComputedStyle(box).overflowX === "auto" || scrolls(box.parentElement));
    for (const box of document.querySelectorAll("body *")) {
        if (!box.checkVisibility() || scrolls(box.parentElement)) continue;
        const {left, right} = box.getBoundingClientRect();
        const spills = !scrolls(box) && box.clientWidth && box.scrollWidth > box.clientWidth + 1;
        if (left < -1 || right > page + 1 || spills) found.push(box.outerHTML.slice(0, 120));
    }
    return found;
}"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("install Chromium to test the reports in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def session_report(browser, data_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp("patient") / "session"
    assert command("log", data_dir / "iafdb/iaf1_afw.hea", "--out", folder, "--update", 10, "--duration", 100) == 0
    assert command("mark", folder, LONG_NAME, "--at", 60, "--phase") == 0
    assert command("report", folder) == 0
    return folder / "report.html"


@pytest.fixture(scope="module")
def cohort_report(browser, data_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    records = [data_dir / f"iafdb/{name}.hea" for name in ("iaf1_afw", "iaf2_afw", "iaf3_svc")]
    rows = [f"p{n},{path},{phase}" for n, path in enumerate(records) for phase in ("rest,0,32", f"{LONG_NAME},32,64")]
    (folder / "study.csv").write_text("\n".join(["patient,recording,phase,start_s,end_s", *rows]), encoding="utf-8")
    assert command("cohort", folder / "study.csv", "--out", folder / "out", "--update", 16, "--jobs", 1) == 0
    assert read_table(folder / "out/failures.csv") == []
    return folder / "out/report.html"


@contextmanager
def opened(browser, path, width_px):
    """Fails if the page raises or logs anything, or asks for anything but itself."""
    troubles = []
    with browser.new_context(viewport={"width": width_px, "height": 800}, offline=True) as context:
        page = context.new_page()
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.on("request", lambda request: request.url == path.as_uri() or troubles.append(request.url))
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        yield page
    assert troubles == []


@pytest.mark.parametrize(("media", "width_px"), [("screen", PHONE_PX), ("print", PAPER_PX)])
@pytest.mark.parametrize("report", ["session_report", "cohort_report"])
def test_a_report_loads_alone_and_nothing_overflows(browser, request, report, media, width_px):
    with opened(browser, request.getfixturevalue(report), width_px) as page:
        page.emulate_media(media=media)
        assert LONG_NAME in page.inner_text("main")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert widths
        assert all(widths)
        assert page.evaluate(OVERFLOWING) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width_px


def test_the_checks_see_an_overflow_and_a_missing_picture(browser, tmp_path):
    path = tmp_path / "bad.html"
    path.write_text(f"<p>{LONG_NAME * 3}</p><img src='missing.png'>", encoding="utf-8")
    with pytest.raises(AssertionError, match=r"missing\.png"), opened(browser, path, PHONE_PX) as page:
        found = page.evaluate(OVERFLOWING)
    assert LONG_NAME in found[0]
