"""Gives each beat its class."""

from collections import Counter, deque
from dataclasses import replace

from afstream.stages.blocks import Beat, BeatClass, Block


class BeatClassifier:
    def __init__(self, leads: int) -> None:
        self._shapes: deque[int] = deque(maxlen=100)

    def process(self, ecg: Block, beats: list[Beat]) -> list[Beat]:
        return [replace(beat, kind=self._classify(beat)) for beat in beats]

    def _classify(self, beat: Beat) -> BeatClass:
        if beat.shape < 0:
            return "unknown"
        self._shapes.append(beat.shape)
        return "normal" if beat.shape == Counter(self._shapes).most_common(1)[0][0] else "ectopic"
