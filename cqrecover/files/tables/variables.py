"""Named variables, as .npz, MATLAB and .xlsx files hold them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...arrays import Shape
from ..source import check_size
from .table import Table


@dataclass(frozen=True)
class Variable:
    """A variable known from its header, and read only if it is chosen."""

    shape: Shape
    load: Callable[[], Table]


Variables = dict[str, Variable]


def check_sparse_size(shape: Shape, entries: int = 0) -> None:
    """A sparse matrix costs its entries, and a few dense vectors as long as each side."""
    check_size((max(entries, 4 * max(shape)),))


def checked(matrix: Any) -> Table:
    """SciPy trusts stored indices, and would read outside its arrays for bad ones."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return Table(matrix)
