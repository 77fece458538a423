"""Inertia: the extrapolated point, and how much of it convergence allows."""

import math

from .iterate import Iterate


def extrapolated(at: Iterate, theta: float, *, alternated: bool) -> Iterate:
    """f at w = x_n + theta (x_n - x_(n-1)), with x_0 = x_1. If `alternated`, at odd n only."""
    x = at.x
    if at.previous is not None and (at.n % 2 or not alternated):
        x = x + theta * (x - at.previous.x)
    return at.objective.within(at, x)


def max_inertia(rho: float, beta: float, *, alternated: bool) -> float:
    """The inertia below which CQ is known to converge, for steps of at most (1.11) with this rho.

    One iteration T has |T w - z|^2 <= |w - z|^2 - kappa |T w - w|^2 at every solution z, with
    kappa = (1 - rho / 4 + beta) / (1 - beta). Under alternated inertia the even iterates then
    approach every solution if theta < kappa. Inertia in every iteration needs
    theta (1 + theta) < kappa (1 - theta)^2, which gives the usual 1/3 for kappa = 1.
    """
    kappa = (1 - rho / 4 + beta) / (1 - beta)
    return kappa if alternated else 2 * kappa / (2 * kappa + 1 + math.sqrt(8 * kappa + 1))
