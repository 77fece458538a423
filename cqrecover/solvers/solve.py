"""Run a method on a split problem, and judge where it ended."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, norm
from .catalogue import METHODS
from .driver import Callback, drive
from .iterate import Iterate
from .method import Method
from .problem import SplitProblem
from .result import Result, Status
from .separation import separation
from .stops import Residual, StopRule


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
        return replace(result, gap=result.residual)
    if result.status is Status.SOLVED:
        result = replace(result, status=Status.STOPPED)
    # A run that was only asked to come near Q has not failed if it cannot get there.
    expected = result.converged and isinstance(stop, Residual)
    asks = method.needs_common_minimiser or not problem.has_only_sets
    if asks and not expected and (apart := separation(problem, result.x, 2000)):
        if apart.status is Status.INFEASIBLE and not method.needs_common_minimiser:
            return replace(
                result, notes=("the two functions share no minimiser; x is for their sum",)
            )
        return replace(result, status=apart.status, gap=apart.gap)
    return result


def _is_feasible(problem: SplitProblem, result: Result, at: Iterate, start: Array) -> bool:
    tol = max(1e-6, 100 * float(np.finfo(start.dtype).eps))
    # The opening figures give a scale even where the solution is zero.
    input_scale = max(norm(at.x), norm(start))
    output_scale = max([norm(at.image), *result.history.residual[:1]])
    inside = all(part.distance(at.x) <= tol * input_scale for part in problem.inputs)
    return inside and result.residual <= tol * output_scale
