"""How hot loops are compiled: on first use, cached on disk, and without holding the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with afstream's settings; `options` are passed on."""

    def compile_lazily(function: Function) -> Function:
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        except RuntimeError:  # no folder can be written, so compile in every run
            return numba.njit(nogil=True, error_model="numpy", **options)(function)

    return compile_lazily
