"""Numba, for the few loops that NumPy cannot do well. Import its users only on need."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Enough to vectorise sums, while NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the code on disk if there is anywhere to write it."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)
