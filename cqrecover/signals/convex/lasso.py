"""The convex l1 problems, solved to a certificate."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth

from ...arrays import Array, as_finite, floating_type, nonnegative_number, norm, rounding
from ...operators import Operator, as_operator
from ...sets.l1 import as_weights
from ...solvers.driver import drive
from ...solvers.monitor import Callback, Monitor, Progress
from ...solvers.result import Result, Status
from ...solvers.stops import Gap
from ..columns import as_measurements, columns_of, solve_columns, without_missing
from .duality import Penalty
from .outer_loop import LassoSolver


def lasso(
    A: Any,
    y: ArrayLike,
    *,
    radius: float | None = None,
    noise: float | None = None,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    x0: ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = 300,
    callback: Callback | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Solve an l1 problem, and certify the answer. Give either `radius` or `noise`.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator, of shape (M, N)
    y : array of shape (M,) or (M, K)
        Each column is a problem of its own. NaN is a missing measurement.
    radius : float
        Minimise |y - A x| subject to |x|_1 <= radius: Zhou and Wang's (4.2).
    noise : float
        Minimise |x|_1 subject to |y - A x| <= noise * sqrt(M). 0 is basis pursuit.
    weights : array of shape (N,), optional
        Use sum w |x| as the norm. An entry of weight 0 is free.
    nonnegative : bool
        Keep x real and at least 0.
    x0 : array, optional
        A warm start, of the result's shape.
    tol : float
        The relative duality gap to reach.
    max_iter : int
        The most outer iterations. On a dense A each reads A once.
    client : dask.distributed.Client, optional
        Solves the columns of y on a cluster.
    callback, progress : callable, optional
        `callback(state)` follows each iteration, and `progress(done, total)` each column of y.

    Returns
    -------
    Result
        With r = y - A x, `gap` is (radius max|A* r| - Re<A* r, x>) / (|r|^2 / 2) for the ball,
        or |r| / |y| once that is below 1e-9. For `noise` it is the larger of two relative excesses:
        of |x|_1 over a proven lower bound, and of |r| over its limit (over |y| if that is 0).
    """
    if (radius is None) == (noise is None):
        raise ValueError("give either radius= or noise=; if you know neither, use recover()")
    for name, value in (("radius", radius), ("noise", noise)):
        if value is not None:
            nonnegative_number(value, name)
    if not 0 < tol < math.inf:
        raise ValueError(f"tol must be above 0, not {tol}")
    operator = as_operator(A, check_finite=False)  # The solver's first product shows any NaN.
    data, unknowns = as_measurements(y, operator), operator.shape[1]
    penalty = Penalty(
        None if weights is None else as_weights(weights).astype(float).ravel(), bool(nonnegative)
    )
    if penalty.weights is not None and penalty.weights.size != unknowns:
        raise ValueError(
            f"weights has {penalty.weights.size} entries, but A has shape {operator.shape}"
        )
    starts = None if x0 is None else as_finite(x0, "x0")
    if starts is not None and starts.size not in (unknowns, unknowns * data.size // len(data)):
        raise ValueError(f"x0 has shape {starts.shape}, but A has shape {operator.shape}")
    monitor = Monitor(callback, progress)
    solve = partial(_solve, operator, penalty, radius, noise, tol, max_iter, monitor.within_part())
    tasks = [(each, starts) for each in columns_of(data)]
    if starts is not None and starts.size > unknowns:
        tasks = list(zip(columns_of(data), starts.reshape(unknowns, -1).T, strict=True))
    return solve_columns(solve, tasks, data, client, monitor)


def _solve(
    A: Operator,
    penalty: Penalty,
    radius: float | None,
    noise: float | None,
    tol: float,
    max_iter: int,
    monitor: Monitor,
    task: tuple[Array, Array | None],
) -> Result:
    A, y = without_missing(A, task[0])
    dtype, shape = floating_type(A.dtype, y.dtype), A.input_shape
    free = None
    if penalty.weights is not None and not penalty.weights.all():
        if penalty.nonnegative:
            raise ValueError("with nonnegative=True every weight must be above 0")
        free = _FreeEntries(A, y, penalty.weights == 0)
        A, y, penalty = free, free.y, Penalty(np.where(free.mask, 1, penalty.weights))
    solver = LassoSolver(A, y, penalty, None if task[1] is None else task[1].ravel())
    if radius is not None:
        states = solver.in_ball(radius, tol)
    else:
        states = solver.to_level((noise or 0) * math.sqrt(len(y)), tol)
    result, _ = drive(states, Gap(tol), max_iter, monitor)
    x = result.x if free is None else free.complete(result.x)
    if result.status is Status.INFEASIBLE:
        least = result.residual / math.sqrt(len(y))
        result = replace(result, notes=(f"no x fits that well: the noise is at least {least:.4g}",))
    x = x.astype(np.finfo(dtype).dtype if penalty.nonnegative else dtype)
    return replace(result, x=x.reshape(shape), noise=noise)


class _FreeEntries(Operator):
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
