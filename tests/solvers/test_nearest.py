import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cqrecover as cq

ANH = cq.studies.anh()(0)


def test_anhs_example_takes_hundreds_of_iterations_at_most():
    result = cq.nearest(ANH.problem)
    assert result.status == "solved" and result.iterations <= 300
    assert np.linalg.norm(result.x - ANH.truth) < 1e-8


def test_anhs_own_method_reproduces_the_first_row_of_table_1():
    result = cq.solve(ANH.problem, "anh", [1, -5, 7], stop=cq.AbsoluteChange(1e-4))
    assert 700 < result.iterations < 760
    np.testing.assert_allclose(result.x, [2.29962586, -1.3901264, 0.30470758], atol=2e-3)


@given(st.integers(0, 10**6), st.integers(-6, 6))
def test_an_affine_problem_has_the_pseudoinverse_as_its_answer(seed, power):
    rng = np.random.default_rng(seed)
    A = 10.0**power * (rng.standard_normal((3, 7)) + 1j * rng.standard_normal((3, 7)))
    y, anchor = A @ rng.standard_normal(7), rng.standard_normal(7)
    result = cq.nearest(cq.SplitProblem(A, Q=cq.Point(y)), anchor)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, anchor + np.linalg.pinv(A) @ (y - A @ anchor), atol=1e-8)


@pytest.mark.parametrize("scale", [1, 1e4])
def test_several_outputs_of_unlike_size_match_cvxpy(draw, scale):
    A, B, inside, anchor = draw((5, 12)), draw((4, 12)), draw(12), 3 * draw(12)
    radius = np.abs(inside).sum()
    outputs = [cq.Ball(A @ inside, 0.5), cq.Box(upper=scale * B @ inside)]
    result = cq.nearest(cq.SplitProblem([A, scale * B], cq.L1Ball(radius), outputs), anchor)
    x = cp.Variable(12)
    rules = [cp.norm1(x) <= radius, cp.norm(A @ (x - inside)) <= 0.5, B @ (x - inside) <= 0]
    cp.Problem(cp.Minimize(cp.sum_squares(x - anchor)), rules).solve(cp.CLARABEL)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, x.value, atol=1e-3)


def test_an_infeasible_problem_reports_the_gap():
    result = cq.nearest(cq.SplitProblem(np.eye(2), cq.Ball([0, 0], 1), cq.Ball([3, 4], 2)), [5, 0])
    assert result.status == "infeasible" and result.gap == pytest.approx(2)
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-5)
    rows = cq.nearest(cq.SplitProblem(np.ones((2, 1)), Q=cq.Point([0, 1e-3])))
    assert rows.status == "infeasible" and rows.gap == pytest.approx(1e-3 / np.sqrt(2))


def test_a_slow_problem_is_not_called_infeasible():
    problem = cq.SplitProblem(np.diag([1, 1e-1, 1e-2]), Q=cq.Point([1, 1, 1]))
    assert cq.nearest(problem, max_iter=20).status == "iteration_limit"
    result = cq.nearest(problem)
    assert result.status == "solved" and len(result.history) == result.iterations > 300
    np.testing.assert_allclose(result.x, [1, 10, 100], rtol=1e-7)
