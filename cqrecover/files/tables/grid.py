"""From rows of text cells to a matrix, or to the line and column of what is wrong.

Text files and spreadsheets both end here. Whatever is left out is named in the notes.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from ...arrays import Array
from ..source import ContentError
from .cells import SAMPLE, Row, is_numeric, parse_number
from .margins import is_heading, label_columns, without_counter, without_numbered_header


@dataclass(frozen=True)
class Table:
    """An array or sparse matrix, and what was assumed in reading it."""

    values: Array
    notes: tuple[str, ...] = ()


def to_table(
    rows: Iterable[Row],
    *,
    decimal: str = ".",
    matrix: bool = False,
    length: int | None = None,
    in_bulk: Callable[[int], Array | None] = lambda line: None,
) -> Table:
    """The numbers in `rows`, as a matrix.

    See `read_table` for the two hints. `in_bulk(line)` may offer everything from that line on,
    parsed faster than cell by cell.
    """
    rows = iter(rows)
    head = list(islice(rows, 2))
    # Read on until the data have surely begun.
    while len(head) > 1 and not is_numeric(head[-2]) and len(head) < 100 * SAMPLE:
        if (row := next(rows, None)) is None:
            break
        head.append(row)
    head.extend(islice(rows, 3))
    start = next((i for i, row in enumerate(head) if not is_heading(row, head[i + 1 :])), None)
    if start is None:
        raise ContentError("it holds no numbers; save the table as CSV or .npy")
    header, body = (head[start - 1].cells if start else []), head[start:]
    margin = min(next((i for i, c in enumerate(row.cells) if c), 0) for row in body)
    inner = [Row(row.line, row.cells[margin:]) for row in body]
    labels = label_columns(header[margin:], inner) if header else 0
    values = in_bulk(body[0].line)
    if values is None:
        values = _parse_rows(chain(body, rows), decimal, margin, labels)
    else:
        values = values[:, margin + labels :]
    notes = (
        [f"skipped the heading {' '.join(header)[:30]!r} above line {body[0].line}"]
        if header
        else []
    )
    if not header:
        kept, notes = without_numbered_header(values, inner, length)
        values, inner = kept, inner[len(values) - len(kept) :]
    if labels:
        notes.append("took the first column for an index")
    else:
        named = matrix and len(header[margin:]) == values.shape[1]
        values, remarks = without_counter(values, inner, named=named)
        notes += remarks
    return Table(np.ascontiguousarray(values), tuple(notes))


def _parse_rows(rows: Iterator[Row], decimal: str, margin: int, labels: int) -> Array:
    first = next(rows)
    numbers: list[complex] = []
    for row in chain([first], rows):
        if len(row.cells) != len(first.cells):
            column = min(len(row.cells), len(first.cells)) + 1
            raise ContentError(
                f"line {row.line}, column {column}: this row has {len(row.cells)} values, but line "
                f"{first.line} has {len(first.cells)}; make rows equally long, with NaN for a gap"
            )
        if any(row.cells[:margin]):
            raise _bad_cell(first, 1)
        for column in range(margin + labels, len(row.cells)):
            number = parse_number(row.cells[column], decimal)
            if number is None:
                raise _bad_cell(row, column + 1)
            numbers.append(number)
    return np.array(numbers).reshape(-1, len(first.cells) - margin - labels)


def _bad_cell(row: Row, column: int) -> ContentError:
    where, cell = f"line {row.line}, column {column}", row.cells[column - 1]
    if not cell:
        return ContentError(f"{where} is empty; write NaN for a missing value")
    mixed = re.fullmatch(r"[-+]?\d[\d.,' \xa0\u202f]+", cell)
    cure = "use one decimal mark throughout, and no thousands separators" if mixed else "correct it"
    return ContentError(f"{where}: {cell[:40]!r} is not a number; {cure}")
