"""The keys, the signs and every metric, in plain words."""

from afstream.engine.metrics import METRICS
from afstream.engine.noise_change import NOISE_CHANGED
from afstream.ui.canvas import CachedDrawing, Canvas, width_of, wrap
from afstream.ui.formats import length
from afstream.ui.keys import Key, scrolling_keys
from afstream.ui.palette import Color
from afstream.ui.readings import STALE
from afstream.ui.reasons import BESIDE_A_VALUE
from afstream.ui.rhythms import LOOKS
from afstream.ui.view_model import ViewModel
from afstream.ui.views.view import View
from afstream.ui.views.waveform_drawing import BEAT_LETTERS

_Entries = list[tuple[str, str]]
_WIDEST = 130
_SCOPES = {
    "ecg": "Each ECG lead's atrial signal",
    "egm": "Each electrogram",
    "pair": "Each pair of electrograms",
    "rhythm": "The heartbeat",
    "resp": "Respiration",
}
_SIGNS: _Entries = [
    ("▲ ▼", "The value lies above or below the baseline's band. The figure is its distance from the baseline's "
     "median. It describes and does not test: afstream report gives intervals."),
    ("≈", "The value lies within the band. No change is shown until the baseline is over."),
    ("═════", "Two thin rules enclose the band: 90 % of the baseline's values. The baseline is the time "
     "before the first phase, or else the first phase, unless another is chosen among the events. "
     "It needs to last longer than a metric's window."),
    ("⠂⠂⠂⠂⠂", "A dotted trend was doubtful. A break in a trend is a blank."),
    ("↑ ↓", "In a trend: the newest value is doubtful, and lies off the scale."),
    ("│ ┊", "A phase starts; a mark. On the time axis, ! is an alert and × a gap in the signal."),
    (" ".join(look.pattern for look in LOOKS.values()),
     f"The rhythm band: {', '.join(look.name for look in LOOKS.values())}."),
    ("▾ 172", "In the stack: an activation, and ms to the next. Under a channel's name is the height of its row."),
    ("░▒▓█", "In the spectrogram: power, against the highest at that time."),
    ("×××", "Under a waveform: no signal, or signal that is left out of every estimate."),
    (" ".join(BEAT_LETTERS.values()), f"Beats: {', '.join(BEAT_LETTERS)}. Ticks under a waveform are seconds."),
]  # fmt: skip


class HelpView(View):
    def __init__(self, model: ViewModel, keys: dict[str, list[Key]]) -> None:
        self._sections = {title: [(key.shown, key.meaning) for key in each] for title, each in keys.items()}
        self._sections |= {"Signs": _SIGNS, "Words beside a value": _doubts(model), **_metrics(model)}
        self._first = 0
        self._starts = [0]  # the line of each section
        self._kept = CachedDrawing(self._draw)

    @property
    def keys(self) -> list[Key]:
        return [
            scrolling_keys("scroll", "", self._scroll, 15, rank=1),
            Key("Tab", "next section", "", {"tab": self._next_section}, 1),
        ]

    def enter(self) -> None:
        self._first = 0

    def draw(self, canvas: Canvas) -> None:
        self._kept.draw(canvas, self._first)

    def _scroll(self, by: int) -> None:
        self._first = max(0, self._first + by)

    def _next_section(self) -> None:
        self._first = next((start for start in self._starts if start > self._first), 0)

    def _draw(self, canvas: Canvas) -> None:
        lines: list[tuple[str, str | None]] = []  # a heading has no text
        self._starts = []
        for title, entries in self._sections.items():
            self._starts.append(len(lines))
            lines.append((title, None))
            indent = max(width_of(term) for term, _ in entries) + 2
            for term, meaning in entries:
                wrapped = wrap(meaning, min(_WIDEST, canvas.width) - indent - 2)
                lines += [((term * (not row)).ljust(indent), line) for row, line in enumerate(wrapped)]
            lines.append(("", ""))
        lines.append(("", "afstream is research software, not a medical device."))
        last = max(0, len(lines) - canvas.height)
        self._first, self._starts = min(self._first, last), [min(start, last) for start in self._starts]
        for y, (term, text) in enumerate(lines[self._first :][: canvas.height]):
            if text is None:
                canvas.row(y).heading((term, Color.STRONG))
            else:
                canvas.spans(1, y, [(term, Color.KEY), (text, Color.TEXT)])
        if self._first < last:
            canvas.write_right(canvas.height - 1, (" ↓", Color.KEY))


def _doubts(model: ViewModel) -> _Entries:
    clean = f"{model.plan.settings.min_clean_percent:g} %"
    return [
        (STALE, "The source is lost, or analysis is behind: this is the last value, not the present one."),
        (NOISE_CHANGED, "This lead's noise differs from the baseline's by enough to explain the value's difference, "
         "so none is shown. The overview says noise."),
        *((word, f"{meaning[0].upper()}{meaning[1:]}.") for word, meaning in BESIDE_A_VALUE.values()),
        ("—", f"Blank, with the reason beside it. A value comes from the clean part of its window, and needs {clean}."),
    ]  # fmt: skip


def _metrics(model: ViewModel) -> dict[str, _Entries]:
    sections: dict[str, _Entries] = {}
    for metric in METRICS:
        window = length(metric.window_s(model.plan.settings))
        for column in metric.columns:
            facts = ", ".join(filter(None, (column.name, column.unit, f"over {window}")))
            sections.setdefault(_SCOPES[metric.scope], []).append((column.title, f"{column.meaning} ({facts})"))
    return sections
