import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import cqrecover as cq

RULES = [cq.FixedStep(), cq.LopezStep(), cq.ZhouWangStep(sigma=1e-9), cq.SpectralStep()]


@pytest.fixture
def consistent(draw):
    A, x = draw((15, 30)), draw(30)
    return cq.SplitProblem(A, cq.L1Ball(np.abs(x).sum()), cq.Point(A @ x)), x


def path(problem, method, n=30, x0=None):
    seen = []
    cq.solve(problem, method, x0, stop=lambda at: False, max_iter=n, callback=seen.append)
    return np.array([at.x for at in seen])


@pytest.mark.parametrize(
    ("rule", "tau"),
    [
        (cq.FixedStep(0.01), lambda f, g, n: 0.01),
        (cq.YangStep(lambda n: 1 / n), lambda f, g, n: 1 / n / g),
        (cq.LopezStep(1.5), lambda f, g, n: 1.5 * f / g**2),
        (cq.ZhouWangStep(3, lambda n: 0.5**n), lambda f, g, n: 3 * f / (g + 0.5**n) ** 2),
    ],
)
@pytest.mark.parametrize("beta", [0, 0.3])
@pytest.mark.parametrize("relaxed", [False, True])
def test_follows_the_paper(rule, tau, beta, relaxed, draw):
    A, y, x = draw((6, 10)), draw(6), draw(10)
    problem = cq.SplitProblem(A, cq.L1Ball(2), cq.Point(y))
    for n, ours in enumerate(path(problem, cq.CQ(rule, beta=beta, relaxed=relaxed), 8, x), 1):
        r = A @ x - y
        z = x - tau(r @ r / 2, np.linalg.norm(A.T @ r), n) * A.T @ r
        if relaxed:
            s = np.sign(x)
            z -= max(np.abs(x).sum() - 2 + s @ (z - x), 0) * s / (s @ s)
        x = beta * x + (1 - beta) * (z if relaxed else problem.C.project(z))
        np.testing.assert_allclose(ours, x, atol=1e-11)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("relaxed", [False, True])
def test_solves_a_consistent_problem(rule, relaxed, consistent):
    problem, x = consistent
    method = cq.CQ(rule, relaxed=relaxed)
    result = cq.solve(problem, method, stop=cq.RelativeChange(1e-10), max_iter=5000)
    assert result.status == "solved" and len(result.history) == result.iterations
    np.testing.assert_allclose(problem.A @ result.x, problem.A @ x, atol=1e-6)


@pytest.mark.parametrize("method", ["cq", "averaged-cq", "relaxed-cq", cq.CQ(cq.LopezStep(3.9))])
def test_fejer_monotone(method, consistent, draw):
    problem, x = consistent
    distances = np.linalg.norm(path(problem, method, 100, 9 * draw(30)) - x, axis=1)
    assert np.all(np.diff(distances) <= 1e-12)


@pytest.mark.parametrize("rule", RULES)
def test_type_is_kept(rule, draw, dtype):
    problem = cq.SplitProblem(draw((5, 9), dtype), cq.L1Ball(1), cq.Point(draw(5, dtype)))
    assert cq.solve(problem, cq.CQ(rule, beta=0.2), max_iter=5).x.dtype == dtype


@pytest.mark.parametrize("rule", RULES[1:])
def test_one_product_each_way_per_iteration(rule, draw):
    A, calls = draw((20, 40)), []
    operator = LinearOperator(
        A.shape,
        lambda x: calls.append("A") or A @ x,
        lambda y: calls.append("A*") or A.T @ y,
        dtype=float,
    )
    path(cq.SplitProblem(operator, cq.L1Ball(1), cq.Point(draw(20))), cq.CQ(rule), 25)
    assert calls == ["A", "A*"] * 25 + ["A"]  # The last gradient is never read.


def test_only_the_spectral_rule_settles_on_noisy_data(draw):
    A, y, z = draw((40, 20)), draw(40), cp.Variable(20)
    cp.Problem(cp.Minimize(cp.sum_squares(A @ z - y)), [cp.norm1(z) <= 1]).solve(cp.CLARABEL)
    problem, stop = cq.SplitProblem(A, cq.L1Ball(1), cq.Point(y)), cq.RelativeChange(1e-9)
    spectral = cq.solve(problem, "spectral-cq", 5 * draw(20), stop=stop)
    assert spectral.status == "stopped"
    np.testing.assert_allclose(spectral.x, z.value, atol=1e-5)
    lopez = cq.solve(problem, cq.CQ(cq.LopezStep()), stop=stop)
    assert lopez.status == "iteration_limit" and not lopez.converged


def test_level_sets():
    disc = cq.LevelSet(lambda x: x @ x - 1, lambda x: 2 * x)
    above = cq.LevelSet(lambda y: y[0] ** 2 + 1 - y[1], lambda y: [2 * y[0], -1])
    problem = cq.SplitProblem(2 * np.eye(2), disc, above)
    x = cq.solve(problem, cq.CQ(cq.LopezStep()), [4, -3], stop=cq.RelativeChange(1e-12)).x
    assert x @ x <= 1 + 1e-9 and 4 * x[0] ** 2 + 1 <= 2 * x[1] + 1e-9


def test_divergence_keeps_a_finite_iterate():
    problem = cq.SplitProblem(np.eye(2), Q=cq.Point([1, 1]))
    for rule in (lambda at: 3.0, lambda at: np.nan):
        result = cq.solve(problem, cq.CQ(rule))
        assert result.status == "diverged" and np.isfinite(result.x).all()


def test_interrupt_keeps_the_last_iterate(consistent):
    def rule(at):
        if at.n == 4:
            raise KeyboardInterrupt
        return cq.ZhouWangStep()(at)

    result = cq.solve(consistent[0], cq.CQ(rule))
    assert (result.status, result.iterations) == ("interrupted", 3)
    np.testing.assert_array_equal(result.x, path(consistent[0], cq.CQ(cq.ZhouWangStep()), 3)[-1])


@pytest.mark.parametrize(
    "make",
    [
        lambda: cq.LopezStep(4),
        lambda: cq.ZhouWangStep(rho=0),
        lambda: cq.ZhouWangStep(sigma=1),
        lambda: cq.YangStep(0.1),
        lambda: cq.YangStep(lambda n: n**-2),
        lambda: cq.CQ(beta=1),
        lambda: cq.CQ(cq.FixedStep(2.1)),
        lambda: cq.CQ(cq.LopezStep(lambda n: 2.5 * n)),
    ],
)
def test_parameters_outside_the_theorems_are_refused(make):
    with pytest.raises(ValueError, match="must"):
        cq.solve(cq.SplitProblem(np.eye(2), Q=cq.Point([1, 2])), make())


def test_mismatched_shapes_are_named():
    with pytest.raises(ValueError, match=r"\(3,\).*\(2, 2\)"):
        cq.SplitProblem(np.eye(2), cq.L1Ball(1), cq.Point([1, 2, 3]))


def test_the_line_search_keeps_f_below_its_recent_maximum(draw):
    A = draw((30, 20)) * np.logspace(0, 3, 20)
    problem, seen = cq.SplitProblem(A, cq.L1Ball(5), cq.Point(draw(30))), []
    cq.solve(problem, "spectral-cq", stop=lambda at: False, max_iter=300, callback=seen.append)
    values = [at.value for at in seen]
    assert np.diff(values).max() > 0  # The search is not monotone.
    assert all(values[n] <= max(values[n - 10 : n]) * (1 + 1e-9) for n in range(10, 300))


def test_a_rule_is_known_by_its_steps_and_attributes_and_not_by_its_class(consistent):
    class Longer(cq.ZhouWangStep):
        def __call__(self, at):
            return 1.9 * super().__call__(at)

    def spectral(at):
        return cq.SpectralStep()(at)

    spectral.needs_line_search = True
    longer, problem = Longer(sigma=1e-3), consistent[0]
    for first, second in [
        (cq.Hybrid(longer), cq.Hybrid(lambda at: longer(at))),
        (cq.CQ(cq.SpectralStep()), cq.CQ(spectral)),
    ]:
        np.testing.assert_array_equal(path(problem, first), path(problem, second))


def test_progress_and_callback_follow_the_same_updates(consistent):
    seen = []
    cq.solve(
        consistent[0],
        max_iter=2,
        callback=lambda at: seen.append(at.n),
        progress=lambda *counts: seen.append(counts),
    )
    assert seen == [2, (1, 2), 3, (2, 2)]
