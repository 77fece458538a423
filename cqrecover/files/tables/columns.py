"""Choosing a table's columns: which hold data, and which an axis."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..source import ContentError
from .table import Axis, Request, Table, is_even

_AXIS_NAME = re.compile(
    r"time|zeit|temps|date|wave|lambda|freq|energy|chan|raman|shift|ppm|m/z|mass|angle|2.?(theta|θ)"
    r"|dist|pos|depth|delay|lag|offset|sample|pixel|bin|second|x.(axis|value)|[tfxzkλν](?![^\W_])",
    re.I,
)
#: The fewest rows that show a column to be an axis: by its name, its even steps, or its order.
_NAMED_ROWS, _EVEN_ROWS, _ORDERED_ROWS = 3, 4, 8
#: An axis may repeat or turn back in this fraction of its steps, as where spectra are stitched.
_DISORDER = 0.03
#: A table of w columns holds signals, and not an image, if rows / w >= max(w, 4). If the columns
#: have names, a ratio of 16 is always enough.
_TALL, _TALL_IF_NAMED = 4, 16


def is_tall(rows: int, signals: int) -> bool:
    return rows >= _TALL * signals


def chosen_columns(names: Sequence[str], width: int, request: Request) -> list[int]:
    """The indices that `request.columns` names, if any. A name may leave out its unit."""
    chosen = []
    for wanted in request.columns if [*request.columns] != ["all"] else ():
        found = [j for j, name in enumerate(names) if name == wanted and not name.isdecimal()]
        if not found and wanted.isdecimal() and 1 <= int(wanted) <= width:
            found = [int(wanted) - 1]
        for spelling in (names, [re.sub(r"\s*[(\[].*", "", name) for name in names]):
            found = found or [j for j, s in enumerate(spelling) if s.lower() == wanted.lower()]
        if len(found) != 1:
            listing = f", or one of {', '.join(map(repr, names[:30]))}" if names else ""
            fault = f"{'several columns are' if found else 'no column is'} called {wanted!r}"
            raise ContentError(f"{fault}; give a number from 1 to {width}{listing}")
        chosen += found
    return list(dict.fromkeys(chosen))


def with_roles(table: Table, data: list[int], request: Request) -> Table:
    """Keep those of the `data` columns that are no axis, unless the request names them."""
    values, notes, axis = table.values, table.notes, table.axis
    names = dict(zip(table.columns, table.names or [""] * len(table.columns), strict=True))
    axes = [] if request.matrix or len(names) < 2 else _axes(table, data[0], request)
    if request.columns or {*data} <= {*axes}:
        axes = [j for j in axes if j not in data]
    keeps = f"{request.column_option('all')} keeps it as data"
    for j in axes:
        if j in data:
            level = "" if request.length is None else "warning: "
            notes += (f"{level}took {describe(j, table.header)} for an axis; {keeps}",)
    if axes and axis is None:
        axis = Axis(values[:, table.columns.index(axes[0])].real.copy(), names[axes[0]])
    data = [j for j in data if j not in axes]
    if data != [*table.columns]:
        values = np.ascontiguousarray(values[:, [table.columns.index(j) for j in data]])
    is_open = not (request.matrix or request.columns or axes) and len(data) > 1
    if is_open and request.length == len(values) and _is_ordered(values[:, 0], names[data[0]]):
        hint = f"if it is an axis, choose the data, as with {request.column_option(data[1] + 1)}"
        notes += (f"warning: kept {describe(data[0], table.header)} as data; {hint}",)
    are_signals = _are_signals(values.shape, axis, bool(table.header))
    if request.matrix or request.columns:
        are_signals = not request.matrix and [*request.columns] != ["all"]
    elif len(data) > 1 and request.length is None and (are_signals or axis):
        signals = f"took its columns for signals; {request.column_option('all')} makes it an image"
        image = f"took the rest for an image; {request.column_option('NAME')} picks a signal"
        notes += (signals if are_signals else image,)
    return Table(values, notes, table.header, data, axis=axis, are_signals=are_signals)


def describe(column: int, header: Sequence[str]) -> str:
    name = header[column][:30] if header else ""
    return f"column {column + 1}" + f" ({name})" * bool(name)


def _axes(table: Table, first: int, request: Request) -> list[int]:
    """The columns that are monotonic, and are named as an axis, evenly spaced, or come first.

    A set of decays or a smooth image is monotonic too, so a rule that would take every column is
    skipped. A right-hand side may be monotonic as well, so among those only the `first` column can
    be an axis, and only if it is evenly spaced.
    """
    rows, width = table.values.shape
    tall = is_tall(rows, width - 1)
    count = width if tall and request.length is None else 2
    columns, names = table.values.T[:count], (table.names or [""] * width)[:count]
    ordered = np.array([_is_ordered(*each) for each in zip(columns, names, strict=True)])
    named = ordered & [bool(_AXIS_NAME.match(name)) for name in names]
    even = ordered & [is_even(each) for each in columns]
    even &= named | (rows >= (_EVEN_ROWS if tall else _ORDERED_ROWS))
    leading = np.logical_and.accumulate(ordered) & tall & (rows >= _ORDERED_ROWS)
    if request.length is not None:
        return [first] * (request.length == rows and first in np.compress(even, table.columns))
    rules = [named | even | leading, named | even, even, named]
    found = next((np.flatnonzero(each).tolist() for each in rules if not each.all()), [])
    return [table.columns[j] for j in found if tall or j == 0]


def _is_ordered(column: Array, name: str) -> bool:
    """Whether it is nearly monotonic. A column named as an axis may also have NaN and ties."""
    if is_named := bool(_AXIS_NAME.match(name)):
        column = column[np.isfinite(column)]
    with np.errstate(all="ignore"):
        signs = np.sign(np.diff(column.real.astype(float)))
    signs = signs[signs != 0] if is_named else signs
    if len(signs) < _NAMED_ROWS - 1 or column.imag.any():
        return False
    return bool(max(np.mean(signs > 0), np.mean(signs < 0)) >= 1 - _DISORDER)


def _are_signals(shape: tuple[int, ...], axis: Axis | None, has_names: bool) -> bool:
    """Whether the columns are separate signals, and not an image.

    They are if the table has an axis, and is tall or names it as one. An axis that only numbers
    the rows needs both, since an image may have that too. Otherwise the aspect ratio decides.
    """
    rows, width = shape
    counts = axis and axis.values[0] in (0, 1) and np.all(np.diff(axis.values) == 1)
    if axis and (all if counts else any)((_AXIS_NAME.match(axis.name), is_tall(rows, width))):
        return True
    return rows >= width * min(max(width, _TALL), _TALL_IF_NAMED if has_names else math.inf)
