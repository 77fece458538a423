"""Telling a table's preamble, header and row names from its data."""

import re

import numpy as np

from ...arrays import Array
from ..source import ContentError
from .cells import SAMPLE, Row, is_number, is_unit
from .columns import is_tall
from .table import Request, is_even

_WORD = re.compile(r"[^\W\d_]{2}|[=:]$")
_DATE = re.compile(r"\d{1,4}([-/.:])\d\d?\1\d{1,4}(?!\d)")
#: A cell that stands for a number: a garbled one, a limit of detection, or a word for a fault.
_NUMBER_ATTEMPT = re.compile(
    r"([-+\u2212(]|[<>≤≥~]=? ?)?[.,]?\d\S*$|#\S*[!?/]|(null|none|-+|\?|\*+"
    r"|ovld|ovfl?|ovr|over(load|flow|range)?|n\.d\.?|bdl|<?lo[dq]|missing|invalid)$",
    re.I,
)
_INDEX_NAME = re.compile(r"(index|idx|id|row|unnamed: 0(\.\d)?)?", re.I)
_QUANTITY = re.compile(r"[a-z]\d*|value|data|signal|intensity|amplitude|.*_.*", re.I)


def first_data_row(head: list[Row]) -> int:
    """An instrument's settings may look like data, but end at the last row of words above them."""
    width, begin = len(head[-1].cells), 0
    for i, row in enumerate(head[:-1]):
        if len(row.cells) == width and is_number(row.cells[0]):
            break
        if _is_heading(row, head[i + 1 :]) and all(map(is_number, head[i + 1].cells[:SAMPLE])):
            begin = i
    for i in range(begin, len(head)):
        if not _is_heading(head[i], head[i + 1 :]):
            return i
    raise ContentError("it holds no numbers; save the table as CSV or .npy")


def _is_heading(row: Row, below: list[Row]) -> bool:
    """Tell a title or header from a row of data, which may have a bad cell."""
    cells, width = row.cells[:SAMPLE], len((below or [row])[-1].cells)
    numbered = len(below) > 1 and _labels_count(below)
    # pandas leaves the index without a name, which between spaces leaves no cell at all.
    if len(row.cells) == width > 1 and _INDEX_NAME.fullmatch(cells[0]):
        if cells[0] or numbered or _counts(cells[1:], 0):
            return True
    elif len(row.cells) == width - 1 and numbered and _counts(cells, 0):
        return True
    cells = [cell for cell in cells if cell]
    if _are_units(cells) or (len(row.cells) != width and cells and _DATE.match(cells[0])):
        return True
    numbers = sum(map(_stands_for_number, cells))
    words = sum(not is_number(cell) and bool(_WORD.search(cell)) for cell in cells)
    if numbers == 0:
        return bool(cells)
    if len(row.cells) != width:
        return words > 0 and (2 * words >= numbers or not is_number(cells[0]))
    # A name above a column of numbers, as in "time,400,410" or "Record length,4".
    is_named = row.cells[0][:1].isalpha() and not any(map(_stands_for_number, cells[0].split()))
    return is_named and len(below) > 1 and all(is_number(each.cells[0]) for each in below[:2])


def _stands_for_number(cell: str) -> bool:
    return is_number(cell) or bool(_NUMBER_ATTEMPT.match(cell))


def _are_units(cells: list[str]) -> bool:
    return any(map(is_unit, cells)) and all(is_unit(c) or c in ("", "-") for c in cells)


def header_cells(headings: list[Row], width: int) -> list[str]:
    """The last heading. If that is a row of units, the names above it, with their units."""
    if not headings:
        return []
    last = headings[-1].cells
    if len(headings) < 2 or len(headings[-2].cells) != width or not _are_units(last):
        return last
    units = [cell.strip("()[]-") for cell in last] + [""] * width
    pairs = zip(headings[-2].cells, units, strict=False)
    return [f"{name} ({unit})" if unit else name for name, unit in pairs]


def may_be_a_sample(headings: list[Row]) -> bool:
    """Whether the last heading of a single column is rather a word in place of the first value."""
    if len(headings) < 2 or headings[-1].line != headings[-2].line + 1:
        return False
    name, word = (" ".join(row.cells) for row in headings[-2:])
    is_name = len(name.split()) == 1 or is_unit(name.split()[-1])
    is_word = bool(re.fullmatch(r"[#\w]\S*( \S*\d)?", word))
    return (
        is_name
        and name[0].isalpha()
        and is_word
        and not (is_unit(word) or _QUANTITY.fullmatch(word))
    )


def label_columns(header: list[str], body: list[Row]) -> int:
    """How many columns hold row names: words or dates, or what the header marks as an index."""
    width, labels = len(body[0].cells), [row.cells[0] for row in body]
    if len(body) > 1 and width > 1 and all(map(_DATE.match, labels)):
        return 1
    worded = len(body) > 1 and all(re.match(r"[^\W\d]", label) for label in labels)
    worded = worded and not any(map(is_number, labels))
    if header and len(header) == width - 1:  # R gives the row names no heading.
        by_r = all(row.starts_quoted for row in body) or header[0] == "V1"
        are_whole = all(map(str.isdecimal, labels))
        return int(worded or (by_r and are_whole) or (len(body) > 1 and _labels_count(body)))
    if len(header) != width:
        return 0
    named = next((i for i, name in enumerate(header) if not _INDEX_NAME.fullmatch(name)), 1)
    return min(max(named, worded), width - 1)


def is_numbered_header(values: Array, body: list[Row], request: Request) -> tuple[bool, list[str]]:
    """pandas heads unnamed columns 0, 1, 2, ..., which looks like data. Also gives the notes."""
    if len(body) < 2 or not _counts(body[0].cells, 0) or request.skip_rows is not None:
        return False, []
    width, length = values.shape[1], request.length
    took = "took the first line, which counts from 0, for a header"
    took += request.skip_hint("0 keeps it")
    if length is not None and len(values) in (length, length + 1):
        return (False, []) if len(values) == length else (True, [took])
    if width >= 3 and any(_fractions(body[1:], 0)) or width >= 4 and not _is_ramp(values[1]):
        return True, [took]
    # pandas writes every float with a point, so a bare 0 above them is not one of them.
    if len(body) > 2 and all(_fractions(body[1:], 0)) and not is_even(values[:, 0]):
        return True, [f"warning: {took}"]
    kept = "kept the first line as data, though it counts from 0"
    return False, [kept + request.skip_hint(f"{body[0].line} drops it")] if width > 1 else []


def is_counter(
    values: Array, body: list[Row], named: bool, request: Request
) -> tuple[bool, list[str]]:
    """Whether a first column that counts the rows is an index. Also gives the notes.

    Beside signals it is left to become their axis.
    """
    rows, others = len(values), values.shape[1] - 1
    if others < 1 or rows < 3 or request.columns or not _labels_count(body):
        return False, []
    if not np.all(np.diff(values[:, 0]) == 1):
        return False, []
    if not request.matrix and (named or is_tall(rows, others)):
        return False, []
    are_small = rows > 3 and 2 * np.abs(values[:, 1:]).max() < rows
    if named or not (all(_fractions(body, 1)) or are_small):
        return False, [
            "kept the first column as data, though it counts the rows"
        ] if rows > 3 else []
    hint = f"{request.column_option('all')} keeps it"
    return True, [f"warning: took the first column, which counts the rows, for an index; {hint}"]


def _counts(cells: list[str], first: int) -> bool:
    return bool(cells) and cells == [str(first + i) for i in range(len(cells))]


def _labels_count(rows: list[Row]) -> bool:
    labels = [row.cells[0] for row in rows]
    return _counts(labels, 0) or _counts(labels, 1)


def _is_ramp(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps[0] != 0 and np.all(steps == steps[0]))


def _fractions(rows: list[Row], skip: int) -> list[bool]:
    """For each cell, whether it is written as a float."""
    cells = [cell for row in rows for cell in row.cells[skip:SAMPLE]]
    return [bool(re.search(r"[.,eEnN]", cell)) for cell in cells]
