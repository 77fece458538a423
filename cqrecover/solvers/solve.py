"""Run a method on a split problem, and judge where it ended."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, norm
from ..sets import ConvexFunction
from .catalogue import METHODS
from .cq import CQ
from .driver import Callback, drive
from .iterate import Iterate
from .method import Method
from .problem import SplitProblem
from .result import Result, Status
from .separation import separation
from .steps import SpectralStep
from .stops import Residual, StopRule

#: The most iterations to spend on showing that there is no solution.
_PROOF = 3000


def solve(
    problem: SplitProblem,
    method: Method | str = "cq",
    x0: ArrayLike | None = None,
    *,
    stop: StopRule | None = None,
    max_iter: int = 1000,
    callback: Callback | None = None,
) -> Result:
    """Solve a split problem with one of the published methods.

    Parameters
    ----------
    problem : SplitProblem
    method : Method or str
        A method, or a key of `METHODS`.
    x0 : array, optional
        The start; zero by default.
    stop : stop rule, optional
        By default the method's own: `RelativeChange(1e-3)` for `CQ`.
    max_iter : int
        The most updates to make.
    callback : callable, optional
        Called with the `Iterate` after each update.

    Returns
    -------
    Result
        If the stop rule was met, the status is "solved" where x lies in C and A x in Q to a
        relative 1e-6, and "stopped" where a residual is left. The proximal methods that need a
        common minimiser end as "infeasible" where there is none.
    """
    if isinstance(method, str):
        if method not in METHODS:
            raise ValueError(f"no method is called {method!r}; choose from {', '.join(METHODS)}")
        method = METHODS[method]
    if not isinstance(method, Method):
        raise TypeError(f"method must be a name or a Method, such as CQ(step), not {method!r}")
    if not (stop is None or callable(stop)):
        raise TypeError(f"stop must be a stop rule, such as RelativeChange(1e-3), not {stop!r}")
    method.check(problem)
    start = problem.point(x0, "x0")
    states = method.iterates(problem, start)
    result, last = drive(states, stop or method.default_stop, max_iter, callback)
    result = replace(
        result, x=result.x.astype(start.dtype, copy=False), residual=problem.Q.distance(last.image)
    )
    if result.status in (Status.INTERRUPTED, Status.DIVERGED):
        return result
    if _is_feasible(problem, result, last, start):
        # Rounding at a solution can look to a method like a proof that there is none.
        ended = result.status is not Status.ITERATION_LIMIT
        return replace(result, status=Status.SOLVED) if ended else result
    if result.status is Status.INFEASIBLE:
        apart = separation(problem, start, _PROOF) if problem.has_exact_projections else None
        return replace(result, gap=apart.gap if apart else result.residual)
    if (
        not result.converged
        and isinstance(method, CQ)
        and not isinstance(method.step, SpectralStep)
    ):
        return replace(result, notes=("on noisy data, try the spectral step",))
    if result.status is Status.SOLVED:
        result = replace(result, status=Status.STOPPED)
    # A run that was only asked to come near Q has not failed if it cannot get there.
    expected = result.converged and isinstance(stop, Residual)
    asks = method.needs_common_minimiser or not problem.has_only_sets
    if asks and not expected and (apart := separation(problem, result.x, _PROOF)):
        if apart.status is Status.INFEASIBLE and not method.needs_common_minimiser:
            return replace(
                result, notes=("the two functions share no minimiser; x is for their sum",)
            )
        return replace(result, status=apart.status, gap=apart.gap)
    return result


def _is_feasible(problem: SplitProblem, result: Result, at: Iterate, start: Array) -> bool:
    tol = max(1e-6, 100 * float(np.finfo(start.dtype).eps))

    def holds(part: ConvexFunction, point: Array, opening: float) -> bool:
        """Each part has its own scale. The run's opening gives one to a part that contains 0."""
        miss = part.distance(point)
        return miss <= tol * norm(point) or (miss <= tol * opening and not part.distance(0 * point))

    opening = max(result.history.residual[:1], default=0.0)
    images = zip(problem.outputs, problem.split(at.image), strict=True)
    return all(holds(C, at.x, norm(start)) for C in problem.inputs) and all(
        holds(Q, image, opening) for (_, Q), image in images
    )
