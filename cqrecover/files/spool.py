"""Pipes and compressed files, copied so that readers can seek in them and read them again."""

import importlib
import re
import stat
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import IO

#: The module that opens each compression, by its first bytes.
_COMPRESSIONS = {rb"\x1f\x8b\x08": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_MAX_MAGIC_BYTES, _BLOCK = 10, 2**20
#: The number of copies to keep, which is more than a run uses at once. Older ones are deleted.
_COPIES = 16


def seekable(path: Path, name: str, limit: int) -> Path:
    """`path` itself, or a plain copy with this `name`, of at most `limit` bytes."""
    status = path.stat()
    is_pipe = stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode)
    if not is_pipe and _compression(path) is None:
        return path
    version = status.st_dev, status.st_ino, None if is_pipe else status.st_mtime_ns
    return Path(_copy(path, name, limit, version, is_pipe).name, name)


def _compression(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(_MAX_MAGIC_BYTES)
    return next((module for mark, module in _COMPRESSIONS.items() if re.match(mark, head)), None)


@lru_cache(_COPIES)
def _copy(
    path: Path, name: str, limit: int, version: object, is_pipe: bool
) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    target = Path(folder.name, name)
    if is_pipe:
        with path.open("rb") as stream:
            path = _drain(stream, target.with_name(f"{name}.piped"), limit)
    if module := _compression(path):
        with importlib.import_module(module).open(path) as stream:
            _drain(stream, target, limit)
    else:
        path.rename(target)
    return folder


def _drain(stream: IO[bytes], target: Path, limit: int) -> Path:
    with target.open("wb") as file:
        while block := stream.read(_BLOCK):
            if file.tell() > limit:
                raise MemoryError
            file.write(block)
    return target
