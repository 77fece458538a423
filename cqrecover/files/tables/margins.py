"""Telling a table's titles, header and index columns from its data."""

import re

import numpy as np

from ...arrays import Array
from .cells import SAMPLE, Row, is_number

_WORD = re.compile(r"[^\W\d_]{2}|[=:]$")
_DATE = re.compile(r"\d{1,4}([-/.:])\d\d?\1\d{1,4}\b")
_NUMBER_ATTEMPT = re.compile(r"[-+\u2212(]?[.,]?\d\S*$|#[A-Z/0]+[!?]|(null|none|-+|\?)$", re.I)
_INDEX_NAME = re.compile(r"(index|idx|id|row|unnamed: 0(\.\d)?)?", re.I)


def is_heading(row: Row, below: list[Row]) -> bool:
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
    if len(row.cells) != width and cells and _DATE.match(cells[0]):
        return True
    numbers = sum(is_number(cell) or bool(_NUMBER_ATTEMPT.match(cell)) for cell in cells)
    words = sum(not is_number(cell) and bool(_WORD.search(cell)) for cell in cells)
    if numbers == 0:
        return bool(cells)
    return (
        len(row.cells) != width and words > 0 and (2 * words >= numbers or not is_number(cells[0]))
    )


def label_columns(header: list[str], body: list[Row]) -> int:
    """How many columns the header marks as row labels: by an index's name, or by none."""
    width = len(body[0].cells)
    worded = len(body) > 1 and all(re.match(r"[^\W\d]", row.cells[0]) for row in body)
    worded = worded and not any(is_number(row.cells[0]) for row in body)
    if len(header) == width - 1:
        return int(worded or (len(body) > 1 and _labels_count(body)))
    if len(header) != width:
        return 0
    named = next((i for i, name in enumerate(header) if not _INDEX_NAME.fullmatch(name)), 1)
    return min(max(named, worded), width - 1)


def without_numbered_header(
    values: Array, body: list[Row], length: int | None
) -> tuple[Array, list[str]]:
    """pandas heads unnamed columns 0, 1, 2, ..., which looks like data."""
    if len(body) < 2 or not _counts(body[0].cells, 0):
        return values, []
    width = values.shape[1]
    if length is not None and len(values) in (length, length + 1):
        if len(values) == length:
            return values, []
    elif not (width >= 3 and _has_fractions(body[1:], 0)) and (width < 4 or _is_ramp(values[1])):
        return values, ["kept the first line as data, though it counts from 0"] * (width > 1)
    return values[1:], ["took the first line, which counts from 0, for a header"]


def without_counter(values: Array, body: list[Row], *, named: bool) -> tuple[Array, list[str]]:
    """Drop a first column that counts the rows, if unlike the rest and not `named` as data."""
    if min(values.shape[1] - 1, len(values) - 3) < 1 or not _labels_count(body):
        return values, []
    if not np.all(np.diff(values[:, 0]) == 1):
        return values, []
    unlike = _has_fractions(body, 1) or 2 * np.abs(values[:, 1:]).max() < len(values)
    if named or not unlike:
        return values, ["kept the first column as data, though it counts the rows"]
    return values[:, 1:], ["took the first column, which counts the rows, for an index"]


def _counts(cells: list[str], first: int) -> bool:
    return bool(cells) and cells == [str(first + i) for i in range(len(cells))]


def _labels_count(rows: list[Row]) -> bool:
    labels = [row.cells[0] for row in rows]
    return _counts(labels, 0) or _counts(labels, 1)


def _is_ramp(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps[0] != 0 and np.all(steps == steps[0]))


def _has_fractions(rows: list[Row], skip: int) -> bool:
    cells = [cell for row in rows for cell in row.cells[skip:SAMPLE]]
    return any(re.search(r"[.,eE]", cell) for cell in cells)
