"""Numba decorators for loops that allocate nothing, and so need no reference counts."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler(**options: Any) -> Callable[[Function], Function]:
    plain: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    decorator: Any = njit(**plain, **options)
    return decorator


kernel = _compiler(cache=True, nogil=True)
"""Called from Python."""

vector_kernel = _compiler(cache=True, nogil=True, fastmath={"contract"})
"""The same, and free to fuse a multiplication with an addition."""

inner = _compiler(no_cpython_wrapper=True)
"""Called only from other compiled code, and cached with it."""
