"""afstream: how atrial fibrillation is changing, while the procedure is under way.

The names in `__all__` are the library. Together with `afstream.stream`, which adapters build on, they
are the whole public Python interface; every other module may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from afstream.estimators.conditional_entropy import regularity, synchronization
    from afstream.estimators.dfa import dfa
    from afstream.estimators.rqa import rqa
    from afstream.estimators.sample_entropy import sample_entropy
    from afstream.library import Monitor, analyze, cancel_qrst, detect_beats, read
    from afstream.stream import InputError

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Monitor",
    "analyze",
    "cancel_qrst",
    "detect_beats",
    "dfa",
    "read",
    "regularity",
    "rqa",
    "sample_entropy",
    "synchronization",
]

# Imported on first use, so that `afstream --help` loads no numerics.
_HOMES = {
    "InputError": "stream",
    "dfa": "estimators.dfa",
    "regularity": "estimators.conditional_entropy",
    "rqa": "estimators.rqa",
    "sample_entropy": "estimators.sample_entropy",
    "synchronization": "estimators.conditional_entropy",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'afstream' has no attribute {name!r}")
    return getattr(import_module(f"afstream.{_HOMES.get(name, 'library')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
