"""The parameters of each ADMM iteration."""

from dataclasses import dataclass

import numpy as np

from .priors.denoisers import Denoiser, PatchDenoiser
from .tuning import Stage


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """One iteration's parameters, as `Stage` and `Schedule` explain them."""

    threshold: float
    prior_variance: float
    momentum: float
    dual_decay: float
    denoiser: Denoiser


def descent(
    stage: Stage, first: float, last: float, denoiser: Denoiser | None = None
) -> list[Parameters]:
    """The iterations of one stage, as the threshold t falls from `first` to `last`.

    With the fraction s of the stage still to go, t = last (first / last)^(s^curvature).
    The default denoiser is the patch prior.
    """
    iterations = []
    for to_go in np.linspace(1, 0, round(stage.iterations)).tolist():
        threshold = last * max(first / last, 1) ** to_go**stage.curvature
        variance = threshold**2 * (last / threshold) ** stage.variance_exponent
        iterations.append(
            Parameters(
                threshold=threshold,
                prior_variance=stage.variance_factor * variance,
                momentum=stage.momentum,
                dual_decay=stage.dual_decay,
                denoiser=denoiser or PatchDenoiser(stride=1 + (to_go > stage.strided)),
            )
        )
    return iterations
