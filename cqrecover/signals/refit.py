"""The safe road: l1 solutions propose supports, and least squares on the best one has no bias."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse.linalg import lsqr

from ..arrays import Array, inner, norm
from ..operators import Sampling
from ..solvers.driver import advance
from ..solvers.result import State, Status
from ..solvers.stops import Gap
from .certificate import Penalty
from .design import Design, Evidence
from .rounds import LassoSolver

#: The most entries in the columns of a support that is solved by factorisation.
_FACTORISED = 2**23


@dataclass(kw_only=True, eq=False)
class Fit(State):
    """Least squares on `support`, with the `length` of its code and the `noise` that it implies.

    An entry's `worth` is the squared residual that it saves beside all the others, and its
    `saving` what it saves beside those before it. `surprise` is as for a `Belief`.
    """

    support: Array
    misfit: Array
    worth: Array
    saving: Array
    length: float
    noise: float
    surprise: float
    #: The last l1 solution on the path, if one was followed.
    shrunken: Array | None = None

    @property
    def faint(self) -> int:
        """How many entries stand barely above the noise."""
        return int(np.count_nonzero(self.worth < 40 * self.noise**2))

    @property
    def is_sparse(self) -> bool:
        return self.faint < 0.25 * len(self.support)


def strongest(size: Array, least: float = 0.0) -> Array:
    """The indices of the entries above `least`, largest first."""
    above = np.flatnonzero(size > least)
    return above[np.argsort(-size[above], kind="stable")]


class Refitter:
    """Judges supports by the length, in nats, of a code for y that uses them.

    The code names the support, then the values, then the residual: the gMDL of Hansen and Yu
    (2001), plus log (N choose k). It needs no noise level.
    """

    def __init__(self, A: Design, data: Evidence) -> None:
        self.A, self.data, self.penalty = A, data, Penalty(nonnegative=data.nonnegative)
        #: The real numbers in a measurement, and the share of a measurement that a value uses.
        self.parts = 2 if np.iscomplexobj(data.y) else 1
        self.share = 1 / self.parts if data.nonnegative else 1
        self.largest = min(A.shape[1], max(int(0.8 * data.count / self.share), 1))

    def along_path(self, best: Fit) -> Iterator[Fit]:
        """The best fit so far, as the l1 solution's residual halves until it is below the noise."""
        yield best
        solver = LassoSolver(self.A, self.data.y, self.penalty)
        level = size = norm(self.data.y)
        while True:
            # Far below the noise the path is slow to follow, and proposes nothing of use.
            lowest = min(0.9 * best.residual, 0.03 * size)
            level = max(level / 2, lowest)
            # A rough solution will do, since only its support is used.
            reached = advance(solver.to_level(level, 0.05), Gap(0.05), 30)
            support = strongest(np.abs(reached.x))
            best = min(best, self.polish(support), key=lambda fit: fit.length)
            best.shrunken = reached.x
            enough = level <= min(0.95 * best.residual, 0.03 * size)
            stuck = len(support) >= self.largest or reached.gap > 0.05 or reached.verdict
            if enough or stuck or best.noise <= self.data.floor:
                best.verdict = Status.SOLVED
            yield best

    def polish(self, support: Array) -> Fit:
        """Prune, then try adding the columns that best explain the residual, and prune again."""
        best = self.prune(support)
        for _ in range(10):
            pull = self.penalty.pull(self.A.apply_adjoint(best.misfit))
            pull[best.support] = 0
            tried = self.prune(
                np.append(best.support, strongest(pull)[: 5 + len(best.support) // 4])
            )
            if tried.length > best.length - 1e-3:
                break
            best = tried
        return best

    def prune(self, support: Array) -> Fit:
        """Drop the least worthy entries for as long as that shortens the code."""
        fit = self.fit(support[: self.largest])
        while len(fit.support):
            worth = fit.worth * (fit.x[fit.support] > 0) if self.data.nonnegative else fit.worth
            ordered = self.fit(fit.support[strongest(worth)])
            squares = ordered.residual**2 + np.append(np.cumsum(ordered.saving[::-1])[::-1], 0)
            size = int(np.argmin(self._length(np.arange(len(squares)), squares)))
            if size == len(fit.support):
                break
            fit = self.fit(ordered.support[:size])
        return fit

    def fit(self, support: Array) -> Fit:
        y, size = self.data.y, len(support)
        x = np.zeros(self.A.shape[1], float if self.data.nonnegative else y.dtype)
        misfit, worth, saving = y, np.zeros(0), np.zeros(0)
        if size:
            small = self.A.matrix is not None and size * max(len(y), 4 * size) <= _FACTORISED
            x[support], misfit, worth, saving = (self._factorise if small else self._iterate)(
                support
            )
        spare = max(self.data.count - size * self.share, 0.5)
        noise = norm(misfit) / np.sqrt(spare)
        return Fit(
            x=x,
            residual=norm(misfit),
            support=support,
            misfit=misfit,
            worth=worth,
            saving=saving,
            length=float(self._length(size, inner(misfit, misfit))),
            noise=float(noise),
            surprise=float(noise * np.sqrt(self.data.count / spare)),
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
        worth = np.abs(values) ** 2 / np.sum(np.abs(inverse) ** 2, axis=0)
        return values, y - B @ values, worth, np.abs(z) ** 2

    def _iterate(self, support: Array) -> tuple[Array, Array, Array, Array]:
        y, B = self.data.y, self.A @ Sampling(self.A.shape[1], support).H
        values = lsqr(B, y, atol=1e-4, btol=1e-12, iter_lim=200)[0]
        values = values.real if self.data.nonnegative else values
        worth = np.abs(values) ** 2 * (1 - len(support) * self.share / len(y))  # As if at random.
        return values, y - B.matvec(values), worth, worth

    def _length(self, size: Array | int, squares: Array | float) -> Array:
        """For supports of this size that leave this sum of squares."""
        unknowns, used, data = self.A.shape[1], size * self.share, self.data
        spare = np.maximum(data.count - used, 1e-3)
        variance = np.maximum(squares / spare, data.floor**2)
        signal = np.maximum((inner(data.y, data.y) - squares) / np.maximum(used, 0.5), variance)
        code = spare * np.log(variance) + used * (np.log(signal) + 1) + squares / variance
        return self.parts * code / 2 - special.betaln(size + 1, unknowns - size + 1)
