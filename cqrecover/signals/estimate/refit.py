"""Debiasing: l1 solutions propose supports, and least squares on the best one has no bias."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse.linalg import lsqr

from ...arrays import Array, inner, norm
from ...operators import Sampling
from ...solvers.driver import advance
from ...solvers.result import State, Status
from ...solvers.stops import Gap
from ..convex.duality import Penalty
from ..convex.outer_loop import LassoSolver
from .design import Design, Observation
from .tuning import TUNING


@dataclass(kw_only=True, eq=False)
class Fit(State):
    """Least squares on `support`, with its `description_length` and the `noise` that it implies.

    Each entry has the fall in the squared residual that it brings beside all the others, its
    `partial_squares`, and beside those before it, its `sequential_squares`. `prediction_error` is
    Akaike's final prediction error, as a deviation.
    """

    support: Array
    misfit: Array
    partial_squares: Array
    sequential_squares: Array
    description_length: float
    noise: float
    prediction_error: float
    #: The last l1 solution on the path, if one was followed.
    l1_solution: Array | None = None

    @property
    def faint(self) -> int:
        """How many entries stand barely above the noise."""
        return int(np.count_nonzero(self.partial_squares < TUNING.faint_statistic * self.noise**2))

    @property
    def is_sparse(self) -> bool:
        return self.faint < TUNING.uncertain_share * len(self.support)


def strongest(size: Array, least: float = 0.0) -> Array:
    """The indices of the entries above `least`, largest first."""
    above = np.flatnonzero(size > least)
    return above[np.argsort(-size[above], kind="stable")]


class Refitter:
    """Judges supports by the length, in nats, of a code for y that uses them.

    The code names the support, then the values, then the residual: the gMDL of Hansen and Yu
    (2001), plus log (N choose k). It needs no noise level.
    """

    def __init__(self, A: Design, data: Observation) -> None:
        self.A, self.data, self.penalty = A, data, Penalty(nonnegative=data.nonnegative)
        #: The real numbers in a measurement, and the share of a measurement that a value uses.
        self.parts = 2 if np.iscomplexobj(data.y) else 1
        self.share = 1 / self.parts if data.nonnegative else 1
        self.largest = min(
            A.shape[1], max(int(TUNING.largest_support * data.count / self.share), 1)
        )

    def along_path(self, best: Fit) -> Iterator[Fit]:
        """The best fit so far, as the l1 solution's residual halves until it is below the noise."""
        yield best
        solver = LassoSolver(self.A, self.data.y, self.penalty)
        level = size = norm(self.data.y)
        gap = TUNING.path_gap
        while True:
            # Far below the noise the path is slow to follow, and proposes nothing of use.
            lowest = min(TUNING.path_target * best.residual, TUNING.path_depth * size)
            level = max(level / 2, lowest)
            # A rough solution will do, since only its support is used.
            reached = advance(solver.to_level(level, gap), Gap(gap), TUNING.path_iterations)
            support = strongest(np.abs(reached.x))
            best = min(best, self.stepwise(support), key=lambda fit: fit.description_length)
            best.l1_solution = reached.x
            enough = level <= min(TUNING.path_end * best.residual, TUNING.path_depth * size)
            stuck = len(support) >= self.largest or reached.gap > gap or reached.verdict
            if enough or stuck or best.noise <= self.data.floor:
                best.verdict = Status.SOLVED
            yield best

    def stepwise(self, support: Array) -> Fit:
        """Stepwise selection: add the columns that best explain the residual, and prune."""
        best = self.prune(support)
        for _ in range(TUNING.forward_steps):
            scores = self.penalty.scores(self.A.apply_adjoint(best.misfit))
            scores[best.support] = 0
            added = TUNING.forward_columns + int(TUNING.forward_share * len(best.support))
            tried = self.prune(np.append(best.support, strongest(scores)[:added]))
            if tried.description_length > best.description_length - TUNING.least_gain:
                break
            best = tried
        return best

    def prune(self, support: Array) -> Fit:
        """Backward elimination: drop the least significant entries while the code shortens."""
        fit = self.fit(support[: self.largest])
        while len(fit.support):
            significance = fit.partial_squares
            if self.data.nonnegative:
                significance = significance * (fit.x[fit.support] > 0)
            ordered = self.fit(fit.support[strongest(significance)])
            # The squared residual of the fit to the first k entries, for every k.
            tails = np.cumsum(ordered.sequential_squares[::-1])[::-1]
            squares = ordered.residual**2 + np.append(tails, 0)
            size = int(np.argmin(self._length(np.arange(len(squares)), squares)))
            if size == len(fit.support):
                break
            fit = self.fit(ordered.support[:size])
        return fit

    def fit(self, support: Array) -> Fit:
        y, size = self.data.y, len(support)
        x = np.zeros(self.A.shape[1], float if self.data.nonnegative else y.dtype)
        misfit, partial_squares, sequential_squares = y, np.zeros(0), np.zeros(0)
        if size:
            small = (
                self.A.matrix is not None
                and size * max(len(y), 4 * size) <= TUNING.factorised_entries
            )
            least_squares = self._factorise if small else self._iterate
            x[support], misfit, partial_squares, sequential_squares = least_squares(support)
        spare = max(self.data.count - size * self.share, 0.5)
        noise = norm(misfit) / np.sqrt(spare)
        return Fit(
            x=x,
            residual=norm(misfit),
            support=support,
            misfit=misfit,
            partial_squares=partial_squares,
            sequential_squares=sequential_squares,
            description_length=float(self._length(size, inner(misfit, misfit))),
            noise=float(noise),
            prediction_error=float(noise * np.sqrt(self.data.count / spare)),
        )

    def _factorise(self, support: Array) -> tuple[Array, Array, Array, Array]:
        y, B = self.data.y, self.A.columns(support)

        def correlate(v: Array) -> Array:
            return (B.conj().T @ v).real if self.data.nonnegative else B.conj().T @ v

        gram = correlate(B)
        gram.flat[:: len(gram) + 1] += 1e-12  # The columns have norms near 1, and may be dependent.
        inverse = np.linalg.inv(np.linalg.cholesky(gram))
        z = inverse @ correlate(y)
        values = inverse.conj().T @ z
        # One step of refinement undoes that ridge, and the rounding of the normal equations.
        values += inverse.conj().T @ (inverse @ correlate(y - B @ values))
        partial_squares = np.abs(values) ** 2 / np.sum(np.abs(inverse) ** 2, axis=0)
        return values, y - B @ values, partial_squares, np.abs(z) ** 2

    def _iterate(self, support: Array) -> tuple[Array, Array, Array, Array]:
        y, B = self.data.y, self.A @ Sampling(self.A.shape[1], support).H
        values = lsqr(
            B, y, atol=TUNING.lsqr_tolerance, btol=1e-12, iter_lim=TUNING.lsqr_iterations
        )[0]
        values = values.real if self.data.nonnegative else values
        # As if the columns were random.
        partial_squares = np.abs(values) ** 2 * (1 - len(support) * self.share / len(y))
        return values, y - B.matvec(values), partial_squares, partial_squares

    def _length(self, size: Array | int, squares: Array | float) -> Array:
        """For supports of this size that leave this sum of squares."""
        unknowns, used, data = self.A.shape[1], size * self.share, self.data
        spare = np.maximum(data.count - used, 1e-3)
        variance = np.maximum(squares / spare, data.floor**2)
        signal = np.maximum((inner(data.y, data.y) - squares) / np.maximum(used, 0.5), variance)
        code = spare * np.log(variance) + used * (np.log(signal) + 1) + squares / variance
        return self.parts * code / 2 - special.betaln(size + 1, unknowns - size + 1)
