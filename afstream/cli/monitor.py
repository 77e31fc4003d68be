"""afstream monitor. The source decides between live and replay, so monitor and replay take the same options."""

from afstream.cli.screen import add_arguments
from afstream.cli.screen import show as run

__all__ = ["add_arguments", "run"]
