"""Excel workbooks, in which each sheet is a variable."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..source import ContentError, check_size
from .cells import Row, filled_rows, is_numeric
from .grid import to_table
from .table import Request, Table
from .variables import Variable, Variables


def is_workbook(path: Path) -> bool:
    """Whether this zip archive is a workbook."""
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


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
def open_workbook(path: Path, request: Request) -> Iterator[Variables]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_size((sum(member.file_size for member in archive.infolist()) // 4,))
        _check_formulas(archive)

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Writers often declare them wrongly.
        return filled_rows(
            (line, ["" if value is None else str(value).strip() for value in values] or [""], False)
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1)
        )

    def load(sheet: Any) -> Table:
        return to_table(rows(sheet), request)

    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets = [(s, (s.max_row or 2, s.max_column or 2)) for s in book.worksheets]
        filled = [(s, shape) for s, shape in sheets if any(map(is_numeric, rows(s)))]
        yield {s.title: Variable(shape, partial(load, s)) for s, shape in filled}
