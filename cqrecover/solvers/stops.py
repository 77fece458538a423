"""Stop rules. Any function from an iterate to a bool is one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..arrays import nonnegative_number
from .result import State

StopRule: TypeAlias = Callable[[Any], bool]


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
