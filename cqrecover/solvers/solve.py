"""Run a method on a split problem, and judge where it ended."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, norm
from ..sets import ConvexFunction, LevelSet
from .driver import drive
from .iterate import Iterate, Objective
from .methods.base import Method
from .methods.catalogue import METHODS
from .monitor import Callback, Monitor, Progress
from .optimality import distance_from_c, stall
from .problem import SplitProblem
from .result import Result, Status
from .separation import separation
from .stops import Residual, StopRule

#: The most iterations to spend on showing that there is no solution.
_PROOF = 3000
#: The relative distance from its set within which a point counts as inside.
_FEASIBLE = 1e-6


def solve(
    problem: SplitProblem,
    method: Method | str = "cq",
    x0: ArrayLike | None = None,
    *,
    stop: StopRule | None = None,
    max_iter: int = 1000,
    callback: Callback | None = None,
    progress: Progress | None = None,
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
    callback, progress : callable, optional
        `callback(iterate)` and `progress(done, max_iter)` follow each update.

    Returns
    -------
    Result
        If the stop rule was met, the status is "solved" where x lies in C and A x in Q to a
        relative 1e-6, "stopped" where a residual is left but x is nearly stationary, and
        "stalled" where it is not. The proximal methods that need a common minimiser end as
        "infeasible" where there is none.

    Examples
    --------
    >>> problem = cq.SplitProblem([[1.0, 1.0]], cq.Box(0, 1), cq.Point([1]))
    >>> cq.solve(problem, cq.CQ(cq.LopezStep())).x.tolist()
    [0.5, 0.5]
    """
    method = as_method(method)
    if not (stop is None or callable(stop)):
        raise TypeError(f"stop must be a stop rule, such as RelativeChange(1e-3), not {stop!r}")
    method.check(problem)
    start, stop = problem.point(x0, "x0"), stop or method.default_stop
    states = _numbered(method.iterates(problem, start))
    result, last = drive(states, _also_in_c(stop, problem), max_iter, Monitor(callback, progress))
    result = replace(
        result, x=result.x.astype(start.dtype, copy=False), residual=problem.Q.distance(last.image)
    )
    result = _judged(problem, method, stop, start, result, last)
    return replace(result, notes=result.notes + method.caveats())


def _numbered(states: Iterator[Iterate]) -> Iterator[Iterate]:
    """n counts the iterates that are yielded, however many points a method evaluates between."""
    for n, at in enumerate(states, 1):
        at.n = n
        yield at


def _also_in_c(stop: StopRule, problem: SplitProblem) -> StopRule:
    """A small residual says nothing of C, so the run goes on until x is as near to that."""
    if not isinstance(stop, Residual):
        return stop

    def is_met(at: Iterate) -> bool:
        if not stop(at):
            return False
        share = max(_feasible_share(at.x), stop.tol / (norm(at.image) or math.inf))
        return distance_from_c(problem, at.x) <= min(share, 1) * norm(at.x)

    return is_met


def _judged(
    problem: SplitProblem,
    method: Method,
    stop: StopRule,
    start: Array,
    result: Result,
    last: Iterate,
) -> Result:
    """The driver's status says only what ended the run. This says where."""
    if result.status is Status.INTERRUPTED:
        return result
    if result.status is Status.DIVERGED:
        return replace(result, notes=method.hints())
    if _is_feasible(problem, result, last, start):
        return _at_a_solution(result)
    if result.status is Status.INFEASIBLE:
        return _with_separation(problem, result, start)
    if not result.converged:
        return _check_common_minimiser(problem, method, replace(result, notes=method.hints()))
    result = replace(result, status=Status.STOPPED)
    if isinstance(stop, Residual) and stop(last):  # It was only asked to come near Q, and has.
        return result
    result = _check_common_minimiser(problem, method, result)
    if not result.converged:
        return result
    f = Objective(problem, smoothing=last.objective.smoothing)
    if cause := stall(f, last.x, _scale(problem, last, start), stop):
        return replace(result, status=Status.STALLED, notes=(cause, *result.notes))
    return result


def _scale(problem: SplitProblem, at: Iterate, start: Array) -> float:
    """|x|. A run towards the solution 0 has no such scale, and borrows that of its start."""
    if _misses_zero(problem.Q, at.image) or any(_misses_zero(C, at.x) for C in problem.inputs):
        return norm(at.x)
    return max(norm(at.x), norm(start))


def as_method(method: Method | str) -> Method:
    if isinstance(method, str):
        if method not in METHODS:
            raise ValueError(f"no method is called {method!r}; choose from {', '.join(METHODS)}")
        return METHODS[method]
    if not isinstance(method, Method):
        raise TypeError(f"method must be a name or a Method, such as CQ(step), not {method!r}")
    return method


def _at_a_solution(result: Result) -> Result:
    """Solved, also if the method took rounding at the solution for proof that there is none."""
    if result.status is Status.ITERATION_LIMIT:  # Feasible, but perhaps not the method's limit.
        return result
    return replace(result, status=Status.SOLVED)


def _with_separation(problem: SplitProblem, result: Result, start: Array) -> Result:
    """An infeasible result, with the least distance between A C and Q as its gap, if found."""
    apart = separation(problem, start, _PROOF) if problem.has_exact_projections else None
    return replace(result, gap=apart.gap if apart else None)


def _check_common_minimiser(problem: SplitProblem, method: Method, result: Result) -> Result:
    """A residual was left. Say so if that is because no point minimises both functions."""
    if problem.has_only_sets and not method.needs_common_minimiser:
        return result
    apart = separation(problem, result.x, _PROOF)
    if apart is None:
        return result
    if apart.status is Status.INFEASIBLE and not method.needs_common_minimiser:
        return replace(result, notes=("the two functions share no minimiser; x is for their sum",))
    return replace(result, status=apart.status, gap=apart.gap)


def _feasible_share(x: Array) -> float:
    return max(_FEASIBLE, 100 * float(np.finfo(x.dtype).eps))


def _misses_zero(part: ConvexFunction, like: Array) -> bool:
    """A level set's function tells, without a subgradient, which may have a kink there."""
    if isinstance(part, LevelSet):
        return not part.function(0 * like) <= 0
    return part.distance(0 * like) > 0


def _is_feasible(problem: SplitProblem, result: Result, at: Iterate, start: Array) -> bool:
    tol = _feasible_share(start)

    def holds(part: ConvexFunction, point: Array, opening: float) -> bool:
        """Each part has its own scale. The run's opening gives one to a part that contains 0."""
        miss = part.distance(point)
        return miss <= tol * norm(point) or (
            miss <= tol * opening and not _misses_zero(part, point)
        )

    opening = max(result.history.residual[:1], default=0.0)
    images = zip(problem.outputs, problem.split(at.image), strict=True)
    return all(holds(C, at.x, norm(start)) for C in problem.inputs) and all(
        holds(Q, image, opening) for (_, Q), image in images
    )
