"""From rows of text cells to numbers: titles, headers, index columns and bad cells.

Text files and spreadsheets both end here. Whatever is left out is named in the notes.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .source import ContentError

#: How many cells of a row, and rows of a file, are looked at to tell its layout.
SAMPLE = 64

#: Typeset minus signs, and the full-width forms of East Asian keyboards.
_PLAIN = {0x2212: "-", 0x2013: "-", **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}}
_MISSING = {"na", "n/a", "#n/a"}
_WORD = re.compile(r"[^\W\d_]{2}")
_NUMBER_ATTEMPT = re.compile(r"[-+\u2212(]?[.,]?\d\S*$|#[A-Z/0]+[!?]|(null|none|-+|\?)$", re.I)
_INDEX_NAMES = {"", "index", "unnamed: 0"}


class Row(NamedTuple):
    """The cells of one line, without trailing empty ones."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """An array or sparse matrix, and what was assumed in reading it."""

    values: Array
    notes: tuple[str, ...] = ()


def parse_number(cell: str, decimal: str = ".") -> complex | None:
    """The number in a cell, real where it can be; None if there is none."""
    text = cell.translate(_PLAIN).strip().lower()
    if text in _MISSING:
        return math.nan
    if "_" in text or (decimal == "," and "." in text):
        return None
    text = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", text.replace(decimal, "."))
    try:
        return float(text)
    except ValueError:
        text = re.sub(r"\*?(im|i|j)\s*(\)?)$", r"j\2", re.sub(r" ?([-+]) ?", r"\1", text))
    # Without its j, "(1.5)" could be an accountant's -1.5; without a digit, "i" is a heading.
    if not re.search(r"([\d.]|nan|inf)j", text):
        return None
    try:
        return complex(text.replace("+-", "-"))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def is_numeric(row: Row) -> bool:
    """Whether the row holds numbers alone, after a label perhaps."""
    cells = [cell for cell in row.cells[:SAMPLE] if cell]
    return bool(cells) and all(map(is_number, cells[1:] if len(cells) > 2 else cells))


def to_table(
    rows: Iterable[Row],
    *,
    decimal: str = ".",
    length: int | None = None,
    in_bulk: Callable[[int], Array | None] = lambda line: None,
) -> Table:
    """The numbers in `rows`, as a matrix.

    `length` is the number of rows that the caller expects, if it knows. `in_bulk(line)` may offer
    everything from that line on, parsed faster than cell by cell.
    """
    rows = iter(rows)
    head = list(islice(rows, 2))
    # Read on until the data have surely begun.
    while len(head) > 1 and not is_numeric(head[-2]) and len(head) < 100 * SAMPLE:
        if (row := next(rows, None)) is None:
            break
        head.append(row)
    head.extend(islice(rows, 1))
    width = len(head[-1].cells) if head else 0
    start = next((i for i, row in enumerate(head) if not _is_heading(row, width)), None)
    if start is None:
        raise ContentError("it holds no numbers; save the table as CSV or .npy")
    header, body = (head[start - 1].cells if start else None), head[start:]
    margin = min(next((i for i, c in enumerate(row.cells) if c), 0) for row in body)
    labelled = header is not None and _names_index(
        header[margin:], [r.cells[margin:] for r in body]
    )
    values = in_bulk(body[0].line)
    if values is None:
        values = _parse_rows(chain(body, rows), decimal, margin, labelled)
    else:
        values = values[:, margin + labelled :]
    notes = (
        [f"skipped the heading {' '.join(header)[:30]!r} above line {body[0].line}"]
        if header
        else []
    )
    if header is None and _is_numbered_header(values, body, length):
        values, body = values[1:], body[1:]
        notes.append("took the first line, which counts from 0, for a header")
    if labelled:
        notes.append("took the first column for an index")
    elif _is_counter(values, body):
        values = values[:, 1:]
        notes.append("took the first column, which counts the rows, for an index")
    return Table(np.ascontiguousarray(values), tuple(notes))


def _is_heading(row: Row, width: int) -> bool:
    """Tell a title or header from a row of data, which may have a bad cell."""
    cells = row.cells[:SAMPLE]
    if cells[0].lower() in _INDEX_NAMES and _counts(cells[1:], 0) and len(row.cells) == width:
        return True  # As pandas writes it.
    cells = [cell for cell in cells if cell]
    numbers = sum(is_number(cell) or bool(_NUMBER_ATTEMPT.match(cell)) for cell in cells)
    words = sum(not is_number(cell) and bool(_WORD.search(cell)) for cell in cells)
    if numbers == 0:
        return bool(cells)
    return (
        len(row.cells) != width and words > 0 and (2 * words >= numbers or not is_number(cells[0]))
    )


def _counts(cells: list[str], first: int) -> bool:
    return bool(cells) and cells == [str(first + i) for i in range(len(cells))]


def _names_index(header: list[str], body: list[list[str]]) -> bool:
    """Whether the header marks column 1 as row labels: pandas leaves its name empty, and R out."""
    if len(header) == len(body[0]) - 1 and len(body) > 1:
        return _counts([cells[0] for cells in body], 1)
    return len(header) == len(body[0]) > 1 and header[0].lower() in _INDEX_NAMES


def _has_fractions(rows: list[Row], skip: int) -> bool:
    cells = [cell for row in rows for cell in row.cells[skip:SAMPLE]]
    return any(re.search(r"[.,eE]", cell) for cell in cells)


def _is_numbered_header(values: Array, body: list[Row], length: int | None) -> bool:
    """pandas heads unnamed columns 0, 1, 2, ..., which looks like data."""
    if len(body) < 2 or not _counts(body[0].cells, 0):
        return False
    if length is not None and len(values) in (length, length + 1):
        return len(values) > length
    return values.shape[1] >= 3 and _has_fractions(body[1:], 0)


def _is_counter(values: Array, body: list[Row]) -> bool:
    """Whether column 1 is 0, 1, 2, ... or 1, 2, 3, ..., in whole numbers beside fractions."""
    labels = [row.cells[0] for row in body]
    return (
        values.shape[1] > 1
        and len(values) >= 4
        and (_counts(labels, 0) or _counts(labels, 1))
        and bool(np.all(np.diff(values[:, 0]) == 1))
        and _has_fractions(body, 1)
    )


def _parse_rows(rows: Iterator[Row], decimal: str, margin: int, labelled: bool) -> Array:
    first = next(rows)
    numbers: list[complex] = []
    for row in chain([first], rows):
        if len(row.cells) != len(first.cells):
            column = min(len(row.cells), len(first.cells)) + 1
            raise ContentError(
                f"line {row.line}, column {column}: this row has {len(row.cells)} values, but line "
                f"{first.line} has {len(first.cells)}; make all rows equally long"
            )
        if any(row.cells[:margin]):
            raise _bad_cell(first, 1)
        for column in range(margin + labelled, len(row.cells)):
            number = parse_number(row.cells[column], decimal)
            if number is None:
                raise _bad_cell(row, column + 1)
            numbers.append(number)
    return np.array(numbers).reshape(-1, len(first.cells) - margin - labelled)


def _bad_cell(row: Row, column: int) -> ContentError:
    where, cell = f"line {row.line}, column {column}", row.cells[column - 1]
    if not cell:
        return ContentError(f"{where} is empty; write NaN for a missing value")
    mixed = re.fullmatch(r"[-+]?\d[\d.,' \xa0\u202f]+", cell)
    cure = "use one decimal mark throughout, and no thousands separators" if mixed else "correct it"
    return ContentError(f"{where}: {cell[:40]!r} is not a number; {cure}")
