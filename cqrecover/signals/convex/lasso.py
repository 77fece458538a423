"""The convex l1 problems, solved to a certificate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, as_finite, as_floating, floating_type, nonnegative_number, norm
from ...operators import Matrix, Operator, Sampling
from ...sets.l1 import as_weights
from ...solvers.driver import drive
from ...solvers.monitor import Callback, Monitor, Progress
from ...solvers.result import Result, State, Status
from ...solvers.stops import Gap
from ..columns import as_measurements, columns_of, solve_columns, solve_jointly
from ..preparation import Whitened, operator_for, split_noise
from .duality import Penalty
from .free_entries import FreeEntries
from .joint import SideBySide
from .outer_loop import LassoSolver
from .tuning import TUNING


def lasso(
    A: Any,
    y: ArrayLike,
    *,
    radius: float | None = None,
    noise: ArrayLike | None = None,
    penalty: float | None = None,
    weights: ArrayLike | None = None,
    nonnegative: bool = False,
    intercept: bool = False,
    joint: bool = False,
    x0: ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = 300,
    callback: Callback | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Solve an l1 problem, and certify the answer. Give one of `radius`, `noise` and `penalty`.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator, of shape (M, N)
        The measurement matrix, real or complex.
    y : array of shape (M,) or (M, K)
        The measurements. Each column is a problem of its own, unless `joint`. NaN is missing.
    radius : float, optional
        Minimise |y - A x| subject to |x|_1 <= radius: problem (4.2) of [1]_.
    noise : float or array of shape (M,), optional
        Minimise |x|_1 subject to |(y - A x) / noise| <= sqrt(M). 0 is basis pursuit.
    penalty : float, optional
        Minimise |y - A x|^2 / 2 + penalty |x|_1 [2]_. It is M times scikit-learn's alpha.
    weights : array of shape (N,), optional
        Use sum w |x| as the norm. An entry of weight 0 is free, and one of infinite weight is 0.
    nonnegative : bool
        Keep x real and at least 0.
    intercept : bool
        Fit y = A x + b, for a free constant b of either sign.
    joint : bool
        The columns of y are one problem, in which |x|_1 sums the l2 norms of the rows of x.
    x0 : array, optional
        A warm start, of the result's shape.
    tol : float
        Stop once the relative duality gap is at most this.
    max_iter : int
        The maximum number of outer iterations. On a dense A each reads A once.
    callback : callable, optional
        `callback(state)` follows each outer iteration.
    client : dask.distributed.Client, optional
        Solves the columns of y on a cluster.
    progress : callable, optional
        `progress(done, total)` follows each column of y.

    Returns
    -------
    Result
        With `x`, `residual`, the certificate `gap` and, if asked for, `intercept`. The status is
        `infeasible` if no x fits as closely as `noise` asks.

    Notes
    -----
    With r = y - A x, and without weights, `gap` is::

        radius:   (radius max|A* r| - Re<A* r, x>) / (|r|^2 / 2), or |r| / |y| if below 1e-9
        penalty:  (P - D) / P,    P = |r|^2 / 2 + penalty |x|_1,    D = (|y|^2 - |y - s r|^2) / 2
        noise:    max(1 - t / |x|_1, |r| / limit - 1),    limit = noise sqrt(M)

    s = min(1, penalty / max|A* r|) makes s r dual feasible. t is the best lower bound on |x|_1 so
    far, (Re<y, r> - limit |r|) / max|A* r|. If the limit is tiny, the excess of |r| over it is
    relative to |y| instead.

    Each form is solved as least squares in an l1 ball, whose radius is found by Newton's method
    for `noise` [3]_ and by the secant method for `penalty`. An outer iteration adds the columns
    that violate optimality to a working set. It solves on their Gram matrix by coordinate descent
    [4]_ and a primal-dual active-set method [5]_.

    References
    ----------
    .. [1] H. Zhou and P. Wang, "Adaptively relaxed algorithms for solving the split feasibility
       problem with a new step size", Journal of Inequalities and Applications 2014:448, 2014.
    .. [2] R. Tibshirani, "Regression shrinkage and selection via the lasso", Journal of the Royal
       Statistical Society B 58(1), 1996.
    .. [3] E. van den Berg and M. P. Friedlander, "Probing the Pareto frontier for basis pursuit
       solutions", SIAM Journal on Scientific Computing 31(2), 2008.
    .. [4] J. Friedman, T. Hastie and R. Tibshirani, "Regularization paths for generalized linear
       models via coordinate descent", Journal of Statistical Software 33(1), 2010.
    .. [5] M. Hintermüller, K. Ito and K. Kunisch, "The primal-dual active set strategy as a
       semismooth Newton method", SIAM Journal on Optimization 13, 2002.

    Examples
    --------
    >>> cq.lasso(np.eye(3), [3, 2, 0.5], radius=3).x.round(6).tolist()
    [2.0, 1.0, 0.0]
    """
    if sum(each is not None for each in (radius, noise, penalty)) != 1:
        raise ValueError(
            "give either radius= or noise= or penalty=; if you know none, use recover()"
        )
    if radius is not None:
        nonnegative_number(radius, "radius")
    if penalty is not None and nonnegative_number(penalty, "penalty") == 0:
        raise ValueError("penalty must be above 0; for an exact fit of least norm give noise=0")
    if not 0 < tol < math.inf:
        raise ValueError(f"tol must be above 0, not {tol}")
    operator = operator_for(A, y, check_finite=False)  # The solver's first product shows any NaN.
    data, unknowns = as_measurements(y, operator), operator.shape[1]
    sigma, row_weights = split_noise(noise, len(data))
    starts = None if x0 is None else as_finite(x0, "x0")
    if starts is not None and starts.size not in (unknowns, unknowns * data.size // len(data)):
        raise ValueError(f"x0 has shape {starts.shape}, but A has shape {operator.shape}")
    if starts is not None:
        starts = np.broadcast_to(starts.reshape(unknowns, -1), (unknowns, data.size // len(data)))
    monitor = Monitor(callback, progress)
    solve = _Lasso(
        A=operator,
        radius=radius,
        noise=sigma,
        penalty=penalty,
        weights=None if weights is None else _as_weights(weights, operator),
        row_weights=row_weights,
        nonnegative=bool(nonnegative),
        intercept=bool(intercept),
        tol=tol,
        max_iter=max_iter,
        monitor=monitor.within_part(),
    )
    if joint and data.ndim > 1:
        return solve_jointly(partial(solve.jointly, data), starts, data, client, monitor)
    columns = columns_of(data)
    if starts is None and callback is None and client is None and solve.shares_gram(data):
        from .shared_gram import starts_in_ball

        assert isinstance(operator, Matrix) and radius is not None
        operator.check_finite()
        starts = starts_in_ball(operator.entries, data, float(radius), bool(nonnegative), tol)
    tasks = list(zip(columns, [None] * len(columns) if starts is None else starts.T, strict=True))
    return solve_columns(solve, tasks, data, client, monitor)


def _as_weights(weights: ArrayLike, A: Operator) -> Array:
    given = as_floating(weights, "weights").ravel()
    if given.size != A.shape[1]:
        raise ValueError(f"weights has {given.size} entries, but A has shape {A.shape}")
    as_weights(np.where(given == np.inf, 1, given))
    if not np.any((given > 0) & (given < np.inf)):
        raise ValueError("weights must hold at least one that is finite and above 0")
    return given.astype(float)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Lasso:
    """Solves for one right-hand side and its start at each call."""

    A: Operator
    radius: float | None
    noise: float | None
    penalty: float | None
    weights: Array | None
    row_weights: Array | None
    nonnegative: bool
    intercept: bool
    tol: float
    max_iter: int
    monitor: Monitor

    def __call__(self, task: tuple[Array, Array | None]) -> Result:
        y, x0 = task
        problem = Whitened(self.A, ~np.isnan(y), self.row_weights, self.intercept)
        result = self._with_weights(problem.A, problem.data(y), x0, 1)
        if problem.A is not problem.given:
            result = problem.completed(result, y)
        return self._typed(result, y, self.A.input_shape)

    def shares_gram(self, y: Array) -> bool:
        """Whether these are many plain, real problems in a ball, for which A* A pays."""
        is_plain = self.radius is not None and self.weights is None and not self.intercept
        is_real = self.A.is_dense and floating_type(self.A.dtype, y.dtype).kind == "f"
        columns, unknowns = y.size // len(y), self.A.shape[1]
        are_many = columns >= max(TUNING.min_columns, unknowns / TUNING.unknowns_per_column)
        is_affordable = unknowns <= TUNING.max_shared_unknowns
        return is_plain and is_real and are_many and is_affordable and not np.isnan(y).any()

    def jointly(self, y: Array, x0: Array | None) -> Result:
        known, count = ~np.isnan(y), y.shape[1]
        if (known == known[:, :1]).all():
            problems = [Whitened(self.A, known[:, 0], self.row_weights, self.intercept)] * count
        else:
            problems = [
                Whitened(self.A, each, self.row_weights, self.intercept) for each in known.T
            ]
        pairs = list(zip(problems, y.T, strict=True))
        data = np.concatenate([problem.data(column) for problem, column in pairs])
        A = SideBySide([problem.A for problem in problems])
        result = self._with_weights(A, data, None if x0 is None else x0.ravel(), count)
        x = result.x.reshape(-1, count)
        parts = [
            p.completed(replace(result, x=x[:, k]), column) for k, (p, column) in enumerate(pairs)
        ]
        result = replace(result, residual=math.hypot(*(each.residual for each in parts)))
        if self.intercept:
            result = replace(result, intercept=np.array([each.intercept for each in parts]))
        return self._typed(result, y, x.shape)

    def _typed(self, result: Result, y: Array, shape: tuple[int, ...]) -> Result:
        dtype = floating_type(self.A.dtype, y.dtype)
        x = result.x.astype(np.finfo(dtype).dtype if self.nonnegative else dtype)
        return replace(result, x=x.reshape(shape), noise=self.noise)

    def _with_weights(self, A: Operator, y: Array, x0: Array | None, columns: int) -> Result:
        """Entries of infinite weight are left out, and those of weight 0 are projected out.

        With `nonnegative`, an active-set method finds which unpenalised entries are 0.
        """
        if self.weights is None:
            return self._solve(A, y, x0, Penalty(None, self.nonnegative, columns))
        weights = self.weights
        excluded, is_free = np.repeat(np.isinf(weights), columns), np.repeat(weights == 0, columns)
        penalty = Penalty(
            np.where((weights == 0) | np.isinf(weights), 1, weights), self.nonnegative, columns
        )
        bound = np.zeros_like(is_free)
        for _ in range(1 + 3 * np.count_nonzero(is_free)):
            result = self._with_free(
                _without(A, excluded | bound), y, x0, penalty, is_free & ~bound
            )
            result.x[excluded | bound] = 0
            if not (self.nonnegative and is_free.any() and result.converged):
                return result
            change = _violated_bound(A, y, result.x, is_free & ~bound, bound, self.tol)
            if change is None:
                return result
            bound[change] = not bound[change]
        return replace(result, x=np.maximum(result.x, 0), status=Status.ITERATION_LIMIT)

    def _with_free(
        self, A: Operator, y: Array, x0: Array | None, penalty: Penalty, free: Array
    ) -> Result:
        if not free.any():
            return self._solve(A, y, x0, penalty)
        if self.nonnegative and floating_type(A.dtype, y.dtype).kind == "c":
            raise ValueError("with nonnegative=True and complex data every weight must be above 0")
        projected = FreeEntries(A, y, free)
        result = self._solve(projected, projected.y, x0, penalty)
        return replace(result, x=projected.complete(result.x))

    def _solve(self, A: Operator, y: Array, x0: Array | None, penalty: Penalty) -> Result:
        states = self._states(LassoSolver(A, y, penalty, x0), len(y))
        result, _ = drive(states, Gap(self.tol), self.max_iter, self.monitor)
        if result.status is Status.INFEASIBLE:
            min_noise = result.residual / math.sqrt(len(y))
            return replace(
                result, notes=(f"no x fits that well: the noise is at least {min_noise:.4g}",)
            )
        return result

    def _states(self, solver: LassoSolver, rows: int) -> Iterator[State]:
        if self.radius is not None:
            return solver.in_ball(self.radius, self.tol)
        if self.penalty is not None:
            return solver.penalised(self.penalty, self.tol)
        return solver.to_level((self.noise or 0) * math.sqrt(rows), self.tol)


def _without(A: Operator, excluded: Array) -> Operator:
    """A with zeros in the `excluded` columns."""
    if not excluded.any():
        return A
    if isinstance(A, Matrix):
        A.check_finite()
        return Matrix(A.entries * ~excluded)
    keep = Sampling(A.input_shape, ~excluded)
    return A @ keep.H @ keep


def _violated_bound(
    A: Operator, y: Array, x: Array, free: Array, bound: Array, tol: float
) -> int | None:
    """The most negative free entry or, failing that, one held at 0 whose gradient is negative."""
    if np.any(x[free] < 0):
        return int(np.argmin(np.where(free, x, 0)))
    indices = np.flatnonzero(bound)
    if not indices.size:
        return None
    columns, residuals = A.columns(indices), y - A.matvec(x)
    excess = residuals @ columns - tol * norm(residuals) * np.linalg.norm(columns, axis=0)
    return int(indices[excess.argmax()]) if excess.max() > 0 else None
