"""Least squares in an l1 ball, given the Gram matrix."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array, inner
from ..operators import Matrix
from ..sets import Space
from ..solvers.cq import CQ
from ..solvers.driver import advance
from ..solvers.iterate import Iterate, Objective
from ..solvers.problem import SplitProblem
from ..solvers.steps import SpectralStep
from .certificate import Penalty

SPECTRAL = CQ(SpectralStep())
_PIVOTS = 12
#: A face of n entries is factorised at most this many over n^3 times in a row.
_EFFORT = 10**9


class GramObjective(Objective):
    """|B x - y|^2 / 2 at one product with G = B*B, expanded about a point where it is known.

    The expansion keeps its precision when the residual is small. Its "image" is G (x - centre).
    """

    def __init__(
        self,
        gram: Array,
        penalty: Penalty,
        radius: float,
        centre: Array,
        value: float,
        slope: Array,
    ) -> None:
        super().__init__(SplitProblem(Matrix(gram), penalty.ball(radius), Space()))
        self.gram, self.penalty, self.radius = gram, penalty, float(radius)
        self.weights = np.ones(len(gram)) if penalty.weights is None else penalty.weights
        self.centre, self.level, self.slope = centre, value, slope

    def image(self, x: Array) -> Array:
        return self.problem.A.apply(x - self.centre)

    def value(self, x: Array, image: Array) -> float:
        return max(self.level + inner(x - self.centre, self.slope + image / 2), 0.0)

    def value_and_gradient(self, x: Array, image: Array) -> tuple[float, Array]:
        return self.value(x, image), self.slope + image

    def gap(self, at: Iterate) -> float:
        return self.penalty.gap(self.radius, at.x, -at.gradient)


def explore(f: GramObjective, x: Array) -> Array:
    """A short run: enough to show which entries are wanted."""
    return _sweep(f, f.at(x), 0.0, 10).x


def minimise(f: GramObjective, x: Array, gap: float) -> Array:
    """Work towards this absolute duality gap, for a bounded time.

    Sweeps are quickest on well-conditioned columns, and a Newton step ends the work on any others
    once the face is near. Spectral CQ makes sure of progress where neither does.
    """

    def close(at: Iterate) -> bool:
        return f.gap(at) <= gap

    def stages(at: Iterate) -> Iterator[Iterate]:
        yield at
        while True:
            yield (at := _sweep(f, at, gap / 4, 120))
            yield (at := _newton(f, at))
            yield (at := advance(SPECTRAL.descend(f, at.x), close, 20))

    return advance(stages(f.at(x)), close, 11).x


def _sweep(f: GramObjective, at: Iterate, gap: float, sweeps: int) -> Iterate:
    from .sweeps import sweep

    x = at.x.copy()
    sweep(f.gram, x, at.gradient.copy(), f.weights, f.penalty.nonnegative, f.radius, gap, sweeps)
    new = f.at(x * min(1, f.radius / (f.penalty(x) or 1)))
    return new if new.value <= at.value * (1 + 1e-12) else at


def _newton(f: GramObjective, start: Iterate) -> Iterate:
    """Jump to the best point of the face, swap all entries that object, and repeat.

    This primal-dual active-set method ends on the exact solution, but it may wander. Then the
    slower way, which only ever drops entries and always descends, takes over.
    """
    at, signs, fewest, price = start, np.sign(start.x), np.inf, _price(f, start)
    for _ in range(_PIVOTS):
        if (jump := _on_face(f, at, signs, price)) is None:
            break
        x, price = jump
        at = f.at(x)
        leave = (signs != 0) & ((signs.conj() * x).real <= 0)
        enter = (signs == 0) & (f.penalty.pull(-at.gradient) > price * (1 + 1e-9))
        swaps = int(np.count_nonzero(leave | enter))
        if swaps == 0 or swaps > fewest or np.iscomplexobj(x):
            break
        fewest = swaps
        signs = np.where(enter, -np.sign(at.gradient), np.where(leave, 0, signs))
    at = f.at(f.problem.C.project(at.x))
    return at if at.value <= start.value * (1 + 1e-12) else _shed(f, start)


def _price(f: GramObjective, at: Iterate) -> float:
    """An estimate of the ball's multiplier, exact at the solution."""
    return max(-inner(at.gradient, at.x), 0) / (f.penalty(at.x) or 1)


def _shed(f: GramObjective, at: Iterate) -> Iterate:
    """Head for the best point of the face, and of each smaller face that is met on the way."""
    size = np.count_nonzero(at.x)
    for _ in range(min(size, 1 + _EFFORT // (size**3 + 1))):
        if (jump := _on_face(f, at, np.sign(at.x), _price(f, at))) is None:
            break
        before, at = at, _search(f, at, jump[0])
        if np.count_nonzero(at.x) == np.count_nonzero(before.x):
            break
    return at


def _search(f: GramObjective, start: Iterate, target: Array) -> Iterate:
    """Go towards `target`, stopping each entry at zero, as far as lowers f."""
    signs, direction = np.sign(start.x), target - start.x
    inward = -(signs.conj() * direction).real
    reach = np.abs(start.x)[inward > 0] / inward[inward > 0]
    shares = [share for share in 0.25 ** np.arange(6) if share > reach.min(initial=1)]
    for share in [*shares, reach.min(initial=1)]:
        x = start.x + share * direction
        x[(signs.conj() * x).real <= 1e-12 * np.abs(start.x)] = 0
        # Back onto the sphere by scaling, which unlike a projection keeps the face.
        at = f.at(x * min(1, f.radius / (f.penalty(x) or 1)))
        if at.value < start.value:
            return at
    return start


def _on_face(
    f: GramObjective, at: Iterate, signs: Array, price: float
) -> tuple[Array, float] | None:
    """Minimise f with these signs and sum w |x| <= radius. Returns x and the multiplier."""
    face = np.flatnonzero(signs)
    if not face.size:
        return None
    if np.count_nonzero(at.x) > np.count_nonzero(at.x[face]):
        at = f.at(np.where(signs == 0, 0, at.x))
    hessian = f.gram.take(face, 0).take(face, 1)
    normal, descent = (f.weights * signs)[face], -at.gradient[face]
    slack = f.radius - inner(normal, at.x[face])
    if np.iscomplexobj(at.x):
        # In real coordinates. A modulus is curved across its phase, which adds to the Hessian.
        across = np.concatenate([-signs[face].imag, signs[face].real])
        bend = np.tile(np.diag(price * f.weights[face] / np.abs(at.x[face])), (2, 2))
        hessian = np.block([[hessian.real, -hessian.imag], [hessian.imag, hessian.real]])
        hessian += bend * np.outer(across, across)
        normal, descent = (np.concatenate([v.real, v.imag]) for v in (normal, descent))
    hessian.flat[:: len(hessian) + 1] *= 1 + 1e-12  # Dependent columns would make it singular.
    try:
        lower = np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        return None
    free, restoring = (
        solve_triangular(lower, v, lower=True, check_finite=False) for v in (descent, normal)
    )
    price = max((inner(restoring, free) - slack) / inner(restoring, restoring), 0.0)
    move = solve_triangular(
        lower, free - price * restoring, lower=True, trans="T", check_finite=False
    )
    x = at.x.copy()
    x[face] += move[: face.size] + 1j * move[face.size :] if np.iscomplexobj(x) else move
    return x, price
