"""Sparse recovery with nothing to tune."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, floating_type, nonnegative_number, norm
from ...operators import Operator, as_operator
from ...operators.matrix import Matrix, MatrixFree
from ...solvers.monitor import Monitor, Progress
from ...solvers.result import Result, Status, without_updates
from ..bases import as_basis, bands
from ..columns import as_measurements, columns_of, solve_columns, without_missing
from .choice import estimate
from .design import Design, Observation
from .tuning import TUNING

#: Noise this many times y leaves x at 0, as any greater would, and its square is still finite.
_OVERWHELMING = 1e6


def recover(
    A: Any,
    y: ArrayLike,
    *,
    noise: float | None = None,
    basis: Any = None,
    nonnegative: bool = False,
    max_iter: int = 300,
    client: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate a sparse or compressible x from y = A x + noise.

    Message passing learns the noise and the distribution of x as it goes, and gives the posterior
    mean. It can fail on matrices far from random, so least squares on a support from the l1 path
    is the other candidate. The answer is the one that would better predict a new measurement.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator, of shape (M, N)
    y : array of shape (M,) or (M, K)
        The columns share the work on A, and are otherwise independent. NaN is missing.
    noise : float, optional
        The standard deviation of one measurement. No closer fit is then tried.
    basis : str or operator, optional
        An orthogonal transform after which x is sparse: "dct", "wavelet", or a wavelet such as
        "db4". "dct:32x48" takes x for a picture, row by row. x itself is still what is returned.
    nonnegative : bool
        Keep x real and at least 0. With a basis, the answer is projected there at the end.
    max_iter : int
        The most updates of each estimator.
    client : dask.distributed.Client, optional
        Solves the columns of y on a cluster.
    progress : callable, optional
        `progress(done, total)` follows each column of y.

    Returns
    -------
    Result
        With `noise`, `support` and `residual`. The noise includes any part of the signal that is
        too faint to recover. A note warns where there seem to be too few measurements.
    """
    operator = as_operator(A)
    data = as_measurements(y, operator)
    noise = None if noise is None else nonnegative_number(noise, "noise")
    transform = None if basis is None else as_basis(basis, operator.input_shape)
    groups = None if transform is None else bands(transform)
    solve = _Recovery(operator, transform, groups, noise, bool(nonnegative), max_iter)
    if not np.isnan(data).any(axis=0).all():
        _ = solve.design  # Now, so that it travels with the tasks.
    return solve_columns(solve, columns_of(data), data, client, Monitor(progress=progress))


@dataclass(eq=False)
class _Recovery:
    """Recovers one right-hand side at each call."""

    A: Operator
    basis: Operator | None
    groups: Array | None
    noise: float | None
    nonnegative: bool
    limit: int

    @cached_property
    def design(self) -> Design:
        return Design(self.A, self.basis)

    def __call__(self, column: Array) -> Result:
        A, y = without_missing(self.A, column)
        design = self.design if A is self.A else Design(A, self.basis)
        dtype = floating_type(A.dtype, y.dtype)
        unit = float(np.abs(y).max())
        y = y.astype(floating_type(design.dtype, y.dtype)) / (unit or 1)
        rounding = max(float(np.finfo(each).eps) for each in (column.dtype, _precision(A)))
        given = min((self.noise or 0) / (unit or 1), _OVERWHELMING)
        floor = max(given, max(rounding, TUNING.least_noise) * norm(y) / math.sqrt(len(y)))
        positive = self.nonnegative and self.basis is None
        data = Observation(y, design.independent(y), self.noise is not None, floor, positive)
        result = estimate(design, data, self.groups, self.limit) if unit else _nothing(design)
        x = result.x * design.scales * unit
        if self.basis is not None:
            x = self.basis.rmatvec(x)
        if self.nonnegative:
            x, dtype = np.maximum(x.real, 0), np.finfo(dtype).dtype
        result.history["residual"] *= unit
        return replace(
            result,
            x=x.astype(dtype).reshape(A.input_shape),
            residual=norm(y * unit - A.matvec(x)),
            noise=(result.noise or 0.0) * unit if self.noise is None else self.noise,
        )


def _precision(A: Operator) -> np.dtype[Any]:
    """The type to which A's own numbers were rounded. A transform has none."""
    return A.dtype if isinstance(A, Matrix | MatrixFree) else np.dtype(float)


def _nothing(A: Design) -> Result:
    zero = np.zeros(A.shape[1])
    return replace(without_updates(zero, Status.SOLVED, 0.0), support=zero != 0)
