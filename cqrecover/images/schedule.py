"""The parameters of each ADMM iteration.

The denoiser's threshold starts above the image's contrast, so that the first iterations find the
edges, and ends near the error that a Wiener filter would leave.
"""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from .calibration import Component
from .options import Quality
from .priors.dct import Edge
from .tuning import TUNING, Groups, Schedule, Stage


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """One iteration's parameters, as `Stage` and `Schedule` explain them.

    A `floored` iteration keeps the scene above the image's black level, so that rings cannot take
    root in dark parts. Many free ones must follow, to bring back fine detail that is darker still.
    """

    threshold: float
    prior_variance: float
    momentum: float
    dual_decay: float
    band_share: float = 0.0
    stride: int = 1
    #: The sides of patches by the number of axes, for each prior whose mean is taken; or groups.
    patches: tuple[tuple[int, ...], ...] = ()
    groups: Groups | None = None
    edge: Edge = "wrap"
    floored: bool = False


def schedule(
    component: Component, quality: Quality, tuning: Schedule, strength: float, clipped: bool
) -> list[Parameters]:
    noise = component.noise
    base = (
        tuning.factor
        * noise
        * (component.error / noise) ** tuning.error_exponent
        * (component.contrast / noise) ** tuning.contrast_exponent
    )
    stage = tuning.fast if quality == "fast" else tuning.best_patches
    if clipped:
        stage = replace(stage, iterations=max(stage.iterations, TUNING.clipped_iterations))
    iterations = descent(stage, stage.first * component.contrast, stage.last * base)
    if quality == "best":
        for n in range(round(tuning.floored_iterations)):
            iterations[n] = replace(iterations[n], floored=True)
        stage = tuning.best_groups
        groups = descent(stage, stage.first * base, stage.last * base)
        iterations += [replace(each, groups=TUNING.groups) for each in groups]
    smoothing = strength ** (TUNING.smoothing if strength > 1 else TUNING.sharpening)
    return [
        replace(each, prior_variance=each.prior_variance / smoothing, band_share=tuning.band_share)
        for each in iterations
    ]


def descent(stage: Stage, first: float, last: float) -> list[Parameters]:
    """The iterations of one stage, as the threshold falls from `first` to `last`."""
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
                stride=1 + sum(to_go > share for share in TUNING.stride_shares),
            )
        )
    return iterations


def blended(first: Any, second: Any, share: float) -> Any:
    """The table whose entries lie this share of the way from the first's to the second's."""
    if is_dataclass(first):
        names = [field.name for field in fields(first)]
        return replace(
            first, **{n: blended(getattr(first, n), getattr(second, n), share) for n in names}
        )  # type: ignore[type-var]
    if first > 0 and second > 0:
        return first * (second / first) ** share
    return first + share * (second - first)
