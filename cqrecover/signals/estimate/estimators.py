"""The estimators between which `recover` chooses, as values behind one protocol."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...solvers.driver import advance
from ...solvers.stops import Gap
from ..convex.duality import Penalty
from ..convex.outer_loop import LassoSolver
from ..preparation import by_row
from .design import Design, Observation
from .paths import l1_path, nonnegative_least_squares, ridge_path
from .refit import Refitter, shortest
from .tuning import TUNING
from .vamp import iterates


class Estimator(Protocol):
    """A way to estimate x, with one or more levels of regularisation."""

    def path(self, A: Design, data: Observation) -> Iterator[Array]:
        """An answer for each level, from the strongest; none if the method fails."""


@dataclass(frozen=True, eq=False)
class Subset:
    """Least squares on the support that orthogonal least squares finds, or stepwise selection.

    The latter begins at `start`: entries so far above the noise that any rows would find them.
    """

    start: Array

    def path(self, A: Design, data: Observation) -> Iterator[Array]:
        refitter = Refitter(A, data)
        fit = refitter.stepwise(self.start)
        yield refitter.significant(shortest(fit, refitter.forward())).x


@dataclass(frozen=True, eq=False)
class Vamp:
    """The posterior mean under a learnt prior, with one prior for each of the `bands`.

    Its two levels are that mean on its support, and the whole of it.
    """

    bands: Array | None

    def path(self, A: Design, data: Observation) -> Iterator[Array]:
        for last in deque(iterates(A, data, self.bands), maxlen=1):
            yield last.on_support[:, None]
            yield last.x[:, None]


class RelaxedLasso:
    """Halfway between the lasso and least squares on its support, for one real column of y."""

    def path(self, A: Design, data: Observation) -> Iterator[Array]:
        solver = LassoSolver(A, data.y[:, 0], Penalty(None, data.nonnegative), None, has_gram=True)
        refitter = Refitter(A, data)
        penalties = solver.first_dual_norm * np.geomspace(1, TUNING.min_penalty, TUNING.penalties)
        for level in range(1, len(penalties) if solver.first_dual_norm else 0):
            tol = TUNING.inner_tolerance
            states = solver.on_path(penalties[level:], tol)
            x = advance(states, Gap(tol), TUNING.inner_iterations).x[:, None]
            if 2 * np.count_nonzero(x) > data.count:
                return
            relaxed = (x + refitter.fit(np.flatnonzero(x)).x) / 2
            yield np.maximum(relaxed, 0) if data.nonnegative else relaxed


@dataclass(frozen=True, eq=False)
class PreconditionedL1:
    """Rough solutions with the penalty sum w |x|, after the large singular values are flattened."""

    weights: Array | float = 1.0

    def path(self, A: Design, data: Observation) -> Iterator[Array]:
        return l1_path(A, data, self.weights)


@dataclass(frozen=True, eq=False)
class Ridge:
    """The posterior mean under a Gaussian prior, whose `stds` may differ by entry."""

    stds: Array | None = None

    def path(self, A: Design, data: Observation) -> Iterator[Array]:
        if self.stds is None:
            return ridge_path(A, data)
        scaled = A.with_prior(self.stds)
        return (by_row(scaled.scales * self.stds, x) for x in ridge_path(scaled, data))


class NonnegativeLeastSquares:
    """Without a penalty: the signs alone often make x sparse."""

    def path(self, A: Design, data: Observation) -> Iterator[Array]:
        if (x := nonnegative_least_squares(A, data)) is not None:
            yield x


@dataclass(frozen=True, eq=False)
class InGivenUnits:
    """An estimator for x with entries alike as given, and not for columns of one norm."""

    estimator: Estimator

    def path(self, A: Design, data: Observation) -> Iterator[Array]:
        rescale = A.unequalised.scales / np.where(A.scales > 0, A.scales, np.inf)
        return (by_row(rescale, x) for x in self.estimator.path(A.unequalised, data))
