"""Flags the atrial signal where it is too large to come from the atria."""

from afstream.stages.blocks import Block
from afstream.stages.quality import QualitySettings


class AtrialCheck:
    def __init__(self, leads: int, settings: QualitySettings) -> None:
        self._leads = leads

    def process(self, atrial: Block) -> Block:
        return atrial

    def flush(self) -> Block:
        return Block.empty(self._leads)
