"""Matrix Market, through SciPy."""

import re
from io import BytesIO
from pathlib import Path

from scipy import io

from ..source import ContentError, check_size
from .table import Table, check_sparse_size

#: Some archives write a single %, and some editors a byte-order mark.
BANNER = re.compile(rb"^(\xef\xbb\xbf)?\s*%+ ?matrixmarket", re.I)


def read_matrix_market(path: Path) -> Table:
    check_size((path.stat().st_size // 8,))
    data = BANNER.sub(b"%%MatrixMarket", path.read_bytes(), count=1)
    rows, columns, entries, layout, *_ = io.mminfo(BytesIO(data + b"\n"))
    if layout == "array":
        check_size((rows, columns))
    else:
        check_sparse_size((rows, columns), entries)
    if entries > 2 * len(data):
        raise ContentError("it is truncated: shorter than its header declares; save it again")
    # SciPy's parser takes 1,5 for 1, and crashes on half a number with no line end after it.
    body = re.sub(rb"(?m)^%.*", b"", data).translate(bytes.maketrans(b"dD", b"ee")) + b"\n"
    if bad := re.search(rb"[^-+.\deE\snaifNAIF]|[-+eE]\s", body):
        line = body.count(b"\n", 0, bad.start()) + 1
        raise ContentError(f"line {line} holds something that is not a number; save it again")
    return Table(io.mmread(BytesIO(data.partition(b"\n")[0] + body)))
