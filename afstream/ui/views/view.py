"""What the controller needs of a view."""

from abc import ABC, abstractmethod

from afstream.ui.canvas import Canvas
from afstream.ui.keys import Key


class View(ABC):
    @property
    def keys(self) -> list[Key]:
        """They go before the keys that every view has. An action may return a Prompt to open."""
        return []

    def enter(self) -> None:  # noqa: B027
        """Called when the view comes up."""

    def click(self, x: int, y: int) -> None:  # noqa: B027
        """On that cell of its canvas."""

    @abstractmethod
    def draw(self, canvas: Canvas) -> None: ...


def scrolled(first: int, chosen: int, shown: int, count: int) -> int:
    """The first row of a list, moved as little as keeps the chosen one in sight."""
    return max(0, min(max(first, chosen - shown + 1), chosen, count - shown))
