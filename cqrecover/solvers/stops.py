"""Stop rules. Any function from an iterate to a bool is one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..arrays import nonnegative_number, norm
from .iterate import Iterate
from .result import State

StopRule: TypeAlias = Callable[[Any], bool]

#: How long the gradient step of an anchored method may be at the stop, in units of alpha_n |x|.
_STEP_OVER_ALPHA = 3


@dataclass(frozen=True)
class _Threshold:
    tol: float

    def __post_init__(self) -> None:
        nonnegative_number(self.tol, "the tolerance")


@dataclass(frozen=True)
class RelativeChange(_Threshold):
    """|x_(n+1) - x_n| / |x_n| < tol: Zhou and Wang's rule. A move away from 0 never meets it."""

    tol: float = 1e-3

    def __call__(self, at: State) -> bool:
        return at.change < self.tol


class AnchoredChange(RelativeChange):
    """The same for a method whose anchor term can hold x still far from its limit.

    So the gradient step alone must be short too. It is of the order of the anchor's weight
    alpha_n, and the change of the order of alpha_n^2.
    """

    def __call__(self, at: State) -> bool:
        if not (super().__call__(at) and isinstance(at, Iterate)):
            return False
        f = at.objective
        free = f.projection(f.constraint, at.x)(at.x - at.step * at.gradient)
        return norm(free - at.x) <= _STEP_OVER_ALPHA * math.sqrt(self.tol) * norm(at.x)


class AbsoluteChange(_Threshold):
    """|x_(n+1) - x_n| <= tol."""

    def __call__(self, at: State) -> bool:
        return at.distance <= self.tol


class Residual(_Threshold):
    """The residual is at most tol. With tol = noise * sqrt(M), the discrepancy principle."""

    def __call__(self, at: State) -> bool:
        return at.residual <= self.tol


class Gap(_Threshold):
    """The method's certificate is at most tol."""

    def __call__(self, at: State) -> bool:
        return at.gap <= self.tol
