"""Each published method, iterate for iterate, against its paper written out in plain NumPy.

Every schedule varies with n, and no two are equal, so a parameter that is ignored or swapped shows.
"""

import numpy as np
import pytest
from numpy.linalg import norm

import cqrecover as cq

RNG = np.random.default_rng(4)
A, B = RNG.standard_normal((3, 5)), RNG.standard_normal((2, 5))
START, U = 3 * RNG.standard_normal((2, 5))
CENTRE, RADIUS = A @ np.full(5, 0.3), 0.2
PROBLEM = cq.SplitProblem(A, cq.Box(-0.5, 1), cq.Ball(CENTRE, RADIUS))
L = norm(A, 2) ** 2
ITERATIONS = 10


def alpha(n):
    return 0.9 / (n + 1)


def beta(n):
    return 0.2 + 0.5 / (n + 2)


def rho(n):
    return 1 + 2 / (n + 1)


def sigma(n):
    return 0.6 / n


def g(x):
    return 0.4 * x[::-1] + 1


def P_C(x):
    return np.clip(x, -0.5, 1)


def P_Q(y):
    return CENTRE + (y - CENTRE) * min(1, RADIUS / norm(y - CENTRE))


def f(x):
    return norm(A @ x - P_Q(A @ x)) ** 2 / 2


def grad(x):
    return A.T @ (A @ x - P_Q(A @ x))


def tau(x, n):
    return rho(n) * f(x) / (norm(grad(x)) + sigma(n)) ** 2


def assert_follows(method, update, problem=PROBLEM, start=START):
    seen, x = [], start
    cq.solve(
        problem, method, start, stop=lambda at: False, max_iter=ITERATIONS, callback=seen.append
    )
    assert len(seen) == ITERATIONS
    for n, ours in enumerate(seen, 1):
        x = update(x, n)
        np.testing.assert_allclose(ours.x, x, atol=1e-9, err_msg=f"n = {n}")


STEP = cq.ZhouWangStep(rho, sigma)
BETAS = pytest.mark.parametrize("b", [lambda n: 0, beta], ids=["plain", "averaged"])


@BETAS
def test_zhou_wang_3_1_and_3_3(b):
    def update(x, n):
        return b(n) * x + (1 - b(n)) * P_C(x - tau(x, n) * grad(x))

    assert_follows(cq.CQ(STEP, beta=b), update)


def theta(n):
    return 0.1 + 0.3 / (n + 1)


def with_inertia(update, alternated):
    """The same update, from the extrapolated point."""
    points = [START]

    def inertial(x, n):
        w = x if alternated and n % 2 == 0 else x + theta(n) * (x - points[-1])
        points.append(x)
        return update(w, n)

    return inertial


@BETAS
@pytest.mark.parametrize("alternated", [False, True])
def test_inertial_cq(alternated, b):
    def update(w, n):
        return b(n) * w + (1 - b(n)) * P_C(w - tau(w, n) * grad(w))

    method = cq.CQ(STEP, beta=b, inertia=theta, alternated=alternated)
    assert_follows(method, with_inertia(update, alternated))


def half_space(value, subgradient, at):
    return lambda x: (
        x - max(value + subgradient @ (x - at), 0) / norm(subgradient) ** 2 * subgradient
    )


def relaxed_at(w, target):
    """P_Cn for an l1 ball, and (I - P_Qn) A for a point or a ball: Tan, Qin and Wang's (3.2)."""
    P_Cn, away = half_space(np.abs(w).sum() - 0.4, np.sign(w), w), A @ w - CENTRE
    if target == "point":
        return P_Cn, lambda x: A @ x - CENTRE
    P_Qn = half_space(away @ away - RADIUS**2, 2 * away, A @ w)
    return P_Cn, lambda x: A @ x - P_Qn(A @ x)


TARGETS = {
    "point": cq.Point(CENTRE),
    "level set": cq.LevelSet(
        lambda y: norm(y - CENTRE) ** 2 - RADIUS**2, lambda y: 2 * (y - CENTRE)
    ),
}


@pytest.mark.parametrize("target", TARGETS)
def test_shehu_gibali(target):
    gamma, ell, mu = 0.7, 0.6, 0.4

    def update(w, n):
        P_Cn, residual = relaxed_at(w, target)
        for m in range(100):
            lam = gamma * ell**m
            y = P_Cn(w - lam * A.T @ residual(w))
            if lam * norm(A.T @ residual(w) - A.T @ residual(y)) <= mu * norm(w - y):
                break
        return P_Cn(w - lam * A.T @ residual(y))

    method = cq.ShehuGibali(gamma=gamma, ell=ell, mu=mu, theta=theta)
    problem = cq.SplitProblem(A, cq.L1Ball(0.4), TARGETS[target])
    assert_follows(method, with_inertia(update, True), problem)


@pytest.mark.parametrize("target", TARGETS)
def test_tan_qin_wang_3_3(target):
    lams, mu, a, b, t = [0.01], 0.4, 0.8, 1.5, 1.3
    growth = {"xi": lambda n: 1 + 0.5 / n**2, "rho": lambda n: 0.01 / n**3}

    def update(w, n):
        (P_Cn, residual), lam = relaxed_at(w, target), lams[-1]
        y = P_Cn(w - b * lam * A.T @ residual(w))
        difference = A.T @ residual(w) - A.T @ residual(y)
        d = w - y - b * lam * difference
        phi = ((w - y) @ d + b * lam * norm(residual(y)) ** 2) / norm(d) ** 2
        grown = growth["xi"](n) * lam + growth["rho"](n)
        lams.append(min(mu * norm(w - y) / norm(difference), grown) if difference.any() else grown)
        return (1 - a) * w + a * (w - t * phi * d)

    method = cq.TanQinWang(first_step=0.01, mu=mu, alpha=a, beta=b, tau=t, theta=theta, **growth)
    problem = cq.SplitProblem(A, cq.L1Ball(0.4), TARGETS[target])
    assert_follows(method, with_inertia(update, True), problem)


def onto_half_spaces(point, normals, offsets):
    """The nearest of the feasible projections onto each set of active constraints."""
    candidates = [point]
    for active in ([0], [1], [0, 1]):
        excess = normals[active] @ point - offsets[active]
        candidates.append(point - np.linalg.pinv(normals[active]) @ excess)
    feasible = [z for z in candidates if np.all(normals @ z <= offsets + 1e-10)]
    return min(feasible, key=lambda z: norm(z - point))


@BETAS
def test_zhou_wang_3_5_and_3_7(b):
    def update(x, n):
        moved = x - tau(x, n) * grad(x)
        y = b(n) * x + (1 - b(n)) * P_C(moved)
        decrease = rho(n) * (4 - rho(n)) * f(x) ** 2 / (norm(grad(x)) + sigma(n)) ** 2
        if b(n):  # (3.40), with the factor 1 - beta that (3.16) has.
            decrease = (1 - b(n)) * (decrease + norm(moved - P_C(moved)) ** 2)
        normals = np.array([2 * (x - y), START - x])
        return onto_half_spaces(
            START, normals, np.array([x @ x - y @ y - decrease, (START - x) @ x])
        )

    assert_follows(cq.Hybrid(STEP, beta=b if b(1) else 0), update)


@BETAS
def test_zhou_wang_3_9_and_3_11(b):
    def update(x, n):
        inside = alpha(n) * g(x) + (1 - alpha(n)) * (x - tau(x, n) * grad(x))
        return b(n) * x + (1 - b(n)) * P_C(inside)

    assert_follows(cq.Viscosity(STEP, alpha=alpha, beta=b, contraction=g), update)


def slow_alpha(n):
    return 2 * n**-0.2


def slow_gamma(n):
    return n**-0.3 / (3 + L) ** 2


def test_xu():
    def update(x, n):
        return P_C((1 - slow_alpha(n) * slow_gamma(n)) * x - slow_gamma(n) * grad(x))

    assert_follows(cq.Xu(alpha=slow_alpha, gamma=slow_gamma), update)


def test_qu_liu():
    def update(x, n):
        return x - slow_gamma(n) * (x - P_C(x) + grad(x) + slow_alpha(n) * x)

    assert_follows(cq.QuLiu(alpha=slow_alpha, gamma=slow_gamma), update)


def test_gibali():
    def update(x, n):
        gradient = x - P_C(x) + grad(x)
        step = rho(n) * (norm(x - P_C(x)) ** 2 + 2 * f(x)) / (2 * norm(gradient) ** 2)
        return (1 - alpha(n)) * x - step * gradient

    assert_follows(cq.Gibali(cq.LopezStep(rho), beta=alpha), update)


TWO_OUTPUTS = cq.SplitProblem([A, B], PROBLEM.C, [PROBLEM.Q, cq.Point([1, -1])])


def residuals(x):
    return [(A, P_Q(A @ x) - A @ x), (B, [1, -1] - B @ x)]


def test_anh():
    chosen = set()

    def update(x, n):
        M, r = max(residuals(x), key=lambda pair: norm(pair[1]))
        chosen.add(len(r))
        delta = beta(n) * norm(r) ** 2 / norm(M.T @ r) ** 2
        return alpha(n) * U + (1 - alpha(n)) * P_C(x + delta * M.T @ r)

    assert_follows(cq.Anh(anchor=U, alpha=alpha, rho=beta), update, TWO_OUTPUTS)
    assert len(chosen) == 2


def test_reich():
    def delta(n):
        return beta(n) / max(L, norm(B, 2) ** 2)

    def update(x, n):
        y = x + delta(n) * sum(M.T @ r for M, r in residuals(x))
        return alpha(n) * P_C(U) + (1 - alpha(n)) * P_C(y)

    method = cq.Reich(anchor=P_C(U), alpha=alpha, delta=delta)
    assert_follows(method, update, TWO_OUTPUTS, P_C(START))


# phi = 0.4 |x|_1 and psi = 3 |y - centre|^2 / 2, with lambda = 0.7.
LAMBDA = 0.7
FUNCTIONS = cq.SplitProblem(A, cq.L1Norm(0.4), cq.SquaredDistance(CENTRE, 3))


def prox_phi(x, scale):
    return np.sign(x) * np.maximum(np.abs(x) - 0.4 * scale, 0)


def h_and_gradient(x):
    r = A @ x - (A @ x + 3 * LAMBDA * CENTRE) / (1 + 3 * LAMBDA)
    return r @ r / 2, A.T @ r


def polyak_step(x, n):
    (h, gradient), outside = h_and_gradient(x), x - prox_phi(x, LAMBDA)
    theta = gradient + outside
    return x - rho(n) * (h + outside @ outside / 2) / (theta @ theta) * theta


PROXIMAL = {"anchor": U, "alpha": alpha, "beta": beta, "smoothing": LAMBDA}


def test_yao():
    def update(x, n):
        return (1 - beta(n)) * (alpha(n) * U + (1 - alpha(n)) * x) + beta(n) * polyak_step(x, n)

    assert_follows(cq.Yao(cq.LopezStep(rho), **PROXIMAL), update, FUNCTIONS)


def test_shehu_iyiola():
    def update(x, n):
        y = alpha(n) * U + (1 - alpha(n)) * x
        return (1 - beta(n)) * y + beta(n) * polyak_step(y, n)

    assert_follows(cq.ShehuIyiola(cq.LopezStep(rho), **PROXIMAL), update, FUNCTIONS)


def test_moudafi_thakur():
    mu = [1.0]  # The implicit step is resolved by the one before.

    def update(x, n):
        (h, gradient), outside = h_and_gradient(x), x - prox_phi(x, mu[-1] * LAMBDA)
        mu.append(rho(n) * (h + outside @ outside / 2) / (gradient @ gradient + outside @ outside))
        return prox_phi(x - mu[-1] * gradient, mu[-1] * LAMBDA)

    assert_follows(cq.MoudafiThakur(rho=rho, smoothing=LAMBDA), update, FUNCTIONS)


def test_proximal_gradient():
    def mu(n):
        return 3 * beta(n) / L

    def update(x, n):
        return prox_phi(x - mu(n) * h_and_gradient(x)[1], mu(n) * LAMBDA)

    assert_follows(cq.ProximalGradient(cq.FixedStep(mu), smoothing=LAMBDA), update, FUNCTIONS)
