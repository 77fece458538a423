"""From rows of text cells to a matrix, or to the line and column of what is wrong.

Text files and spreadsheets both end here. Whatever is left out is named in the notes.
"""

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from ...arrays import Array
from ..source import ContentError
from . import margins
from .cells import SAMPLE, Row, is_number, parse_number
from .columns import chosen_columns, with_columns
from .table import Axis, Request, Table

#: The most lines of a preamble, and the rows of data that show the layout.
_PREAMBLE, _LAYOUT_ROWS = 2000, 16


@dataclass
class _Body:
    """The rows of data. `gaps` has the row before which each empty one stood."""

    values: Array
    gaps: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def to_table(
    rows: Iterable[Row],
    request: Request,
    *,
    decimal: str = ".",
    in_bulk: Callable[[int], Array | None] = lambda line: None,
    comment_above: Callable[[int], list[str]] = lambda line: [],
) -> Table:
    """The numbers in `rows`, as a matrix.

    `in_bulk(line)` may offer everything from that line on, parsed faster than cell by cell.
    `comment_above(line)` gives the cells of a comment there, which is how NumPy writes a header.
    """
    rows = (row for row in rows if row.line > (request.skip_rows or 0))
    head = _head(rows)
    start = margins.first_data_row(head or [Row(0, ["nothing"])])
    headings, top = head[:start], head[start:]
    width = len(top[0].cells)
    margin = min(next((i for i, c in enumerate(row.cells) if c), 0) for row in top)
    inner = [row._replace(cells=row.cells[margin:]) for row in top]
    header = margins.header_cells(headings, width)
    _refuse_empty_column(header, top, request)
    first = margin + margins.label_columns(header[margin:], inner[:_LAYOUT_ROWS])
    names = _names(header or comment_above(top[0].line), width, first > margin)
    chosen = chosen_columns(names, width, request)
    if [*request.columns] in ([], ["all"]):
        chosen = chosen[first:]

    bulk = None if first > margin and not is_number(inner[0].cells[0]) else in_bulk(top[0].line)
    if bulk is None:
        body = _parse_rows(chain(top, rows), decimal, margin, chosen, request)
    else:
        body = _Body(bulk)
    notes = _about_headings(headings, top[0], len(body.values), request) + body.notes
    if not headings:
        is_header, remarks = margins.is_numbered_header(body.values[:, margin:], inner, request)
        notes += remarks
        if is_header:
            body.values, inner = body.values[1:], inner[1:]
            body.gaps = [row - 1 for row in body.gaps]
    axis = _dates(body.labels, names[margin] if names else "") if first > margin else None
    if first > margin:
        notes.append(f"took the first column for {'an axis' if axis else 'row names'}")
    else:
        is_index, remarks = margins.is_counter(body.values[:, first:], inner, bool(names), request)
        notes += remarks
        if is_index:
            first, chosen = first + 1, chosen[1:]
    table = Table(
        body.values, tuple(notes), names, None if request.matrix else axis, is_from_cells=True
    )
    return _with_gaps(with_columns(table, chosen, request, first), body.gaps, top[0], request)


def _head(rows: Iterator[Row]) -> list[Row]:
    """Read on until the data have surely begun."""
    head: list[Row] = []
    for row in islice(rows, _PREAMBLE):
        head.append(row)
        pair = [each.cells[:SAMPLE] for each in head[-2:]]
        if len(pair) == 2 and all(is_number(cell) for cells in pair for cell in cells if cell):
            break
    head += islice(rows, _LAYOUT_ROWS)
    return head


def _names(header: list[str], width: int, has_labels: bool) -> list[str]:
    if has_labels and len(header) == width - 1:
        return ["", *header]
    if len(header) == width + 1 and header[-1].lower() == "comment":  # LabVIEW's, left empty.
        return header[:-1]
    if width == 1 and header:
        return [" ".join(header)]
    return header if len(header) == width else []


def _refuse_empty_column(header: list[str], top: list[Row], request: Request) -> None:
    width = len(top[0].cells)
    has_cell = all(len(row.cells) + row.trailing == len(header) > len(row.cells) for row in top)
    if has_cell and header[width].lower() != "comment" and not request.columns:
        raise ContentError(
            f"column {width + 1} ({header[width][:30]!r}) is empty; "
            f"fill it, or choose others, as with {request.column_option('1')}"
        )


def _about_headings(headings: list[Row], first: Row, rows: int, request: Request) -> list[str]:
    if not headings:
        return []
    last = " ".join(headings[-1].cells)[:30]
    is_settled = request.skip_rows is not None or request.length == rows
    if len(first.cells) == 1 and not is_settled and margins.may_be_a_sample(headings):
        raise ContentError(
            f"line {headings[-1].line}: {last!r} may be a heading or a faulty value; write NaN "
            f"for a missing value, or remove the line{request.skip_hint(str(headings[-1].line))}"
        )
    if len(headings) == 1:
        return [f"skipped the heading {last!r} above line {first.line}"]
    return [
        f"skipped the {first.line - 1} lines down to {last!r}{request.skip_hint('N overrides')}"
    ]


def _parse_rows(
    rows: Iterator[Row], decimal: str, margin: int, chosen: list[int], request: Request
) -> _Body:
    """Cell by cell. Only the chosen columns need hold numbers, and the others get NaN."""
    first = next(rows)
    width, needed = len(first.cells), set(chosen)
    numbers: list[complex] = []
    body, spacings = _Body(np.empty(0)), []
    for row in chain([first], rows):
        if len(row.cells) != width and _is_footer(row, rows, width):
            body.notes.append(f"skipped the words from line {row.line} on")
            break
        is_short = len(row.cells) < width and not (request.columns and max(chosen) < len(row.cells))
        if is_short or len(row.cells) > width:
            raise _ragged(row, first, request)
        if any(row.cells[:margin]):
            raise _bad_cell(first, 1, request)
        for column, cell in enumerate(row.cells + [""] * (width - len(row.cells))):
            number = parse_number(cell, decimal)
            if number is None and column in needed:
                raise _bad_cell(row, column + 1, request)
            numbers.append(math.nan if number is None else number)
        body.labels.append(row.cells[margin])
        spacings.append(row.empty + (row.blank if width - margin == 1 else 0))
    body.values = np.array(numbers).reshape(-1, width)
    if len(spacings) < 4 or len(set(spacings[1:])) > 1:  # Otherwise it is only double-spaced.
        body.gaps = [row for row, count in enumerate(spacings) if row for _ in range(count)]
    return body


def _is_footer(row: Row, below: Iterator[Row], width: int) -> bool:
    """Whether only words are left. In a single column they may stand for values."""
    return width > 1 and not any(is_number(c) for each in chain([row], below) for c in each.cells)


def _with_gaps(table: Table, gaps: list[int], first: Row, request: Request) -> Table:
    """An empty row among the data is a missing sample, unless their number or an axis says no."""
    rows = len(table.values)
    if request.matrix or table.axis is not None or request.length == rows:
        return table
    is_below_header = bool(table.names) and first.empty > 0
    if is_below_header or request.length == rows + len(gaps) + first.blank + first.empty:
        gaps = [0] * (first.empty or first.blank) + gaps
    if not gaps:
        return table
    note = (
        f"warning: took {len(gaps)} empty row{'s' * (len(gaps) > 1)} among the data for missing "
        f"values, the first as row {gaps[0] + 1}; delete any that is not"
    )
    return replace(
        table, values=np.insert(table.values, gaps, np.nan, 0), notes=(*table.notes, note)
    )


def _dates(labels: list[str], name: str) -> Axis | None:
    """Row names in ISO 8601 as an axis."""
    if labels and re.match(r"\d{4}-\d\d-\d\d", labels[0]):
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            times = np.array(labels, "datetime64[us]")
            return Axis((times - times[0]) / np.timedelta64(1, "s"), name, labels)
    return None


def _ragged(row: Row, first: Row, request: Request) -> ContentError:
    column = min(len(row.cells), len(first.cells)) + 1
    return ContentError(
        f"line {row.line}, column {column}: this row has {len(row.cells)} values, but line "
        f"{first.line} has {len(first.cells)}; make rows equally long, with NaN for a gap"
        f"{request.skip_hint('N skips a preamble')}"
    )


def _bad_cell(row: Row, column: int, request: Request) -> ContentError:
    where, cell = f"line {row.line}, column {column}", row.cells[column - 1]
    if not cell:
        return ContentError(f"{where} is empty; write NaN for a missing value")
    mixed = re.fullmatch(r"[-+]?\d[\d.,' \xa0\u202f]+", cell)
    cure = "use one decimal mark throughout, and no thousands separators" if mixed else "correct it"
    if request.has_options and not mixed:
        cure += ", or leave it out with --skip-rows or --column"
    return ContentError(f"{where}: {cell[:40]!r} is not a number; {cure}")
