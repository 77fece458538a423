"""Running a command: from exceptions to one line and an exit code."""

import io
import sys
from collections.abc import Callable, Sequence
from enum import IntEnum

from .options import Parser, S

#: What bad input raises. Anything else is a fault of ours, and keeps its traceback.
INPUT_ERRORS = (ValueError, TypeError, OSError, MemoryError, ImportError)


class Exit(IntEnum):
    DONE = 0
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 130


def describe(error: BaseException) -> str:
    """An error as one line."""
    if isinstance(error, MemoryError):
        return "too large for the memory available; use smaller sizes"
    return " ".join(str(error).splitlines())


def run_command(
    parser: Parser, kind: type[S], work: Callable[[S], Exit], argv: Sequence[str] | None
) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A file's name may be in any script.
    try:
        return int(work(parser.read(argv, kind)))
    except INPUT_ERRORS as error:
        print(f"error: {describe(error)}", file=sys.stderr)
        return int(Exit.BAD_INPUT)
    except KeyboardInterrupt:
        print("interrupted, with no iterate to save", file=sys.stderr)
        return int(Exit.INTERRUPTED)
