"""The loop behind `deconvolve` and `reconstruct`: plug-and-play ADMM."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..solvers.result import State, Status
from .schedule import Parameters


class DataStep(Protocol):
    """The proximal map of a data term. `residual` is its residual's norm at the last call."""

    residual: float

    def prox(self, prior_mean: Array, prior_variances: list[float]) -> Array: ...


def admm(
    data: DataStep,
    start: Array,
    iterations: Sequence[Sequence[Parameters]],
    constrain: Callable[[Array], Array],
) -> Iterator[State]:
    """Plug-and-play ADMM, with momentum m and a dual variable that decays by the factor d.

        x <- prox(v + m (v - v_previous) - u)
        v <- constrain(denoise(x + u))
        u <- d (u + x - v)

    x is the data step's image, v the denoised one, and u the scaled dual variable. With m = 0 and
    d = 1 this is the published method. Each array has its components along the first axis, and each
    of the `iterations` has parameters for every component.

    References
    ----------
    S. V. Venkatakrishnan, C. A. Bouman and B. Wohlberg, "Plug-and-play priors for model based
    reconstruction", IEEE GlobalSIP, 2013.
    """
    v = previous = start
    u = np.zeros_like(start)
    yield State(x=v, residual=data.residual)
    for n, components in enumerate(iterations, 1):
        common = components[0]
        prior_mean = v + common.momentum * (v - previous) - u
        x = data.prox(prior_mean, [each.prior_variance for each in components])
        denoised = [
            each.denoiser(noisy, last, each.threshold, n)
            for noisy, last, each in zip(x + u, v, components, strict=True)
        ]
        previous, v = v, constrain(np.array(denoised))
        u = common.dual_decay * (u + x - v)
        verdict = Status.STOPPED if n == len(iterations) else None
        yield State(x=v, residual=data.residual, verdict=verdict)
