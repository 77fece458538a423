"""Showing that a problem has no solution."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array, floating_type, norm, rounding
from ..sets import ConvexSet
from .driver import drive
from .iterate import JointObjective, Objective
from .momentum import NORM_MARGIN, Momentum
from .problem import SplitProblem
from .result import Result, State, Status

#: A misfit below this share of |A| |x| is a solution.
_EXACT = 1e-9
#: The bounds on a gradient step that counts as vanishing, as shares of misfit / |A|.
_STATIONARY = np.array([1e-10, 1e-6])


def separation(problem: SplitProblem, x: Array, max_iter: int) -> Result | None:
    """The least misfit, sought from x, as an infeasible result; None unless it is shown above 0.

    The proof is a slope that vanishes beside the misfit: a solution would then lie 1e10 times
    farther away than the misfit suggests, or as far as rounding lets one tell.
    """
    one_set = len(problem.inputs) == 1 and isinstance(problem.C, ConvexSet)
    f = Objective(problem) if one_set else JointObjective(problem)
    length = NORM_MARGIN * math.sqrt(f.lipschitz) or 1.0
    exact = max(_EXACT, rounding(x))

    def states(point: Array) -> Iterator[State]:
        momentum = Momentum(point)
        while True:
            at = f.at(point)
            new = f.constraint.project(point - at.gradient / length**2)
            shortest, longest = _STATIONARY * (at.residual / length)
            verdict = None
            if at.residual <= exact * length * norm(new):
                verdict = Status.SOLVED
            elif norm(point - new) <= np.clip(rounding(new) * norm(new), shortest, longest):
                verdict = Status.INFEASIBLE
            yield State(x=new, residual=at.residual, gap=at.residual, verdict=verdict)
            point = momentum.after(new)

    result, _ = drive(states(x.astype(floating_type(x.dtype, float))), lambda at: False, max_iter)
    shown = result.status in (Status.INFEASIBLE, Status.INTERRUPTED)
    return replace(result, x=result.x.astype(x.dtype)) if shown else None
