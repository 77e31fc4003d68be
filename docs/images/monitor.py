"""Makes monitor.svg from the real screen on the simulated demo: python docs/images/monitor.py

Braille, rules and bars become shapes, so that the picture needs no particular font.
"""

import argparse
import asyncio
import tempfile
import threading
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np
from rich.cells import cell_len
from rich.segment import Segment

from afstream.cli import demo
from afstream.cli.running import run_request
from afstream.runs.start import start_run
from afstream.ui.app import MonitorApp
from afstream.ui.braille import BLANK, DOT_BITS
from afstream.ui.palette import Background, Color, style_of

SIZE = 150, 48
KEYS = ["space", "g", *"13:10", "enter"]
CELL_X, CELL_Y = 8, 16
PLAIN_STYLE = style_of(Color.TEXT, Background.PLAIN, "dark")
PLAIN = PLAIN_STYLE.bgcolor.get_truecolor().hex
# The arms of each box-drawing character: left, right, up, down.
ARMS = {"─": "lr", "│": "ud", "┊": "ud", "┐": "ld", "┘": "lu", "┌": "rd", "└": "ru", "┴": "lru", "╷": "d", "╵": "u"}
ARMS |= {
    "╭": "rd",
    "╮": "ld",
    "╯": "lu",
    "╰": "ru",
    "├": "udr",
    "┤": "udl",
    "┬": "lrd",
    "┼": "lrud",
    "╴": "l",
    "╶": "r",
}
HEAVY_ARMS = {"━": "lr", "┃": "ud", "┓": "ld", "┛": "lu", "┏": "rd", "┗": "ru", "┻": "lru", "┳": "lrd", "┣": "udr"}
HEAVY_ARMS |= {"┫": "udl", "╋": "lrud", "╸": "l", "╺": "r", "╹": "u", "╻": "d"}
LEVELS = {"▔": [1], "▁": [CELL_Y - 1], "═": [CELL_Y // 2 - 2, CELL_Y // 2 + 2]}
STROKES = {"l": f"h-{CELL_X // 2}", "r": f"h{CELL_X // 2}", "u": f"v-{CELL_Y // 2}", "d": f"v{CELL_Y // 2}"}
PENS = {
    "dot": 'stroke-width="3" stroke-linecap="round"',
    "rule": 'stroke-width="1"',
    "dashed": 'stroke-width="1" stroke-dasharray="2"',
    "heavy": 'stroke-width="3" stroke-linecap="square"',
}


def shape_of(character: str, x: int, y: int) -> tuple[str, str] | None:
    """The pen and the path, for a cell whose corner is at x, y."""
    if 0 <= (bits := ord(character) - BLANK) < 256:
        dots = np.argwhere(DOT_BITS & bits)
        return "dot", "".join(f"M{x + 2 + 4 * column} {y + 2 + 4 * row}h0" for row, column in dots)
    if heights := LEVELS.get(character):
        return "rule", "".join(f"M{x} {y + height}h{CELL_X}" for height in heights)
    if arms := ARMS.get(character) or HEAVY_ARMS.get(character):
        pen = "heavy" if character in HEAVY_ARMS else "dashed" if character == "┊" else "rule"
        return pen, "".join(f"M{x + CELL_X // 2} {y + CELL_Y // 2}{STROKES[arm]}" for arm in arms)
    return None


def svg_of(lines: Sequence[Iterable[Segment]], columns: int) -> str:
    backgrounds, texts = [], []
    paths: dict[tuple[str, str], str] = {}
    for row, segments in enumerate(lines):
        x, y = 0, row * CELL_Y
        for text, own, _ in segments:
            style = PLAIN_STYLE + own  # Textual's padding has no colour
            color, background = (color.get_truecolor().hex for color in (style.color, style.bgcolor))
            color, background = (background, color) if style.reverse else (color, background)
            if background != PLAIN:
                backgrounds.append(f'<path d="M{x} {y}h{CELL_X * cell_len(text)}v{CELL_Y}H{x}z" fill="{background}"/>')
            letters = []
            for character in " " * cell_len(text) if color == background else text:
                if shape := shape_of(character, x, y):
                    paths[shape[0], color] = paths.get((shape[0], color), "") + shape[1]
                elif character != " ":
                    letters.append((str(x), character))
                x += CELL_X * cell_len(character)
            if letters:
                places, word = " ".join(place for place, _ in letters), "".join(letter for _, letter in letters)
                weight = ' font-weight="bold"' if style.bold else ""
                texts.append(f'<text x="{places}" y="{y + 12}" fill="{color}"{weight}>{escape(word)}</text>')
    width, height = CELL_X * columns + 16, CELL_Y * len(lines) + 16
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="-8 -8 {width} {height}" width="{width}" height="{height}" '
        'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="13">',
        "<title>afstream on a simulated ablation</title>",
        f'<rect x="-8" y="-8" width="{width}" height="{height}" rx="8" fill="{PLAIN}"/>',
        '<g shape-rendering="crispEdges">',
        *backgrounds,
        "</g>",
        *(f'<path d="{path}" stroke="{color}" {PENS[pen]}/>' for (pen, color), path in paths.items()),
        *texts,
        "</svg>\n",
    ]
    return "\n".join(parts)


async def photograph(app: MonitorApp) -> str:
    async with app.run_test(size=SIZE) as pilot:
        await pilot.pause(0.5)
        await pilot.press(*KEYS)
        await pilot.pause(0.5)
        while any("Computing" in line for line in app.picture.canvas.lines()):
            await pilot.pause(0.2)
        return svg_of(app.screen._compositor.render_strips(), SIZE[0])


def main() -> None:
    parser = argparse.ArgumentParser()
    demo.add_arguments(parser)
    arguments = parser.parse_args([])
    with tempfile.TemporaryDirectory() as scratch:
        run, stop = start_run(run_request(arguments, screen=True), scratch=Path(scratch) / "session"), threading.Event()
        while not run.ended:
            stop.wait(0.2)
        picture = asyncio.run(photograph(MonitorApp(run, arguments.speed, stop)))
        run.close()
    Path(__file__).with_suffix(".svg").write_text(picture, encoding="utf-8")


if __name__ == "__main__":
    main()
