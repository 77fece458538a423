"""Several right-hand sides as one problem."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, floating_type
from ...operators import Operator
from ..preparation import adjoint_times, times


class SideBySide(Operator):
    """X -> (A_1 X_1, ..., A_K X_K) end to end, for the columns X_k of a flattened matrix."""

    def __init__(self, blocks: Sequence[Operator]) -> None:
        self.blocks, self.ends = blocks, np.cumsum([A.shape[0] for A in blocks])
        self.shared = all(A is blocks[0] for A in blocks)
        dtype = floating_type(*(A.dtype for A in blocks))
        super().__init__((blocks[0].shape[1] * len(blocks),), (int(self.ends[-1]),), dtype)

    def apply(self, x: Array) -> Array:
        X = x.reshape(-1, len(self.blocks))
        if self.shared:
            return times(self.blocks[0], X).T.ravel()
        return np.concatenate([A.matvec(each) for A, each in zip(self.blocks, X.T, strict=True)])

    def apply_adjoint(self, y: Array) -> Array:
        if self.shared:
            return adjoint_times(self.blocks[0], y.reshape(len(self.blocks), -1).T).ravel()
        parts = zip(self.blocks, np.split(y, self.ends[:-1]), strict=True)
        return np.stack([A.rmatvec(each) for A, each in parts], axis=1).ravel()
