"""Zhou and Wang's problem (4.2), solved by any of the published methods."""

from collections.abc import Sequence
from typing import Any

from ..arrays import Array
from ..operators import Operator
from ..sets import L1Ball, Point
from ..solvers.driver import Callback
from ..solvers.method import Method
from ..solvers.problem import SplitProblem
from ..solvers.result import Result
from ..solvers.solve import solve
from ..solvers.stops import StopRule
from .columns import columns_of, solve_columns, without_missing


def solve_in_ball(
    A: Operator,
    y: Array,
    balls: Sequence[L1Ball],
    method: Method,
    *,
    stop: StopRule | None,
    max_iter: int,
    callback: Callback | None = None,
    client: Any = None,
) -> Result:
    """Look for x in balls[j] with A x = y, for each right-hand side j."""

    def solve_column(task: tuple[Array, L1Ball]) -> Result:
        operator, data = without_missing(A, task[0])
        problem = SplitProblem(operator, task[1], Point(data))
        return solve(problem, method, stop=stop, max_iter=max_iter, callback=callback)

    return solve_columns(solve_column, list(zip(columns_of(y), balls, strict=True)), y, client)
