"""The screen on a real LSL outlet."""

import re
import threading
from datetime import datetime, timedelta

import pytest

from afstream.engine.pipeline import Pipeline
from afstream_adapters.lsl.library import pylsl
from afstream_adapters.simulator import open_scenario
from tests.commands import read_table
from tests.live.outlets import make_outlet, push
from tests.live.waiting import unique_name, wait_until
from tests.ui.operating import BRAILLE, signs_s, stack_of, start


class Sender:
    """Sends its backlog at once, and then keeps time."""

    def __init__(self, name, label="II", backlog_s=30):
        self._backlog_s = backlog_s
        self._outlet = make_outlet(name, [{"label": label, "unit": "mV"}])
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def _send(self):
        samples = open_scenario("sim://steady?duration=300&channels=II").samples()
        while not (self._outlet.wait_for_consumers(0.1) or self._stopping.is_set()):
            pass
        sent, first_s = 0, pylsl().local_clock() - self._backlog_s
        while not self._stopping.wait(0.05):
            if (due := min(len(samples), round((pylsl().local_clock() - first_s) * 250))) > sent:
                push(self._outlet, samples[sent:due], first_s + sent / 250)
                sent = due

    def die(self):
        self._stopping.set()
        self._thread.join()
        self._outlet = None


@pytest.fixture
def send():
    senders = []
    yield lambda *arguments: senders.append(Sender(*arguments)) or senders[-1]
    for sender in senders:
        sender.die()


def current(text):
    return re.search(r"\d\.\d\d Hz", text) and "● REC" in text and "STALE" not in text


def test_a_live_procedure_from_waiting_through_a_lost_source_to_another_sender(watch, send, tmp_path):
    name, folder = unique_name(), tmp_path / "s"
    operator = watch(start(f"lsl://{name}", "--out", folder))
    operator.sees(f"Waiting for lsl://{name}", "not recording yet", "q quit")
    operator.press("m", "o")
    sender = send(name)
    operator.until(current)
    operator.sees("II ECG ─+N─", f"µV[│┐].*{BRAILLE}", "follows 3 s later", r"clock \d\d:\d\d:\d\d  lag \d")

    operator.enter("m", "sheath in")
    (mark,) = (row for row in read_table(folder / "events.csv") if row["kind"] == "mark")
    assert float(mark["time_s"]) > 29
    operator.press("e")
    operator.sees(f"{mark['time_of_day']} +mark +sheath in")
    earlier = f"{datetime.strptime(mark['time_of_day'], '%H:%M:%S') - timedelta(seconds=10):%H:%M:%S}"
    operator.enter("t", f"@{earlier}")
    (moved,) = (row for row in read_table(folder / "events.csv") if row["kind"] == "mark")
    assert float(mark["time_s"]) - float(moved["time_s"]) == pytest.approx(10, abs=2)
    operator.press("escape")

    sender.die()
    text = operator.sees("SOURCE LOST", "NO SIGNAL", "bpm STALE", "no signal")
    assert re.search(r"\d\.\d\d Hz STALE", text)
    assert text.count("STALE") >= 5

    sender = send(name, "II", 0)
    operator.sees(r"Gap at .* s missing", "● REC", r"×.*\+- whole")
    sender.die()
    sender = send(name, "[/b] 左")
    operator.sees("ALERT.*The sender changed from II at 250 Hz to ", re.escape("[/b] 左 atrial signal"))
    sender.die()
    send(name, "Pleth")
    operator.sees("ALERT.*No channel can be analysed", "Pleth signal", f"mV[│┐].*{BRAILLE}", "there are no trends")
    operator.press("c", "o", "down", "right", "enter", "d", "tab", "e", "?")
    operator.sees("● REC", "Keys")
    operator.press("q")
    wait_until(lambda: operator.gone, "the app to end")


def test_lagging_analysis_and_a_failing_disk_cannot_be_missed(watch, send, tmp_path, monkeypatch):
    compiled, run_piece = threading.Event(), Pipeline.run
    monkeypatch.setattr(Pipeline, "run", lambda *arguments: compiled.wait() and run_piece(*arguments))
    name, folder = unique_name(), tmp_path / "s"
    send(name)
    operator = watch(start(f"lsl://{name}", "--out", folder))
    operator.sees(r"Analysis is \d+ s behind", "first run compiles", "● REC", f"mV[│┐].*{BRAILLE}")
    compiled.set()
    operator.until(current)
    compiled.clear()
    operator.sees("behind", r"\d\.\d\d Hz STALE")
    compiled.set()

    (folder / "events.csv").unlink()
    (folder / "events.csv").mkdir()
    operator.enter("m", "kept")
    operator.sees("Marks are safe")
    trends = operator.run.feed.writer.files[0]
    with monkeypatch.context() as patch, trends.path.open("rb", buffering=0) as unwritable:
        patch.setattr(trends, "_file", unwritable)
        for view in "odevS?":
            operator.press(view)
            operator.sees("NOT BEING SAVED: cannot write trends.csv", "NOT SAVING")
        patch.undo()
    (folder / "events.csv").rmdir()
    operator.until(lambda text: "NOT BEING SAVED" not in text and "Marks are safe" not in text)
    assert "kept" in (folder / "events.csv").read_text(encoding="utf-8")


def test_a_frozen_stack_stands_still_and_steps_back_into_the_recording_while_that_goes_on(watch, send, tmp_path):
    name = unique_name()
    send(name, "II", 100)
    operator = watch(start(f"lsl://{name}", "--out", tmp_path / "s", "--metrics", "df_hz,hr_bpm"))
    operator.until(current)
    operator.press("v", " ")
    frozen = stack_of(operator.sees("FROZEN", "Beats ─+N"))
    received_s = operator.run.feed.status().received_s
    wait_until(lambda: operator.run.feed.status().received_s > received_s + 1, "more signal")
    assert stack_of(operator.sees("● REC")) == frozen

    operator.enter("g", "0:20")  # long gone from memory
    text = operator.sees("FROZEN.*┴00:20", "Beats ─+N", "● REC")
    beats_s = [float(row["time_s"]) for row in read_table(tmp_path / "s/beats.csv")]
    assert signs_s(text, "Beats", "N", 18.5) == pytest.approx([s for s in beats_s if 18.5 < s < 21.5], abs=0.06)
    operator.press("z", "S")
    operator.sees("II atrial signal, spectrogram", f"6 Hz┤.*(█|{BRAILLE})")


def test_the_screen_leaves_when_the_duration_is_reached(watch, send, tmp_path):
    name = unique_name()
    operator = watch(start(f"lsl://{name}", "--out", tmp_path / "s", "--duration", 5))
    send(name)
    wait_until(lambda: operator.gone, "the app to end")
    assert operator.run.feed.status().received_s == 5


def test_a_replay_says_that_it_is_compiling_and_quits_all_the_same(watch, tmp_path, monkeypatch):
    compiled, run_piece = threading.Event(), Pipeline.run
    monkeypatch.setattr(Pipeline, "run", lambda *arguments: compiled.wait() and run_piece(*arguments))
    operator = watch(start("sim://steady?duration=10&channels=II", "--out", tmp_path / "s"))
    operator.sees("first run compiles", "00:00/00:10")
    operator.enter("g", "8")
    operator.sees("going to 00:08  00:00/")
    operator.press("ctrl+c")
    wait_until(lambda: operator.gone, "the app to end")
    compiled.set()
