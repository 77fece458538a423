"""Showing that a problem has no solution."""

import math
from dataclasses import replace

from ..arrays import Array, norm
from ..sets import ConvexSet
from .cq import CQ
from .driver import drive
from .iterate import Iterate, JointObjective, Objective
from .problem import SplitProblem
from .result import Result, Status
from .steps import SpectralStep


def separation(problem: SplitProblem, x: Array, max_iter: int) -> Result | None:
    """The least misfit, from x on, as an infeasible result; None if that is not shown to be above 0.

    The proof is a slope that vanishes beside the misfit: a solution would then lie a million times
    farther away than the misfit suggests.
    """
    one_set = len(problem.inputs) == 1 and isinstance(problem.C, ConvexSet)
    f = Objective(problem) if one_set else JointObjective(problem)
    length = math.sqrt(f.lipschitz) or 1.0
    rounding = 1e-9 * max(length * norm(x), f.at(x).residual)

    def settled(at: Iterate) -> bool:
        move = at.x - f.constraint.project(at.x - at.gradient / length**2)
        return at.residual <= rounding or length * norm(move) <= 1e-6 * at.residual

    start = x.astype(complex if x.dtype.kind == "c" else float)
    result, _ = drive(CQ(SpectralStep()).descend(f, start), settled, max_iter)
    if result.status is Status.INTERRUPTED:
        return result
    if not result.converged or result.residual <= max(rounding, 1e-9 * length * norm(result.x)):
        return None
    return replace(
        result, x=result.x.astype(x.dtype), status=Status.INFEASIBLE, gap=result.residual
    )
