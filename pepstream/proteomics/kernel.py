"""How numba is used throughout."""

import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

Array = NDArray[Any]
_F = TypeVar("_F", bound=Callable[..., Any])
_importing = threading.RLock()


class _Kernel:
    """Imports numba on first use, which takes longer than all the rest of a command that needs no kernel."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function = function
        self._options = options
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self._dispatch())(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """numba asks this of a name that another kernel calls."""
        return self._dispatch()._numba_type_

    def _dispatch(self) -> Any:
        with _importing:
            if self._dispatcher is None:
                import numba

                self._dispatcher = numba.njit(cache=True, nogil=True, **self._options)(self._function)
        return self._dispatcher


def kernel(function: _F) -> _F:
    """Compiled once per installation, and free of the GIL so that heartbeats go on while it runs."""
    return cast(_F, _Kernel(function))


def tight_kernel(function: _F) -> _F:
    """A kernel that makes no array, and so can do without numba's reference counting in its loops."""
    return cast(_F, _Kernel(function, _nrt=False, error_model="numpy"))
