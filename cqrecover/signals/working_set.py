"""The few columns of A that matter, with a Gram matrix that grows by updates."""

import numpy as np

from ..arrays import Array, floating_type
from ..operators import Operator


class WorkingSet:
    """Columns `indices` of A, and their Gram matrix: its real part alone, if x must be `real`.

    Thirty new columns cost about as much as a pass over A, so it pays to hold few.
    """

    def __init__(self, A: Operator, *, real: bool = False) -> None:
        self.A, self.real = A, real
        dtype = floating_type(A.dtype, float)
        self.indices = np.empty(0, np.intp)
        self.gram = np.empty((0, 0), float if real else dtype)
        # n columns, their Gram matrix and its factors take M n + 3 n^2 numbers. Those stay
        # below the size of a dense A, unless that is small anyway.
        rows, share = A.shape[0], A.dtype.itemsize / dtype.itemsize
        budget = max(0.95 * share * rows * A.shape[1], 2**21) if A.is_dense else 2**23
        self.capacity = min(int((np.sqrt(rows**2 + 12 * budget) - rows) / 6), A.shape[1])
        self._columns = np.empty((self.capacity, rows), dtype)
        #: Whether the last `cover` found few columns that could lower the misfit, and took all.
        self.complete = False

    def cover(self, x: Array, pull: Array) -> bool:
        """Hold the support of x and the columns that pull hardest. False if they do not fit."""
        wanted, held = x != 0, np.zeros(len(x), bool)
        held[self.indices] = True
        size = int(np.count_nonzero(wanted))
        room = self.capacity - size
        if room < min(self.capacity // 10, len(x) - size) or self.capacity == 0:
            return False
        price = pull[wanted].mean() if size else 0
        rank = np.where(wanted | held, 0, pull)
        violators = np.count_nonzero(rank > price)
        count = min(max(100, 2 * size // 3), room)
        self.complete = bool(violators <= 0.3 * count)
        if not self.complete:
            # Neighbouring columns are often alike, and then the best of them will do.
            rank[1:-1][(pull[1:-1] < pull[2:]) | (pull[1:-1] < pull[:-2])] *= 0.8
        # Near misses come along, since they tend to be the next round's violators.
        likely = int(1.2 * violators) + 20 if violators else 0
        if count := min(count, likely, np.count_nonzero(rank)):
            wanted[np.argpartition(-rank, count - 1)[:count]] = True
        new = np.flatnonzero(wanted & ~held)
        if len(new):
            idle = np.flatnonzero(~wanted[self.indices])
            idle = idle[np.argsort(pull[self.indices[idle]])]
            weak = np.count_nonzero(pull[self.indices[idle]] < 0.85 * price)
            overflow = len(self.indices) + len(new) - self.capacity
            self._add(new, idle[: min(len(new), max(weak, overflow))])
        return True

    def _add(self, new: Array, vacant: Array) -> None:
        """Put the columns `new` in the places `vacant`, and the rest of them at the end."""
        old = len(self.indices)
        size = old + len(new) - len(vacant)
        places = np.concatenate([vacant, np.arange(old, size)])
        self.indices = np.resize(self.indices, size)
        self.indices[places] = new
        block = self.A.columns(new)
        self._columns[places] = block.T
        products = (self._columns[:size] if old else block.T) @ block.conj()
        products = products.real if self.real else products
        gram = np.empty((size, size), self.gram.dtype)
        gram[:old, :old], self.gram = self.gram, gram
        gram[places], gram[:, places] = products.T, products.conj()

    def apply(self, values: Array) -> Array:
        """A x, for the x with these values at `indices` and 0 elsewhere."""
        columns = self._columns[: len(values)]
        if np.iscomplexobj(values) and not np.iscomplexobj(columns):
            return values.real @ columns + 1j * (values.imag @ columns)
        return values @ columns
