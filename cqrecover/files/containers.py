"""Files that hold named variables: .npz, MATLAB and .xlsx. Nothing is ever unpickled."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from ..arrays import Shape
from .cells import Row, is_numeric
from .grid import Table, to_table
from .source import ContentError, check_size, optional

_MATLAB_NUMBERS = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


@dataclass(frozen=True)
class Variable:
    """A variable known from its header, and read only if it is chosen."""

    shape: Shape
    load: Callable[[], Table]


Variables = dict[str, Variable]


def check_sparse_size(shape: Shape, entries: int = 0) -> None:
    """A sparse matrix costs its entries, and a few dense vectors as long as each side."""
    check_size((max(entries, 4 * max(shape)),))


def _npy_header(file: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        file
    )
    return shape, dtype


def read_npy(file: IO[bytes], size: int, *, kinds: str = "biufc") -> Table:
    """The array in an open .npy file of `size` bytes."""
    shape, dtype = _npy_header(file)
    if dtype.kind not in kinds:
        what = "pickled Python objects, which are never loaded" if dtype.hasobject else dtype
        raise ContentError(f"it holds {what}; save a plain array of numbers")
    check_size(shape)
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise ContentError("it is truncated: shorter than its header declares; save it again")
    file.seek(0)
    return Table(np.lib.format.read_array(file, allow_pickle=False))


@contextmanager
def open_zip(path: Path, matrix: bool, length: int | None) -> Iterator[Variables]:
    """The arrays of a .npz, the matrix of a sparse .npz, or the sheets of a workbook."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            check_size((sum(member.file_size for member in archive.infolist()) // 4,))
            _check_formulas(archive)
            with _open_workbook(path, matrix, length) as sheets:
                yield sheets
            return

        def load(member: zipfile.ZipInfo) -> Table:
            with archive.open(member) as file:
                return read_npy(file, member.file_size)

        variables = {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    shape, dtype = _npy_header(file)
                if dtype.kind in "biufcO":
                    variables[member.filename[:-4]] = Variable(shape, partial(load, member))
        if "format.npy" in archive.namelist() and {"data", "shape"} <= variables.keys():
            shape = tuple(variables["shape"].load().values.tolist())
            check_sparse_size(shape, max(math.prod(each.shape) for each in variables.values()))
            variables = {"A": Variable(shape, lambda: _checked(sparse.load_npz(path)))}
        yield variables


def _checked(matrix: Any) -> Table:
    """SciPy trusts stored indices, and would read outside its arrays for bad ones."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return Table(matrix)


def _check_formulas(workbook: zipfile.ZipFile) -> None:
    """A formula that was saved without its value would read as an empty cell."""
    bare = rb'<c r="(\w+)"(?![^>]*"str")[^>]*><f[^<]*</f>(<v ?/>|<v></v>)?</c>'
    for name in workbook.namelist():
        if name.startswith("xl/worksheets/") and (cell := re.search(bare, workbook.read(name))):
            raise ContentError(
                f"the formula in cell {cell[1].decode()} has no value; "
                "open the file in a spreadsheet program and save it"
            )


@contextmanager
def _open_workbook(path: Path, matrix: bool, length: int | None) -> Iterator[Variables]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Writers often declare them wrongly.
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = ["" if value is None else str(value).strip() for value in values]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)

    def load(sheet: Any) -> Table:
        return to_table(rows(sheet), matrix=matrix, length=length)

    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets = [(s, (s.max_row or 2, s.max_column or 2)) for s in book.worksheets]
        filled = [(s, shape) for s, shape in sheets if any(map(is_numeric, rows(s)))]
        yield {s.title: Variable(shape, partial(load, s)) for s, shape in filled}


@contextmanager
def open_matlab(path: Path) -> Iterator[Variables]:
    """MATLAB 4 to 7. Cells are named `name{1}` and fields `name.field`."""
    from scipy import io

    def load(name: str, shape: Shape, kind: str) -> Any:
        check_sparse_size(shape) if kind == "sparse" else check_size(shape)
        with path.open("rb") as file:
            return io.loadmat(file, variable_names=[name])[name]

    def lazily(*header: Any) -> Table:
        return _checked(load(*header))

    def leaves(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
        if value.dtype.kind in "biufc":
            yield name, Variable(value.shape, partial(_checked, value))
        elif value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from leaves(f"{name}.{field}", value[field].item())
        elif value.dtype.kind == "O":
            for index, cell in enumerate(value.ravel(order="F"), 1):
                yield from leaves(f"{name}{{{index}}}", cell)

    with path.open("rb") as file:
        headers = io.whosmat(file)
    variables = {}
    for name, shape, kind in headers:
        if kind in _MATLAB_NUMBERS:
            variables[name] = Variable(shape, partial(lazily, name, shape, kind))
        elif kind in ("cell", "struct"):
            variables.update(leaves(name, load(name, shape, kind)))
    yield variables


@contextmanager
def open_matlab_hdf5(path: Path) -> Iterator[Variables]:
    """MATLAB 7.3: HDF5, with the axes reversed and complex numbers as pairs."""
    h5py = optional("h5py", "matlab", f"{path}: MATLAB 7.3")

    def numbers(dataset: Any) -> Any:
        check_size(dataset.shape)
        values = dataset[()]
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def load_sparse(group: Any, shape: Shape) -> Table:
        check_sparse_size(shape)
        if "data" not in group:
            return Table(sparse.csc_array(shape))
        rows, starts = (numbers(group[key]).astype(np.int64).ravel() for key in ("ir", "jc"))
        return _checked(sparse.csc_array((numbers(group["data"]).ravel(), rows, starts), shape))

    def leaves(name: str, node: Any) -> Iterator[tuple[str, Variable]]:
        kind = np.asarray(node.attrs.get("MATLAB_class", "double")).astype(str).item()
        if "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
            yield name, Variable(shape, partial(load_sparse, node, shape))
        elif isinstance(node, h5py.Group):
            for field in node:
                yield from leaves(f"{name}.{field}", node[field])
        elif node.attrs.get("MATLAB_empty", 0):
            return
        elif kind == "cell":
            for index, reference in enumerate(numbers(node).ravel(), 1):
                yield from leaves(f"{name}{{{index}}}", file[reference])
        elif kind in _MATLAB_NUMBERS and node.dtype.kind != "O":
            yield name, Variable(node.shape[::-1], lambda: Table(numbers(node).T))

    with h5py.File(path, "r") as file:
        names = [name for name in file if not name.startswith("#")]
        yield dict(pair for name in names for pair in leaves(name, file[name]))
