import pytest

from afstream.stream import Mark
from afstream.stream.marks import mark_of, text_of


@pytest.mark.parametrize("phase", [False, True])
@pytest.mark.parametrize("text", ["", "PVI", "phase: 2", "Phase:x", "mark: x", "mark: phase: x"])
def test_any_mark_comes_back_from_its_text(text, phase):
    assert mark_of(1.0, text_of(Mark(1.0, text, phase))) == Mark(1.0, text, phase)
