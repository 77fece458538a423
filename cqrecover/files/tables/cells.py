"""Rows of text cells, and the number in each."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

#: How many cells of a row, and rows of a file, are looked at to tell its layout.
SAMPLE = 64

#: Typeset minus signs, and the full-width forms of East Asian keyboards.
_PLAIN = {0x2212: "-", 0x2013: "-", **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}}
_MISSING = re.compile(r"na|n/a|#n/[abd]|#nv|#н/д|[-+]?(nan\(\w*\)|1\.#(qnan|ind)0*)")
_UNIT = re.compile(
    r"[(\[][^\d+-].*[)\]]|(1/)?([pnuµμmckMG]?(s|m|V|A|W|Hz|eV|g|K|Pa|N|T|J|L|M|Ω|[Oo]hms?)|Å|°C?|%"
    r"|(?i:a\.?u\.?|arb\.?.*|counts?|cps|cts|sec(ond)?s?|min|volts?|amp(ere)?s?|watts?|hertz"
    r"|deg\w*|rad|db\w?|ppm|px|pixels?|adu|od|rfu))(\^?-?\d|/\w+)?"
)


class Row(NamedTuple):
    """The cells of one line, without its `trailing` empty ones.

    Right above it are so many `blank` lines, and `empty` rows, which have cells but no values.
    """

    line: int
    cells: list[str]
    trailing: int = 0
    blank: int = 0
    empty: int = 0
    starts_quoted: bool = False


def filled_rows(lines: Iterable[tuple[int, list[str], bool]]) -> Iterator[Row]:
    """From each line's number, cells, and whether the first is quoted."""
    blank = empty = 0
    for number, cells, starts_quoted in lines:
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells, width - len(cells), blank, empty, starts_quoted)
            blank = empty = 0
        elif width:
            empty += 1
        else:
            blank += 1


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) and not is_number(cell)


def parse_number(cell: str, decimal: str = ".") -> complex | None:
    """The number in a cell, real where it can be; None if there is none."""
    text = cell.translate(_PLAIN).strip().lower()
    if _MISSING.fullmatch(text):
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
    return bool(cells) and all(map(is_number, cells[1:] or cells))
