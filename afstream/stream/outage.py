"""The gap in a session that was resumed."""

from dataclasses import dataclass

from afstream.stream.items import Gap


@dataclass(frozen=True)
class Outage(Gap):
    """No recorder was running. What analysis had learnt went with it, so it starts afresh however short this is."""
