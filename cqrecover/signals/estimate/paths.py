"""Regularisation paths: estimators that yield a solution for each level, the strongest first."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from ...arrays import Array, norm
from ...parallel import heed_interrupt
from ...solvers.conjugate_gradients import conjugate_gradients
from ...solvers.momentum import Momentum
from ..preparation import by_row
from .design import Design, Observation, row_squares
from .tuning import TUNING

_TINY = 1e-300


def l1_path(A: Design, data: Observation, weights: Array | float = 1.0) -> Iterator[Array]:
    """Rough lasso solutions as the threshold t falls geometrically, by warm-started FISTA [1]_.

    From the extrapolated point z, each iteration shrinks the rows of a gradient step::

        v = z + A* W (y - A z),    x_j = v_j max(1 - t w_j / |v_j|, 0)

    W is the preconditioner of `Design.flattened`.

    References
    ----------
    .. [1] A. Beck and M. Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear
       inverse problems", SIAM Journal on Imaging Sciences 2(1), 2009.
    """
    x = data.zeros(A.shape[1])
    first_threshold = np.max(np.sqrt(row_squares(_gradient_step(A, data, x))) / weights)
    for level in range(1, TUNING.path_levels + 1):
        thresholds = weights * first_threshold / TUNING.path_ratio ** (level / 2) + _TINY
        momentum, point = Momentum(x), x
        for _ in range(TUNING.l1_iterations):
            heed_interrupt()
            moved, previous = _gradient_step(A, data, point), x
            x = by_row(1 - thresholds / np.maximum(np.sqrt(row_squares(moved)), thresholds), moved)
            if norm(x - previous) <= TUNING.tolerance * norm(moved - x):
                break
            point = momentum.after(x)
        yield x


def _gradient_step(A: Design, data: Observation, x: Array) -> Array:
    """Known eigenvalues of A A* are flattened first, since large ones would force short steps."""
    step = A.apply_adjoint(A.flattened(data.y - A.apply(x)))
    return np.maximum(x + step.real, 0) if data.nonnegative else x + step


def ridge_path(A: Design, data: Observation) -> Iterator[Array]:
    """argmin |y - A x|^2 + weight |x|^2 as the weight falls, ending near the pseudo-inverse."""
    x = np.zeros((A.shape[1], data.y.shape[1]), data.y.dtype)
    for level in range(TUNING.path_levels):
        weight = A.lipschitz / TUNING.path_ratio**level
        x = x + regularised_inverse(A, data.y - A.apply(x), weight, x)
        yield np.maximum(x.real, 0) if data.nonnegative else x


def regularised_inverse(
    A: Design, residuals: Array, weight: float, start: Array | None = None
) -> Array:
    """The d that minimises |residuals - A d|^2 + weight |start + d|^2."""
    if A.spread == 1:
        data = residuals if start is None else residuals + A.apply(start)
        whole = A.apply_adjoint(A.rotate_back(by_row(1 / (A.eigenvalues + weight), A.rotate(data))))
        return whole if start is None else whole - start
    right = A.apply_adjoint(residuals) - (0 if start is None else weight * start)
    return conjugate_gradients(
        lambda d: A.apply_adjoint(A.apply(d)) + weight * d,
        right,
        tolerance=TUNING.inner_tolerance * norm(right),
        steps=TUNING.inner_iterations,
    )


def gaussian_description_length(A: Design, data: Observation) -> float:
    """The negative log-likelihood of y for a dense Gaussian x, in nats, with `Refitter`'s offset.

    The model is y ~ N(0, sigma^2 (I + A A* / t)). It is maximised over sigma in closed form, and
    over t, the ratio of the noise's variance to x's, on a grid.
    """
    columns, rank = data.y.shape[1], len(A.eigenvalues)
    energy, outside = row_squares(A.rotate(data.y)) / columns, A.out_of_range(data.y) / columns
    ratios = A.eigenvalues.max() / TUNING.path_ratio ** np.arange(-1, TUNING.path_levels, 0.5)
    shapes = 1 + A.eigenvalues / ratios[:, None]
    squares, count = (energy / shapes).sum(axis=1) + outside, max(data.count, rank)
    variance = np.maximum(squares / count, data.floor**2)
    codes = np.log(shapes).sum(axis=1) + count * np.log(variance) + squares / variance
    return data.parts * float(codes.min()) / 2


def nonnegative_least_squares(A: Design, data: Observation) -> Array | None:
    """Lawson and Hanson's solution; None unless A is small."""
    if 4 * math.prod(A.shape) > TUNING.max_entries:
        return None
    B, y = A.columns(np.arange(A.shape[1])), data.y
    if np.iscomplexobj(y):
        B, y = np.vstack([B.real, B.imag]), np.vstack([y.real, y.imag])
    try:
        return np.transpose(
            [nnls(B, each, maxiter=TUNING.nnls_passes * B.shape[1])[0] for each in y.T]
        )
    except RuntimeError:
        return None
