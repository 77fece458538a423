"""The one reader and writer for tables: matrices, measurements, PSFs and truths."""

import math
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Array
from ..output import atomically
from ..source import ContentError, Source, check_size, format_shape, reading
from .grid import Table
from .matlab import open_matlab, open_matlab_hdf5
from .matrix_market import read_matrix_market
from .npy import open_npz, read_npy
from .text import parse_text
from .variables import Variables
from .xlsx import is_workbook, open_workbook

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}
TABLE_SUFFIXES = (".npy", ".npz", ".mat", *_SEPARATORS)


def read_table(
    source: Source, name: str, *, matrix: bool = False, length: int | None = None
) -> Table:
    """Read an array, telling the format from the content.

    Parameters
    ----------
    source : Source
    name : str
        The variable to take from a file with several, unless the source names one.
    matrix : bool
        The caller needs a matrix. Sparse storage then stays sparse, "1,5" is two columns, and a
        named column is data even if it counts the rows.
    length : int, optional
        The number of rows expected, which tells whether a first line "0" is a header.
    """
    with reading(source):
        head = source.head()
        if (container := _container(source.path, head, matrix, length)) is not None:
            with container as variables:
                table = _choose(variables, source, name)
        elif source.part is not None:
            raise ContentError(f"this format has no named variables; leave out ':{source.part}'")
        elif head.startswith(b"\x93NUMPY"):
            with source.path.open("rb") as file:
                table = read_npy(file, source.path.stat().st_size)
        elif head.lower().startswith(b"%%matrixmarket"):
            table = read_matrix_market(source.path)
        elif source.path.suffix.lower() in (".npy", ".npz", ".xlsx") and not head.isascii():
            raise ContentError("it is truncated, or not what its extension says; save it again")
        else:
            check_size((source.path.stat().st_size // 8,))
            table = parse_text(source.path.read_bytes(), matrix=matrix, length=length)
        values: Any = table.values
        if 0 in values.shape:
            raise ContentError(f"its array is empty, of shape {format_shape(values.shape)}")
        if sparse.issparse(values) and not matrix:
            check_size(values.shape)
            return replace(table, values=values.toarray())
        return table


def _container(
    path: Path, head: bytes, matrix: bool, length: int | None
) -> AbstractContextManager[Variables] | None:
    if head.startswith(b"PK"):
        return open_workbook(path, matrix, length) if is_workbook(path) else open_npz(path)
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


def write_table(path: Path, values: Array) -> None:
    """Write an array without loss, in the format that the extension names."""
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
            rows = values.reshape(len(values), -1).astype(np.result_type(values, float))
            # In brackets, since a spreadsheet would take -1+2j for a formula.
            cell = "(%.17g%+.17gj)" if np.iscomplexobj(rows) else "%s"
            np.savetxt(file, rows, [cell] * rows.shape[1], _SEPARATORS[suffix])
