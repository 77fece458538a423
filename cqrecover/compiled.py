"""Numba, for the few loops that NumPy cannot do well. Import its users only on need."""

from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

# Enough to vectorise sums, while NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}


class _OptionalCache(FunctionCache):
    """A full disk, or a damaged entry, costs only a compilation."""

    def load_overload(self, *args: Any) -> Any:
        with suppress(OSError, EOFError, UnpicklingError):
            return super().load_overload(*args)
        return None

    def save_overload(self, *args: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(*args)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the code on disk if there is anywhere to write it."""
    dispatcher = njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        dispatcher._cache = _OptionalCache(function)  # As `cache=True` does, with Numba's class.
    return dispatcher
