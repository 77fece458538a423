"""The l1 ball, projected exactly by soft thresholding."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_finite, as_floating, nonnegative_number
from .base import ConvexSet, like, linearised

_WORTH_SORTING = 2048


def soft_threshold(x: Array, level: float | Array) -> Array:
    """Shrink each magnitude by `level`, down to 0, and keep its sign or phase."""
    return np.sign(x) * np.maximum(np.abs(x) - level, 0)


def as_weights(weights: ArrayLike) -> Array:
    array = as_finite(weights, "weights")
    if np.iscomplexobj(array) or array.min() < 0 or array.max() == 0:
        raise ValueError("weights must be real, at least 0, and not all 0")
    return array


class L1Ball(ConvexSet):
    """{x : sum w |x| <= radius}, real or complex.

    P(x) = soft_threshold(x, theta w), with the least theta >= 0 that reaches the ball.

    Parameters
    ----------
    radius : float
    weights : array, optional
        One for each entry, 1 by default. An entry of weight 0 is free.
    nonnegative : bool
        Keep only the part of the ball where x is real and at least 0.
    """

    def __init__(
        self, radius: float, *, weights: ArrayLike | None = None, nonnegative: bool = False
    ) -> None:
        self.radius = nonnegative_number(radius, "the radius")
        self.weights = None if weights is None else as_weights(weights)
        self.nonnegative = nonnegative
        self.data = () if self.weights is None else (self.weights,)

    def project(self, x: Array) -> Array:
        x = as_floating(x, "x")
        if self.nonnegative:
            x = np.maximum(x.real, 0).astype(x.dtype, copy=False)
        size, weights = np.abs(x), self._weights(x)
        if _total(size, weights) <= self.radius:
            return x
        theta = _threshold(size, weights, self.radius)
        size = np.maximum(size - (theta if weights is None else theta * weights), 0)
        total = _total(size, weights)
        if total > self.radius:  # Rounding: far outside the ball, the subtraction cancels.
            factor = self.radius / total
            size *= factor if weights is None else factor ** (weights > 0)  # Free entries stay.
        return np.sign(x) * size

    def relax(self, x: Array) -> ConvexSet:
        if self.nonnegative:
            return super().relax(x)
        weights = self._weights(x)
        subgradient = np.sign(x) if weights is None else weights * np.sign(x)
        return linearised(_total(np.abs(x), weights) - self.radius, subgradient, x)

    def _weights(self, x: Array) -> Array | None:
        if self.weights is None:
            return None
        return np.broadcast_to(like(self.weights, x).astype(x.real.dtype, copy=False), x.shape)


def _total(size: Array, weights: Array | None) -> float:
    return float((size if weights is None else size * weights).sum(dtype=np.float64))


def _threshold(size: Array, weights: Array | None, radius: float) -> float:
    """Solve sum w max(size - theta w, 0) = radius.

    Supposing that any given entries survive bounds theta from below, and the best such bound,
    over the k largest for every k, is exact. A long array is not sorted whole: its bound drops
    the entries beneath it, pass by pass (Michelot, 1986).
    """
    if weights is None:
        ratios, masses = size.ravel().astype(np.float64, copy=False), None
    else:
        bound = weights > 0
        masses = weights[bound].astype(np.float64)
        ratios, masses = size[bound] / masses, masses**2
    while ratios.size > _WORTH_SORTING:
        theta = (_total(ratios, masses) - radius) / (
            ratios.size if masses is None else masses.sum()
        )
        survivors = np.flatnonzero(ratios > theta)
        if survivors.size in (0, ratios.size):
            return float(theta)
        ratios, masses = ratios[survivors], None if masses is None else masses[survivors]
    if masses is None:
        sums, counts = np.sort(ratios)[::-1].cumsum(), np.arange(1.0, ratios.size + 1)
    else:
        order = ratios.argsort()[::-1]
        sums, counts = (ratios * masses)[order].cumsum(), masses[order].cumsum()
    return float(((sums - radius) / counts).max())


class GroupL1Ball(ConvexSet):
    """{X : sum_j w_j |X_j| <= radius}, for the rows X_j of a matrix with this many `columns`.

    Each row keeps its direction, and the rows' lengths are projected onto an l1 ball.
    """

    def __init__(self, lengths: L1Ball, columns: int) -> None:
        self.lengths, self.columns = lengths, columns

    def project(self, x: Array) -> Array:
        rows = x.reshape(-1, self.columns)
        if self.lengths.nonnegative:
            rows = np.maximum(rows.real, 0).astype(x.dtype, copy=False)
        lengths = np.linalg.norm(rows, axis=1)
        shares = self.lengths.project(lengths) / np.where(lengths > 0, lengths, 1)
        return (shares[:, None] * rows).reshape(x.shape)
