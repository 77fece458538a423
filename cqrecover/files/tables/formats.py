"""The one reader and writer for tables: matrices, measurements, PSFs and truths."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from ...arrays import Array
from ..foreign import refuse_by_content
from ..output import atomically
from ..source import ContentError, Source, check_size, format_shape, reading
from .columns import chosen_columns, with_columns
from .matlab import open_matlab, open_matlab_hdf5
from .matrix_market import BANNER, read_matrix_market
from .npy import open_npz, read_npy
from .table import Axis, Request, Table, is_even
from .text import parse_text
from .variables import Variables
from .xlsx import is_workbook, open_workbook

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}
TEXT_SUFFIXES = tuple(_SEPARATORS)
TABLE_SUFFIXES = (".npy", ".npz", ".mat", *TEXT_SUFFIXES)


def read_table(source: Source, name: str, request: Request | None = None, **hints: Any) -> Table:
    """Read an array, telling the format from the content.

    `name` is the variable to take from a file with several, unless the source names one. `hints`
    are further fields of the `request`.
    """
    request = replace(request or Request(), **hints)
    with reading(source):
        head = source.head()
        refuse_by_content(head)
        if (container := _container(source.file, head, request)) is not None:
            with container as variables:
                table = _choose(variables, source, name)
        else:
            if source.part is not None:
                request = replace(request, columns=[source.part])
            table = _read_single(source, head, request)
        values: Any = table.values
        if 0 in values.shape:
            raise ContentError(f"its array is empty, of shape {format_shape(values.shape)}")
        if sparse.issparse(values):
            if request.matrix:
                return table
            check_size(values.shape)
            table = replace(table, values=values.toarray())
        return table if table.is_from_cells else _select(table, request)


def _read_single(source: Source, head: bytes, request: Request) -> Table:
    """From a format that holds one array."""
    path = source.file
    if head.startswith(b"\x93NUMPY"):
        with path.open("rb") as file:
            return read_npy(file, path.stat().st_size)
    if BANNER.match(head):
        return read_matrix_market(path)
    if path.suffix.lower() in (".npy", ".npz", ".xlsx") and not head.isascii():
        raise ContentError("it is truncated, or not what its extension says; save it again")
    check_size((path.stat().st_size // 8,))
    return parse_text(path.read_bytes(), request)


def _select(table: Table, request: Request) -> Table:
    """The rows and columns of a stored array. Only a narrow one may have an axis."""
    table = replace(table, values=table.values[request.skip_rows :]) if request.skip_rows else table
    shape = table.values.shape
    if request.skip_rows and not shape[0]:
        raise ContentError(f"--skip-rows {request.skip_rows} leaves no row")
    if len(shape) == 1 and request.columns:
        table, shape = replace(table, values=table.values[:, None]), (*shape, 1)
    if len(shape) != 2:
        if request.columns:
            raise ContentError(f"an array of {format_shape(shape)} has no columns to choose")
        return table
    if not request.columns and not (shape[1] == 2 and is_even(table.values[:, 0])):
        return table
    return with_columns(table, chosen_columns((), shape[1], request), request)


def _container(
    path: Path, head: bytes, request: Request
) -> AbstractContextManager[Variables] | None:
    if head.startswith((b"PK\3", b"PK\5")):
        return open_workbook(path, request) if is_workbook(path) else open_npz(path)
    if head.startswith(b"MATLAB 7.3"):
        return open_matlab_hdf5(path)
    if head.startswith(b"\x89HDF"):
        raise ContentError("plain HDF5 does not say which way its axes run; save it as .npy")
    if head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0\0" in head):
        return open_matlab(path)
    return None


def _choose(variables: Variables, source: Source, name: str) -> Table:
    if source.part in variables:
        return variables[source.part].load()
    if not variables:
        raise ContentError("it holds no array of numbers")
    arrays = [key for key, each in variables.items() if math.prod(each.shape) > 1] or [*variables]
    if source.part is None:
        named = [name] if name in arrays else [key for key in arrays if key.lower() == name.lower()]
        if len(named or arrays) == 1:
            return variables[(named or arrays)[0]].load()
    listing = ", ".join(f"{key} ({format_shape(variables[key].shape)})" for key in arrays[:30])
    problem = f"no variable {source.part!r}" if source.part else f"cannot tell which one is {name}"
    raise ContentError(f"{problem}: it holds {listing}; choose one as {source.path}:{arrays[0]}")


def write_table(
    path: Path, values: Array, names: Sequence[str] = (), axis: Axis | None = None
) -> None:
    """Write an array without loss, in the format that the extension names.

    Text also holds the axis, and the names in a comment, as NumPy writes and skips them.
    """
    suffix = path.suffix.lower()
    with atomically(path) as file:
        if suffix == ".npy":
            np.save(file, values)
        elif suffix == ".npz":
            np.savez(file, x=values)
        elif suffix == ".mat":
            from scipy import io

            io.savemat(file, {"x": values}, oned_as="column")
        else:
            _write_text(file, _SEPARATORS[suffix], values, names, axis)


def _write_text(
    file: BinaryIO, separator: str, values: Array, names: Sequence[str], axis: Axis | None
) -> None:
    def quoted(cell: str) -> str:
        return '"' + cell.replace('"', "'") + '"' if separator in cell else cell

    if names:
        header = [axis.name, *names] if axis else names
        file.write(f"# {separator.join(map(quoted, header))}\n".encode())
    rows = values.reshape(len(values), -1).astype(np.result_type(values, float))
    # In brackets, since a spreadsheet would take -1+2j for a formula.
    spell = "({0.real:.17g}{0.imag:+.17g}j)".format if np.iscomplexobj(rows) else str
    for i, row in enumerate(rows):
        cells = [*map(spell, row.tolist())]
        if axis:
            cells.insert(
                0, quoted(axis.text[i]) if axis.text else str(axis.values[i]).removesuffix(".0")
            )
        file.write(f"{separator.join(cells)}\n".encode())
