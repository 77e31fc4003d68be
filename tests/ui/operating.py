"""Runs the real app on a thread, presses its keys and reads its screen."""

import argparse
import re
import threading

from textual import events
from textual.geometry import Size

from afstream.cli import screen as screen_options
from afstream.cli.running import run_request
from afstream.runs.start import start_run
from afstream.ui.app import MonitorApp
from tests.live.waiting import wait_until

SMALL, LARGE = (80, 24), (200, 50)
BRAILLE = "[\u2801-\u28ff]"


def start(*argv):
    parser = argparse.ArgumentParser()
    screen_options.add_arguments(parser)
    return start_run(run_request(parser.parse_args([str(argument) for argument in argv]), screen=True))


def stack_of(text):
    return text[text.index("\nBeats") : text.index("s across")]


def signs_s(text, row, sign, start_s):
    """The times of the signs on the stack's row of beats, or above an electrogram; at 80 columns and 3 s across."""
    lines = text.splitlines()
    y = next(y for y, line in enumerate(lines) if line.startswith(row)) - (row != "Beats")
    return [start_s + 3 * (x + 0.5) / 71 for x, cell in enumerate(lines[y][9:]) if cell == sign]


class Operator:
    def __init__(self, run, size=SMALL, speed=1.0, **options):
        self.run, self.stop = run, threading.Event()
        self.app = MonitorApp(run, speed, self.stop, **options)
        self._thread = threading.Thread(target=self.app.run, kwargs={"headless": True, "size": size}, daemon=True)
        self._thread.start()
        wait_until(
            lambda: self.gone or (self.app.picture.canvas.height and self.app.picture.is_mounted and self.lines),
            "the first frame",
        )

    @property
    def gone(self):
        return not self._thread.is_alive()

    @property
    def lines(self):
        assert not self.gone, f"the app has ended with {self.app.return_code}"
        return self.app.call_from_thread(lambda: [line.text for line in self.strips()])

    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def text(self):
        return "\n".join(self.lines)

    def press(self, *keys):
        """Returns when they have all been handled."""
        screen = self.app.screen
        for key in keys:
            self.app.post_message(events.Key(key, key if len(key) == 1 else None))
        handled = threading.Event()
        self.app.call_later(screen.call_later, self.app.call_later, handled.set)
        wait_until(lambda: handled.wait(0.1) or self.gone, "the keys")

    def click(self, words):
        """On the first place where the screen shows these words."""
        lines = self.sees(re.escape(words)).splitlines()
        x, y = next((line.index(words), y) for y, line in enumerate(lines) if words in line)
        for kind in events.MouseDown, events.MouseUp:
            self.app.post_message(kind(None, x, y, 0, 0, 1, False, False, False, x, y))

    def enter(self, key, text):
        self.press(key, *text, "enter")

    def pause_at(self, time):
        for _ in range(2 if "■ end" in self.lines[0] else "paused" not in self.lines[0]):
            self.press(" ")
        self.enter("g", time)
        self.sees(f"(paused|end).* {time}/")

    def resize(self, width, height):
        self.app.post_message(events.Resize(Size(width, height), Size(width, height)))
        wait_until(lambda: self.app.picture.canvas.cells.shape == (height, width) or self.gone, "the new size")

    def sees(self, *patterns):
        """Waits for one frame that matches them all, and returns it."""
        return self.until(lambda text: all(re.search(pattern, text) for pattern in patterns), patterns)

    def until(self, condition, what=""):
        def frame():
            return text if condition(text := self.text) else None

        return wait_until(frame, lambda: f"{what} in\n{self.text}", limit_s=120)

    def readout(self, title):
        """The line of a small readout that holds the value."""
        lines = self.sees(re.escape(title)).splitlines()
        y = next(y for y, line in enumerate(lines) if title in line)
        return lines[y + 1][lines[y].index(title) :].strip()

    def close(self):
        self.stop.set()
        wait_until(lambda: self.gone, "the app to end")
        outcome = self.run.close()
        assert self.app.return_code == 0
        assert outcome.error is None or self.run.failed
