"""How numba is used throughout."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compiled once per installation, and free of the GIL so that heartbeats go on while it runs."""
    return cast(_F, numba.njit(cache=True, nogil=True)(function))


def tight_kernel(function: _F) -> _F:
    """A kernel that makes no array, and so can do without numba's reference counting in its loops."""
    return cast(_F, numba.njit(cache=True, nogil=True, _nrt=False, error_model="numpy")(function))
