"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math licence except "no NaN" and "no infinity": the loops use both as markers.
_FAST_MATH = {"contract", "arcp", "reassoc", "nsz", "afn"}


def compiled(function: Function) -> Function:
    """Compile with numba, cache on disk and release the GIL while running."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder.
        return cast(Function, numba.njit(**options)(function))
