"""Whether a run that met its stop rule is near a solution, or has only stopped moving."""

import math

from ..arrays import Array, inner, norm
from ..sets import ConvexSet
from .iterate import Objective
from .problem import SplitProblem
from .stops import RelativeChange, StopRule

#: As shares of |x|: the longest projected gradient step, and the greatest distance from C, at a
#: point that counts as converged. The papers' own stop rules end within these.
_STATIONARY, _NEAR_C = 0.03, 0.005
#: A looser stop rule allows both this multiple of its tolerance.
_OVER_TOLERANCE = 5


def distance_from_c(problem: SplitProblem, x: Array) -> float:
    """The greatest over the sets C. For a level set it is a lower bound."""
    return max((C.distance(x) for C in problem.inputs if isinstance(C, ConvexSet)), default=0.0)


def projected_gradient(f: Objective, x: Array) -> float:
    """|x - P_C(x - tau grad f(x))|, which is 0 just at the minimisers of f over C.

    tau is the inverse of the curvature along the gradient, so the result has the units of x alone.
    """
    at = f.at(x)
    tau = 0.0
    if squared := at.gradient_norm**2:
        polyak = 2 * at.value / squared
        probe = f.at(x - polyak * at.gradient)
        curvature = inner(at.gradient - probe.gradient, at.gradient) / (polyak * squared)
        tau = polyak / max(polyak * curvature, 1)
    z = x - tau * at.gradient
    for C in f.problem.inputs:
        z = f.projection(C, x)(z) if isinstance(C, ConvexSet) else C.prox(z, tau * f.smoothing)
    return norm(z - x)


def stall(f: Objective, x: Array, scale: float, stop: StopRule) -> str | None:
    """What shows that x, of about this `scale`, is no solution; None if nothing does."""
    asked = _OVER_TOLERANCE * stop.tol if isinstance(stop, RelativeChange) else 0.0
    outside = distance_from_c(f.problem, x)
    if outside > max(_NEAR_C, asked) * scale:
        bound = "" if f.problem.has_exact_projections else "at least "
        return (
            f"x lies {bound}{outside:.3g} outside C; tighten the stop rule or, if no solution "
            "need exist, use 'spectral-cq', which stays in a set that has a projection"
        )
    move = projected_gradient(f, x)
    if move > max(_STATIONARY, asked) * scale:
        return (
            f"a full gradient step would still move x by {move / scale if scale else math.inf:.2g} "
            "of its norm; tighten the stop rule, or take longer steps: a smaller sigma, or (1.11), "
            "which does not depend on the units"
        )
    return None
