"""The elastic net as a lasso with further rows."""

import math

import numpy as np

from ...arrays import Array, floating_type
from ...operators import Operator
from ..preparation import adjoint_times


class Ridged(Operator):
    """[A; sqrt(mu) I]. Against [y; 0], its squared residual is |y - A x|^2 + mu |x|^2 [1]_.

    References
    ----------
    .. [1] H. Zou and T. Hastie, "Regularization and variable selection via the elastic net",
       Journal of the Royal Statistical Society B 67(2), 2005.
    """

    def __init__(self, A: Operator, mu: float) -> None:
        super().__init__(A.shape[1:], (sum(A.shape),), floating_type(A.dtype))
        self.A, self.mu, self.is_dense = A, mu, A.is_dense

    def apply(self, x: Array) -> Array:
        return np.concatenate([self.A.matvec(x), math.sqrt(self.mu) * x])

    def apply_adjoint(self, y: Array) -> Array:
        """Also for the columns of a matrix."""
        rows = self.A.shape[0]
        return adjoint_times(self.A, y[:rows]) + math.sqrt(self.mu) * y[rows:]
