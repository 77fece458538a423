"""Sparse recovery with nothing to tune."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, floating_type, nonnegative_number, norm
from ..operators import Operator, as_operator
from ..operators.matrix import Matrix, MatrixFree
from ..parallel import Progress
from ..solvers.driver import drive, followed_by
from ..solvers.result import Result, Status, without_updates
from .bases import as_basis, bands
from .columns import as_measurements, columns_of, solve_columns, without_missing
from .design import Design, Evidence
from .refit import Fit, Refitter, strongest
from .vamp import Belief, beliefs

TOO_FEW = (
    "warning: no clearly sparse x fits y closely, so there are too few measurements for a sparse "
    "answer, or too much noise; measure more, or try a basis"
)
NO_SPARE = (
    "warning: x is not clearly sparse and no measurement is to spare, so the noise is only a "
    "guess; give it if it is known, or 0 for exact data"
)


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
    is the safe road. The answer is the one that would better predict a new measurement.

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
        The most updates on each road.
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
    return solve_columns(solve, columns_of(data), data, client, progress)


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
        given = min((self.noise or 0) / (unit or 1), 1e6)
        floor = max(given, max(rounding, 1e-10) * norm(y) / math.sqrt(len(y)))
        positive = self.nonnegative and self.basis is None
        data = Evidence(y, design.independent(y), self.noise is not None, floor, positive)
        result = _estimate(design, data, self.groups, self.limit) if unit else _nothing(design)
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


def _estimate(A: Design, data: Evidence, groups: Array | None, limit: int) -> Result:
    """Take both roads, or the first alone where a refit confirms its support, and choose."""
    result, belief = drive(beliefs(A, data, groups), lambda at: at.settled, limit)
    support, settled = belief.active > 0.5, result.converged
    result = replace(result, noise=belief.noise, support=support)
    if result.status is Status.INTERRUPTED:
        return result
    refitter = Refitter(A, data)
    try:
        fit = refitter.polish(strongest(belief.active, 0.5))
    except KeyboardInterrupt:
        return replace(result, status=Status.INTERRUPTED)
    disputed = np.count_nonzero(support != (fit.x != 0))
    if not (settled and belief.is_sparse and disputed <= 0.1 * len(fit.support)):
        path, fit = drive(refitter.along_path(fit), lambda at: False, limit)
        result = followed_by(result, path)

    # With no entry near the noise there is nothing to weigh, and least squares is the oracle.
    # Otherwise, choosing the support from the same data flatters the fit, hence the factor 2.
    crisp = fit.faint == 0 and (belief.is_sparse or fit.noise <= data.floor)
    if settled and belief.surprise < (0.7 if crisp else 2) * max(fit.surprise, data.floor):
        chosen: Belief | Fit = belief
        x = np.where(support, belief.x, 0) if belief.is_sparse else belief.x
    else:
        chosen, x, support = fit, fit.x, fit.x != 0
        # With many entries near the noise the signal is not sparse, and shrinking them pays.
        if fit.shrunken is not None and fit.faint > max(0.4 * len(fit.support), 5):
            x = fit.shrunken
    if (support.all() or not chosen.is_sparse) and data.noise_is_given and not data.nonnegative:
        x = x + _faint_part(A, data.y - A.apply(x), chosen.noise, data.floor)
    loose = chosen.surprise > max(0.3 * norm(data.y) / math.sqrt(len(data.y)), 2 * data.floor)
    crowded = np.count_nonzero(support) >= refitter.largest
    unclear = loose and not chosen.is_sparse
    notes = []
    if len(A.values) < A.shape[1]:
        notes += [TOO_FEW] * bool(crowded or unclear)
    elif not data.noise_is_given and data.count < A.shape[1] + 5:
        notes += [NO_SPARE] * bool(unclear or support.mean() > 0.5)
    return replace(result, x=x, noise=chosen.noise, support=support, notes=tuple(notes))


def _faint_part(A: Design, misfit: Array, found: float, known: float) -> Array | float:
    """Noise `found` beyond what is `known` is signal, spread thinly: its Wiener estimate."""
    if found < 1.3 * known or A.spread > 1:
        return 0.0
    power = (found**2 - known**2) * len(misfit) / A.values.sum()
    return A.apply_adjoint(A.rotate_back(A.rotate(misfit) * power / (power * A.values + known**2)))


def _precision(A: Operator) -> np.dtype[Any]:
    """The type to which A's own numbers were rounded. A transform has none."""
    return A.dtype if isinstance(A, Matrix | MatrixFree) else np.dtype(float)


def _nothing(A: Design) -> Result:
    zero = np.zeros(A.shape[1])
    return replace(without_updates(zero, Status.SOLVED, 0.0), support=zero != 0)
