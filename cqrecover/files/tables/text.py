"""Tables in text: the encoding, the separator and the decimal mark."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...arrays import Array
from ..source import ContentError
from .cells import SAMPLE, filled_rows, is_number, is_unit
from .grid import to_table
from .table import Request, Table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A spreadsheet's error value, such as #DIV/0!, is a cell and not a comment.
_ERROR_VALUE = r"(?:[^\sa-z,;#]+[!?]|[^\sa-z,;#]/[^\sa-z,;#]|NV|YOK)(?![^\s,;])"
_COMMENT = re.compile(rf"(?:^|(?<=\s))(?:#(?!{_ERROR_VALUE})|//)|^\s*[%!]")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\([^()]*\)|\S+(?: [-+] +\S+[ij]\b)?)')
_ONE_COMMA = re.compile(r"[-+\u2212]?\d+(,\d+)?([eEdD][-+\u2212]?\d+)?([-+]\d+(,\d+)?[ij])?")
_ONLY_DECIMAL = re.compile(r"^[-\u2212]0,|,0\d|,\d+[eEdD]")
_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[-+\u2212]?(0|[1-9]\d{0,2}(,\d{3})*)(\.\d+)?")
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])\d{1,3}[\xa0\u202f\u2009]\d{3}(?!\d)")
#: How much of a line is looked at to tell its separator.
_GLANCE = 2000
#: A heading of more words is a title.
_NAME_WORDS = 2


def parse_text(data: bytes, request: Request) -> Table:
    """The table in a text file's bytes."""
    text = _with_plain_complex(_decode(data))
    lines = _split_lines(text)
    lines[: request.skip_rows or 0] = ["#"] * min(request.skip_rows or 0, len(lines))
    while lines and not lines[-1].strip():
        lines.pop()
    _refuse_lookalikes(text, lines)
    separator, decimal = _dialect(lines, request.matrix or "2" in request.columns, "," in text)

    def cells() -> Iterator[tuple[int, list[str], bool]]:
        for number, line in enumerate(lines, 1):
            content = line if _is_overflow(lines, number - 1) else _without_comment(line)
            if content.strip() or not line.strip():
                found = _cells(content, separator) if content.strip(" ") else []
                yield number, found, line.lstrip().startswith('"')

    def in_bulk(first: int) -> Array | None:
        body = lines[first - 1 :]
        if decimal == ",":
            if any("." in line for line in body):
                return None
            body = [line.replace(",", ".") for line in body]
        try:
            values = np.loadtxt(body, delimiter=separator, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if len(values) == len(body) or values.shape[1] > 1 else None

    def comment_above(first: int) -> list[str]:
        line = lines[first - 2] if first > 1 else ""
        is_header = line.startswith("#") and not re.search("[:=]", line) and line.strip("# ")
        return _cells(line.lstrip("# "), separator) if is_header else []

    table = to_table(
        filled_rows(cells()), request, decimal=decimal, in_bulk=in_bulk, comment_above=comment_above
    )
    if decimal == ",":
        return replace(table, notes=(*table.notes, "read commas as decimal marks"))
    return table


def _with_plain_complex(text: str) -> str:
    """Octave writes 1.5-2j as (1.5,-2)."""
    if not text.startswith("# Created by Octave"):
        return text
    return re.sub(r"\(([^\s,()]+),([^\s,()]+)\)", r"(\1+\2j)", text)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    start = data[:_GLANCE]
    if encoding == "utf-8-sig" and 4 * start.count(0) > len(start):  # UTF-16 without a mark.
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise ContentError("it is truncated, or not text; save it as UTF-8 or .npy") from None
        # Code pages agree on digits and signs, so which one it is only matters to headings.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ContentError("it is neither text nor a known format; save it as CSV or .npy")
    return text.rstrip("\x1a")  # The end-of-file mark of DOS.


def _refuse_lookalikes(text: str, lines: list[str]) -> None:
    """Text that would read as a clean table, but not the one that it means."""
    if text.startswith("# Created by Octave") and (
        text.count("\n# name:") > 1
        or re.search(r"\n# (ndims|type: .*(sparse|diag|perm|range))", text)
    ):
        raise ContentError("Octave's text is read only for one plain matrix; use save -v7")
    if not text.isascii() and _SPACED_THOUSANDS.search(text):
        for number, line in _content(lines):
            if (cell := _SPACED_THOUSANDS.search(line)) and not _is_prose(line[:_GLANCE]):
                raise ContentError(
                    f"line {number}: {cell[0]!r} has a thousands separator; remove it"
                )


def _split_lines(text: str) -> list[str]:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.split("\n")


def _content(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank, without their comments."""
    for number, line in enumerate(lines, 1):
        if (line := _without_comment(line)).strip():
            yield number, line


def _without_comment(line: str) -> str:
    marked = "#" in line or "%" in line or "/" in line or "!" in line
    comment = _COMMENT.search(line) if marked else None
    return line[: comment.start()] if comment else line


def _is_overflow(lines: list[str], index: int) -> bool:
    """A spreadsheet shows ##### for a number that is too wide. Beside comments it is a rule."""
    if index == 0 or not lines[index].startswith("###") or lines[index].strip("#,;\t "):
        return False
    neighbours = lines[index - 1 : index + 2 : 2]
    is_narrow = all(
        len(re.split(r"[\s;]+|,(?=.*[,.])|\..*,", each.strip())) == 1 for each in neighbours
    )
    return is_narrow and not any(re.match(r"#+\s*[^#\s]", each) for each in neighbours)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        if '"' in line or "(" in line or " + " in line or " - " in line:
            return [quoted.strip() or bare for quoted, bare in _SPACED_CELL.findall(line)]
        return line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _dialect(lines: list[str], matrix: bool, commas: bool) -> tuple[str | None, str]:
    """The separator (None for spaces) and the decimal mark, told from the last lines."""
    tail = [line[:_GLANCE] for _, line in islice(_content(reversed(lines)), SAMPLE)]
    numeric = [line for line in tail if re.search(r"\d", line) and not _is_prose(line)]
    separator = _separator(numeric[:8] or tail[:8])
    if not commas:
        return separator, "."
    if separator == "," and not matrix:
        _refuse_grouped_column(lines)
        if _is_decimal_column(lines, numeric):
            return None, ","
    if separator == "," and not any('"' in line for line in numeric):
        return separator, "."
    return separator, _decimal_mark(lines, separator)


def _is_prose(line: str) -> bool:
    cells = [cell for cell in re.split(r'[\s,;|"()]+', line)[:8] if cell.strip("+-")]
    return 2 * sum(map(is_number, cells)) <= len(cells) - (len(cells) > 1)


def _separator(sample: list[str]) -> str | None:
    """The candidate that leaves the fewest cells that are not numbers."""

    def faults(separator: str | None) -> float:
        rows = [_cells(line, separator)[:8] for line in sample]
        cells = [cell for row in rows for cell in row if cell]
        return sum(not is_number(cell) for cell in cells) / max(len(cells), 1)

    unquoted = re.sub(r'"[^"]*"', "", "\n".join(sample))
    marks: list[str | None] = [mark for mark in ";\t|," if mark in unquoted]
    if "\t" in marks and re.search(r",\s|,$", unquoted):
        marks.remove("\t")  # "1,<tab>2": the tab only aligns.
    return min([*marks, None], key=faults)


def _refuse_grouped_column(lines: list[str]) -> None:
    """Lines like 1,234.5 or 1,050 throughout, unless a header names two columns."""
    names, doubtful, begun = 0, None, False
    for number, line in _content(lines):
        if _GROUPED.fullmatch(line.strip()):
            begun, doubtful = True, doubtful or ((number, line.strip()) if "," in line else None)
        elif begun or not _is_prose(line):
            return
        else:
            names = len(_cells(line, ","))
    if doubtful and names < 2:
        raise _ambiguous(*doubtful)


def _ambiguous(line: int, cell: str) -> ContentError:
    return ContentError(
        f"line {line}: {cell!r} is ambiguous, since its comma may be a thousands separator; "
        "write decimal points, without thousands separators, and a header that names the columns"
    )


def _is_decimal_column(lines: list[str], sample: list[str]) -> bool:
    """Tell one column of 1,5 from two columns of whole numbers, or refuse to guess."""
    if not sample or not all(_ONE_COMMA.fullmatch(line.strip()) for line in sample):
        return False
    content = [(number, line.strip()) for number, line in _content(lines)]
    first = next((i for i, (_, line) in enumerate(content) if not _is_prose(line)), 0)
    body = content[first:]
    if any("." in line or line.count(",") > 1 or ",-" in line for _, line in body):
        return False
    if any(_ONLY_DECIMAL.search(line) for _, line in body):
        return True
    if first and (columns := _columns_named(content[first - 1][1])):
        return columns == 1
    number, line = next(((n, line) for n, line in body if "," in line), body[0])
    raise ContentError(
        f"line {number}: {line[:40]!r} is ambiguous, one number with a decimal comma or two whole "
        "numbers; add a header line that names the columns, or write decimal points"
    )


def _columns_named(heading: str) -> int | None:
    """None for a title, and for "Voltage, mV", which may be one name or two."""
    cells, words = _cells(heading, ","), heading.split()
    if len(cells) == 1:
        is_name = len(words) <= _NAME_WORDS or is_unit(words[-1])
        return 1 if is_name and not any(map(is_number, words[1:-1])) else None
    return None if ", " in heading and is_unit(cells[-1]) and not is_unit(cells[0]) else len(cells)


def _decimal_mark(lines: list[str], separator: str | None) -> str:
    """ "," if some number has a comma that cannot be a thousands separator."""
    doubtful = None
    for number, line in _content(lines):
        if "," not in line or _is_prose(line[:_GLANCE]):
            continue
        for cell in _cells(line, separator):
            if "," in cell and is_number(cell):
                if separator == ";" or not _THOUSANDS.fullmatch(cell):
                    return ","
                doubtful = doubtful or (number, cell)
    if doubtful:
        raise _ambiguous(*doubtful)
    return "."
