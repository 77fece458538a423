"""Independent tasks: right-hand sides, tiles and files."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
#: Called as progress(done, total).
Progress: TypeAlias = Callable[[int, int], Any]


def map_tasks(function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """Yield `function(item)` for each item, in order."""
    return map(function, items)
