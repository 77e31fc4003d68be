"""How hot loops are compiled: on first use, cached on disk, and without holding the GIL."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

from afstream.stream.native import load_failure

try:
    import numba
except (ImportError, OSError) as error:
    raise load_failure("Numba", error, "install afstream again in a new virtual environment") from error

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with afstream's settings; `options` are passed on."""

    def compile_lazily(function: Function) -> Function:
        compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
        # With no folder to write to, or a full disk, the kernel is compiled in every run and works all the same.
        with contextlib.suppress(RuntimeError, AttributeError):
            compiled.enable_caching()
            compiled._cache.save_overload = _ignoring_disk_errors(compiled._cache.save_overload)
        return compiled

    return compile_lazily


def _ignoring_disk_errors(save: Callable[..., None]) -> Callable[..., None]:
    def try_to_save(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return try_to_save


@kernel()
def start_numba() -> None:
    """The first kernel that a process calls takes half a second to set Numba up."""
