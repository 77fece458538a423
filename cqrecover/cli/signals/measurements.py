"""Loading A, y and a truth, and making their shapes agree."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array, as_floating, refuse_where
from ...files.images.formats import read_image
from ...files.source import Source, format_shape
from ...files.tables.formats import read_table
from ...files.tables.table import Request
from ...operators import Operator, as_operator


@dataclass(frozen=True)
class Measurements:
    """`y` is a vector, or has one column for each right-hand side; and so has `truth`."""

    A: Any
    y: Array
    truth: Array | None
    notes: list[str]
    #: Those of the columns of y, if it has several.
    names: Sequence[str] = ()


def load_measurements(
    matrix: Source, data: Source, truth: Source | None, request: Request
) -> Measurements:
    table = read_table(matrix, "A", matrix=True)
    A, notes = table.values, [(matrix, table.notes)]
    try:
        operator = as_operator(A)
    except ValueError as error:
        raise ValueError(f"{matrix}: {error}") from None
    rows, unknowns = operator.shape
    table = read_table(data, "y", request, length=rows)
    if data == matrix and table.values.shape == A.shape:
        raise ValueError(f"{matrix} holds A alone; name the file with the measurements y too")
    y = _as_columns(table.values, rows, f"{data} is", f"{matrix} is {format_shape(A.shape)}")
    if unknowns == 1 and y.ndim > 1:
        raise ValueError(f"{matrix} has one column and {data} several; name A first, and then y")
    notes.append((data, table.notes))
    refuse_where(np.isinf(y), y, str(data))
    x = None
    if truth:
        picture = read_image(truth, "x", Request(length=unknowns))
        x = picture.pixels
        if x.size == unknowns and y.ndim == 1:
            x = _flattened(x, operator, y)
        x = _as_columns(x, unknowns, f"{truth} is", f"{matrix} is {format_shape(A.shape)}")
        refuse_where(~np.isfinite(x), x, str(truth))
        if x.shape[1:] != y.shape[1:]:
            shapes = f"{truth} is {format_shape(x.shape)}, but {data} is {format_shape(y.shape)}"
            raise ValueError(f"{shapes}: the truth needs one column for each right-hand side")
        notes.append((truth, picture.notes))
    said = [f"{source}: {'; '.join(remarks)}" for source, remarks in notes if remarks]
    return Measurements(
        operator, y, x, said, table.names if y.shape[1:] == (len(table.names),) else ()
    )


def _flattened(picture: Array, A: Operator, y: Array) -> Array:
    """Row by row as in NumPy, or column by column as in MATLAB: whichever A was made for."""
    by_rows, by_columns = picture.ravel(), picture.ravel("F")
    misfits = [
        np.nansum(np.abs(y - A.matvec(as_floating(x, "the truth"))) ** 2)
        for x in (by_rows, by_columns)
    ]
    return by_columns if misfits[1] < misfits[0] else by_rows


def _as_columns(values: Array, length: int, this: str, that: str) -> Array:
    """Vectors of `length` as columns, whichever way they were saved. Columns win a tie."""
    squeezed = np.atleast_1d(np.squeeze(values)) if length > 1 else values.reshape(1, -1)
    if squeezed.ndim > 2 or length not in squeezed.shape:
        raise ValueError(
            f"shapes do not match: {that}, but {this} {format_shape(values.shape)}, "
            f"and needs {length} rows or columns"
        )
    columns = squeezed if len(squeezed) == length else squeezed.T
    return as_floating(columns.ravel() if columns.size == length else columns, "y")
