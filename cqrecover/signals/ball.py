"""Zhou and Wang's problem (4.2), solved by any of the published methods."""

from ..arrays import Array
from ..operators import Operator
from ..sets import L1Ball, Point
from ..solvers.driver import Callback
from ..solvers.method import Method
from ..solvers.problem import SplitProblem
from ..solvers.result import Result
from ..solvers.solve import solve
from ..solvers.stops import StopRule
from .columns import column, solve_columns, without_missing


def solve_in_ball(
    A: Operator,
    y: Array,
    radii: Array,
    method: Method,
    *,
    stop: StopRule,
    max_iter: int,
    callback: Callback | None = None,
) -> Result:
    """Look for x with |x|_1 <= radii[j] and A x = y, for each right-hand side j."""

    def solve_column(j: int) -> Result:
        operator, data = without_missing(A, column(y, j))
        problem = SplitProblem(operator, L1Ball(radii[j]), Point(data))
        return solve(problem, method, stop=stop, max_iter=max_iter, callback=callback)

    return solve_columns(solve_column, y)
