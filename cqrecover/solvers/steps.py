"""Step rules. Any function from an `Iterate` to a step size is one.

Equation numbers are those of Zhou and Wang (2014). No rule is called at a zero gradient.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from ..arrays import inner
from .iterate import Iterate
from .schedules import Range, Schedule, check_vanishing

StepRule: TypeAlias = Callable[[Iterate], float]

RHO = Range("rho", 4)
_SIGMA = Range("sigma", 1)


def harmonic(n: int) -> float:
    """1 / (n + 1)."""
    return 1 / (n + 1)


@dataclass(frozen=True)
class FixedStep:
    """Byrne's step (1.2): any size in (0, 2 / |A|^2), and 1 / |A|^2 by default."""

    size: Schedule | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            Range("the step size", math.inf).at(self.size)

    def __call__(self, at: Iterate) -> float:
        if self.size is None:
            return 1 / at.lipschitz
        return Range("a fixed step, below 2 / |A|^2,", 2 / at.lipschitz).at(self.size, at.n)


@dataclass(frozen=True)
class YangStep:
    """tau = rho_n / |grad f|: (1.9). By (1.10), sum rho_n diverges and sum rho_n^2 does not.

    rho_n is the length of the move, so it carries the units of x.
    """

    rho: Schedule = harmonic

    def __post_init__(self) -> None:
        Range("rho", math.inf).at(self.rho)
        check_vanishing("Yang's rho", self.rho, faster_than=0.5)

    def __call__(self, at: Iterate) -> float:
        return Range("rho", math.inf).at(self.rho, at.n) / at.gradient_norm


@dataclass(frozen=True)
class LopezStep:
    """tau = rho_n f / |grad f|^2, with rho_n in (0, 4): (1.11)."""

    rho: Schedule = 2.0

    def __post_init__(self) -> None:
        RHO.at(self.rho)

    def __call__(self, at: Iterate) -> float:
        return RHO.at(self.rho, at.n) * at.value / at.gradient_norm**2


@dataclass(frozen=True)
class ZhouWangStep:
    """tau = rho_n f / (|grad f| + sigma_n)^2, with rho_n in (0, 4), sigma_n in (0, 1): (1.12).

    sigma_n carries the units of the gradient, so unlike (1.11) this step depends on the scale of
    the data. It shrinks once |grad f| falls below sigma_n.
    """

    rho: Schedule = 2.0
    sigma: Schedule = 0.5

    def __post_init__(self) -> None:
        RHO.at(self.rho)
        _SIGMA.at(self.sigma)

    def __call__(self, at: Iterate) -> float:
        rho, sigma = RHO.at(self.rho, at.n), _SIGMA.at(self.sigma, at.n)
        return rho * at.value / (at.gradient_norm + sigma) ** 2


@dataclass(frozen=True)
class SpectralStep:
    """The Barzilai-Borwein step |s|^2 / <s, g>, for the last changes s in x and g in grad f.

    `CQ` with exact projections safeguards it by a non-monotone line search, which costs no
    product with A. It then minimises f over C even where no point has A x in Q. Every other
    method caps it at (1.11) with rho = 2, the safeguard that their theorems allow.
    """

    def __call__(self, at: Iterate) -> float:
        if at.previous is not None:
            moved = at.x - at.previous.x
            curvature = inner(moved, at.gradient - at.previous.gradient)
            if curvature > 0:
                # The cap, at 1e10 times (1.11), keeps the step finite along a flat direction.
                return min(inner(moved, moved) / curvature, 1e10 * LopezStep()(at))
        return LopezStep()(at)


def step_size(rule: StepRule, at: Iterate, *, searched: bool = False) -> float:
    """The rule's step at `at`; 0 where the gradient vanishes and no step could matter."""
    if at.gradient_norm**2 == 0:
        return 0.0
    tau = float(rule(at))
    if tau < 0:
        raise ValueError(f"the step rule gave {tau:g} at n = {at.n}; a step cannot be negative")
    if isinstance(rule, SpectralStep) and not searched:
        return min(tau, LopezStep()(at))
    return tau
