"""Rows of text cells, and the number in each."""

import math
import re
from typing import NamedTuple

#: How many cells of a row, and rows of a file, are looked at to tell its layout.
SAMPLE = 64

#: Typeset minus signs, and the full-width forms of East Asian keyboards.
_PLAIN = {0x2212: "-", 0x2013: "-", **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}}
_MISSING = {"na", "n/a", "#n/a", "#nv"}


class Row(NamedTuple):
    """The cells of one line, without trailing empty ones."""

    line: int
    cells: list[str]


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
