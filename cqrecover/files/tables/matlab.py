"""MATLAB's .mat files, from version 4 to 7.3."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Shape
from ..source import check_size, optional
from .grid import Table
from .variables import Variable, Variables, check_sparse_size, checked

_MATLAB_NUMBERS = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


@contextmanager
def open_matlab(path: Path) -> Iterator[Variables]:
    """MATLAB 4 to 7. Cells are named `name{1}` and fields `name.field`."""
    from scipy import io

    def load(name: str, shape: Shape, kind: str) -> Any:
        check_sparse_size(shape) if kind == "sparse" else check_size(shape)
        with path.open("rb") as file:
            return io.loadmat(file, variable_names=[name])[name]

    def lazily(*header: Any) -> Table:
        return checked(load(*header))

    def leaves(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
        if value.dtype.kind in "biufc":
            yield name, Variable(value.shape, partial(checked, value))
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
        return checked(sparse.csc_array((numbers(group["data"]).ravel(), rows, starts), shape))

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
