"""x <- prox_(mu lambda phi)(x - mu A*(I - prox_(lambda psi)) A x): (5) in Yao et al.

phi is the problem's C and psi its Q. lambda is called `smoothing`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ...arrays import Array, inner
from ..iterate import Iterate, Objective
from ..problem import SplitProblem
from ..schedules import SMOOTHING, Schedule
from ..steps import RHO, FixedStep
from ..stops import RelativeChange
from .base import Method


@dataclass(frozen=True, kw_only=True)
class _ForwardBackward(Method):
    smoothing: float = 1.0

    default_stop = RelativeChange(1e-8)
    takes_functions = True

    def __post_init__(self) -> None:
        SMOOTHING.term(self.smoothing)

    def mu(self, at: Iterate) -> float:
        raise NotImplementedError

    def iterates(self, problem: SplitProblem, x: Array) -> Iterator[Iterate]:
        h = Objective(problem, smoothing=self.smoothing)
        at = h.at(x)
        while True:
            yield at
            mu = self.mu(at)
            at = h.at(problem.C.prox(at.x - mu * at.gradient, mu * self.smoothing), at, mu)


@dataclass(frozen=True)
class ProximalGradient(_ForwardBackward):
    """The fixed-point iteration (5), with a `FixedStep`. For two sets it is Byrne's CQ.

    It minimises phi(x) + psi_lambda(A x), where psi_lambda is the Moreau envelope. Alone of the
    proximal methods, it does so even where no point minimises both terms, as in the lasso.
    """

    step: FixedStep = FixedStep()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not getattr(self.step, "below_lipschitz_bound", False):
            raise ValueError(
                "the proximal gradient takes a fixed step: the others need f to reach 0"
            )

    def mu(self, at: Iterate) -> float:
        return self.step(at) if at.lipschitz else 1.0


@dataclass(frozen=True, kw_only=True)
class MoudafiThakur(_ForwardBackward):
    """mu = rho_n (h + l) / (|grad h|^2 + |grad l|^2): Algorithm 1.1 in Yao et al.

    l(x) = |(I - prox_(mu lambda phi)) x|^2 / 2 itself depends on mu. Here it takes the mu of the
    iteration before, and 1 at first; for a set that makes no difference. It converges to some
    point that minimises both functions at once.
    """

    rho: Schedule = 2.0

    needs_common_minimiser = True

    def __post_init__(self) -> None:
        super().__post_init__()
        RHO.term(self.rho)

    def caveats(self) -> tuple[str, ...]:
        return RHO.caveats(self.rho)

    def mu(self, at: Iterate) -> float:
        before = at.step if at.step > 0 else 1.0
        outside = at.x - at.objective.problem.C.prox(at.x, before * self.smoothing)
        squared = inner(outside, outside)
        theta = at.gradient_norm**2 + squared
        return RHO.term(self.rho, at.n) * (at.value + squared / 2) / theta if theta else before
