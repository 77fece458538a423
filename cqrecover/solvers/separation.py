"""Showing that a problem has no solution."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array, floating_type, norm, rounding
from ..sets import ConvexSet
from .driver import drive
from .iterate import JointObjective, Objective
from .momentum import Momentum
from .problem import SplitProblem
from .result import Result, State, Status


def separation(problem: SplitProblem, x: Array, max_iter: int) -> Result | None:
    """The least misfit, sought from x, as an infeasible result; None unless it is shown above 0.

    The proof is a slope that vanishes beside the misfit: a solution would then lie 1e10 times
    farther away than the misfit suggests, or as far as rounding lets one tell.
    """
    one_set = len(problem.inputs) == 1 and isinstance(problem.C, ConvexSet)
    f = Objective(problem) if one_set else JointObjective(problem)
    length = 1.02 * math.sqrt(f.lipschitz) or 1.0
    exact = max(1e-9, rounding(x))

    def states(point: Array) -> Iterator[State]:
        momentum = Momentum(point)
        while True:
            at = f.at(point)
            new = f.constraint.project(point - at.gradient / length**2)
            fits = at.residual <= exact * length * norm(new)
            reach = at.residual / length
            flat = norm(point - new) <= np.clip(
                rounding(new) * norm(new), 1e-10 * reach, 1e-6 * reach
            )
            verdict = Status.SOLVED if fits else Status.INFEASIBLE if flat else None
            yield State(x=new, residual=at.residual, gap=at.residual, verdict=verdict)
            point = momentum.after(new)

    result, _ = drive(states(x.astype(floating_type(x.dtype, float))), lambda at: False, max_iter)
    shown = result.status in (Status.INFEASIBLE, Status.INTERRUPTED)
    return replace(result, x=result.x.astype(x.dtype)) if shown else None
