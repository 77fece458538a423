"""Tables in text: the encoding, the separator and the decimal mark."""

import re
from dataclasses import replace

import numpy as np

from ..source import ContentError
from .body import commonest_layout
from .cells import Dialect, is_number, is_unit, kinds, sample_of
from .grid import to_table
from .table import Request, Table, is_even

_MARKS = {"\ufeff".encode(f"utf-{n}-{end}"): f"utf-{n}" for n in (32, 16) for end in ("le", "be")}
#: A record from the start of a quoted cell that holds line breaks.
_BROKEN_RECORD = re.compile(r'"(?<![^,;\t\n]")[^"\n]+(\n[^"\n]*){1,9}"(?![^,;\t\n])("[^"]*"|.)*')
_ONE_COMMA = re.compile(r"[-+\u2212]?\d+(,\d+)?([eEdD][-+\u2212]?\d+)?([-+]\d+(,\d+)?[ij])?")
_ONLY_DECIMAL = re.compile(r"^[-\u2212]0,|,0\d|,\d+[eEdD]")
_THOUSANDS = re.compile(r"[-+\u2212]?([1-9]\d{0,2}(,\d{3})+|0|[1-9]\d{0,2})(\.\d+)?")
#: A row that ends in 694 above one that ends in 1.377, and a point that cannot group thousands.
_WHOLE_ABOVE_GROUPED = re.compile(r";\d{1,3}\n.*;([1-9]\d{0,2}\.\d{3})\n")
_DECIMAL_POINT = re.compile(r";-?(0\.\d+|\d+\.(\d\d?|\d{4,}))\n")
#: The characters to inspect: of a file for its encoding, and of each line for the separator.
_GLANCE = 2000
#: If this many rows have evenly spaced integers before their comma, it separates two columns.
_COUNTING_ROWS = 8


def parse_text(data: bytes, request: Request) -> Table:
    """The table in a text file's bytes."""
    text = _decode(data)
    text = _from_octave(text) if text.startswith("# Created by Octave") else text
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _BROKEN_RECORD.sub(_on_one_line, text)
    lines = request.without_skipped(text.rstrip("\n").split("\n"))
    separator = _separator(sample := [line[:_GLANCE] for line in sample_of(lines)])
    if separator == "," and not (request.matrix or "2" in request.columns):
        are_numbers = commonest_layout(sample, Dialect(",")).startswith("N")
        separator = None if are_numbers and _is_one_column(lines) else ","
    has_commas = ('"' if separator == "," else ",") in text
    decimal = _decimal_mark(lines, Dialect(separator)) if has_commas else "."
    table = to_table(lines, Dialect(separator, decimal), request)
    notes = ["read commas as decimal marks"] * (decimal == ",")
    if (found := _WHOLE_ABOVE_GROUPED.search(text)) and not _DECIMAL_POINT.search(text):
        notes += [f"warning: read {found[1]} as a decimal; remove points that separate thousands"]
    return replace(table, notes=(*table.notes, *notes))


def _on_one_line(record: re.Match[str]) -> str:
    """Comments stand in for the lines that are lost, so that the others keep their numbers."""
    return record[0].replace("\n", " ") + "\n#" * record[0].count("\n")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    start = data[:_GLANCE]
    excess = start[::2].count(0) - start[1::2].count(0)
    if encoding == "utf-8-sig" and 4 * abs(excess) > len(start):  # UTF-16 without a mark.
        encoding = "utf-16-be" if excess > 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise ContentError("it is truncated, or not text; save it as UTF-8 or .npy") from None
        # Code pages agree on digits and signs, so which one it is only matters to headings.
        text = data.decode("cp1252", errors="replace")
    # Instruments pad names with NUL, but binary data have other control characters too.
    if "\0" in text and re.search(r"[\x01-\x08\x0e-\x19]", text):
        raise ContentError("it is neither text nor a known format; save it as CSV or .npy")
    return text.rstrip("\0\x1a")  # Padding, and the end-of-file mark of DOS.


def _from_octave(text: str) -> str:
    """Convert (1.5,-2) to 1.5-2j. Refuse sparse and other types, which would pass for a matrix."""
    if re.search(r"\n# (ndims|type: .*(sparse|diag|perm|range)|name:(?s:.*)\n# name:)", text):
        raise ContentError("Octave's text is read only for one plain matrix; use save -v7")
    return re.sub(r"\(([^\s,()]+),([^\s,()]+)\)", r"(\1+\2j)", text)


def _separator(sample: list[str]) -> str | None:
    """The first candidate that finds about as many lines of numbers as any other does."""

    def score(separator: str | None) -> int:
        total = 0
        for line in sample:
            cells = Dialect(separator).cells(line)[:8]
            # Splitting "1,5 2,5" at its commas leaves two numbers in one cell.
            is_split = not any(re.fullmatch(r"\d+ +-?\d+", each) for each in cells[1:-1])
            if separator is None or (len(cells) > 1 and is_split):
                found = set(kinds(filter(None, cells)))
                total += 4 if found == {"N"} else "N" in found
        return total

    scores = {each: score(each) for each in (*";\t|,", None) if not each or each in "".join(sample)}
    return next(each for each in scores if 3 * scores[each] >= 2 * max(scores.values()))


def _is_one_column(lines: list[str]) -> bool:
    """Tell 1,5 or 1,234.5 from two columns, or refuse to guess."""
    numbered = {}
    for index, cells in enumerate(map(Dialect(",").cells, lines)):
        if kinds(cells[:1]) == "N":
            numbered[index] = row = ",".join(cells)
            if not (_ONE_COMMA.fullmatch(row) or _THOUSANDS.fullmatch(row)):
                return False
    rows, above = [*numbered.values()], min(numbered, default=0)
    named = _columns_named(next((line for line in reversed(lines[:above]) if line.strip()), ""))
    if all(map(_THOUSANDS.fullmatch, rows)):
        if named > 1 or not any("," in row for row in rows):
            return False
        raise _ambiguous(above + 1, next(row for row in rows if "," in row))
    if any("." in row for row in rows):
        return False
    if any(map(_ONLY_DECIMAL.search, rows)) or named:
        return named == 1 or any(map(_ONLY_DECIMAL.search, rows))
    firsts = [float(first) for row in rows if (first := row.partition(",")[0]).isdecimal()]
    if len(firsts) == len(rows) >= _COUNTING_ROWS and is_even(np.array(firsts)):
        return False
    raise ContentError(
        f"line {above + 1}: {rows[0][:40]!r} is ambiguous, one number with a decimal comma or two "
        "whole numbers; add a header line that names the columns, or write decimal points"
    )


def _columns_named(heading: str) -> int:
    """How many columns the line names: 0 for a title, or if ambiguous, as "Voltage, mV" is."""
    heading = heading.lstrip("# ")
    cells, words = Dialect(",").cells(heading), heading.split()
    if len(cells) == 1:
        return int((len(words) <= 2 or is_unit(words[-1])) and not any(map(is_number, words[1:-1])))
    is_doubtful = ", " in heading and is_unit(cells[-1]) and not is_unit(cells[0])
    return 0 if is_doubtful else len(cells)


def _decimal_mark(lines: list[str], dialect: Dialect) -> str:
    """A comma, if more numbers have one than a point, and it cannot be a thousands separator."""
    sample = [each for line in sample_of(lines) for each in dialect.cells(line) if is_number(each)]
    if sum(("." in each) - ("," in each) for each in sample) > 0:
        return "."
    doubtful = None
    for number, line in enumerate(lines, 1):
        for cell in dialect.cells(line) if "," in line else ():
            if "," in cell and is_number(cell):
                if dialect.separator == ";" or not _THOUSANDS.fullmatch(cell):
                    return ","
                doubtful = doubtful or (number, cell)
    if doubtful:
        raise _ambiguous(*doubtful)
    return "."


def _ambiguous(line: int, cell: str) -> ContentError:
    return ContentError(
        f"line {line}: {cell!r} is ambiguous, since its comma may be a thousands separator; "
        "write decimal points, without thousands separators, and a header that names the columns"
    )
