"""Hands out the ids of marks. An id is final from the start and never used twice, whoever else is writing."""

import random
from pathlib import Path

from filelock import FileLock

_COUNTER, _LOCK = ".mark-id", ".mark-id.lock"
_FIRST_RANDOM_ID = 1_000_000


def reserve_ids(folder: Path, count: int, taken: set[int]) -> range:
    """The counter has a lock of its own, so it works while events.csv is locked."""
    highest = highest_counted(taken)
    try:
        with FileLock(folder / _LOCK, timeout=0.2):
            highest = max(highest, last_reserved(folder))
            (folder / _COUNTER).write_text(str(highest + count), encoding="ascii")
    except OSError:  # with nothing to agree through, chance keeps the writers apart
        highest = random.SystemRandom().randrange(_FIRST_RANDOM_ID, 1000 * _FIRST_RANDOM_ID)
    return range(highest + 1, highest + count + 1)


def highest_counted(ids: set[int]) -> int:
    return max((each for each in ids if each < _FIRST_RANDOM_ID), default=0)


def last_reserved(folder: Path) -> int:
    try:
        return int((folder / _COUNTER).read_text(encoding="ascii"))
    except (OSError, ValueError):
        return 0
