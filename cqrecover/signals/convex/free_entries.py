"""Entries of weight 0, which the l1 norm leaves free."""

import numpy as np
from scipy.linalg import orth

from ...arrays import Array, as_finite, floating_type, norm, rounding
from ...operators import Operator


class FreeEntries(Operator):
    """A with the span of its unpenalised columns projected out, which leaves the same problem."""

    def __init__(self, A: Operator, y: Array, mask: Array) -> None:
        super().__init__((A.shape[1],), (A.shape[0],), floating_type(A.dtype, float))
        self.A, self.data, self.mask = A, y, mask
        self.free = A.columns(np.flatnonzero(mask))
        self.span = orth(as_finite(self.free, "the free columns of A"))
        self.y = self._reject(y)
        if norm(self.y) <= 100 * rounding(self.y) * norm(y):  # The free columns fit y.
            self.y[:] = 0

    def _reject(self, v: Array) -> Array:
        return v - self.span @ (self.span.conj().T @ v)

    def apply(self, x: Array) -> Array:
        return self._reject(self.A.matvec(np.where(self.mask, 0, x)))

    def apply_adjoint(self, y: Array) -> Array:
        return np.where(self.mask, 0, self.A.rmatvec(self._reject(y)))

    def complete(self, x: Array) -> Array:
        """x with its free entries fitted to what the others leave."""
        x = np.where(self.mask, 0, x)
        x[self.mask] = np.linalg.lstsq(self.free, self.data - self.A.matvec(x))[0]
        return x
