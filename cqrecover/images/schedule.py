"""The parameters of each ADMM iteration.

The denoiser's threshold starts above the image's contrast, so that the first iterations find the
edges, and ends near the error that a Wiener filter would leave.
"""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from .calibration import Channel
from .tuning import TUNING, Stage

Quality: TypeAlias = Literal["fast", "best"]


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """One iteration's parameters, as `Stage` explains them.

    A `floored` iteration keeps the scene above the image's black level, so that rings cannot take
    root in dark parts. Many free ones must follow, to bring back fine detail that is darker still.
    """

    threshold: float
    prior_variance: float
    momentum: float
    dual_decay: float
    band_share: float
    groups: bool = False
    floored: bool = False


def schedule(channel: Channel, quality: Quality, *, photons: bool) -> list[Parameters]:
    tuning = TUNING.poisson if photons else TUNING.gaussian
    # With photons, the strength is shared between the threshold and the prior variance.
    strength = channel.noise / channel.found if photons else 1.0
    base = (
        tuning.factor
        * strength**0.5
        * channel.error**tuning.error_exponent
        * channel.contrast**tuning.contrast_exponent
        * channel.noise**tuning.noise_exponent
    )

    def descend(stage: Stage, first: float) -> list[Parameters]:
        last = stage.last * base
        to_go = np.linspace(1, 0, stage.iterations)
        thresholds = last * max(first / last, 1) ** to_go**stage.curvature
        variances = thresholds**2 * (last / thresholds) ** stage.variance_exponent
        return [
            Parameters(
                threshold=threshold,
                prior_variance=stage.variance_factor * variance / strength,
                momentum=stage.momentum,
                dual_decay=stage.dual_decay,
                band_share=tuning.band_share,
            )
            for threshold, variance in zip(thresholds.tolist(), variances.tolist(), strict=True)
        ]

    if quality == "fast":
        return descend(tuning.fast, tuning.fast.first * channel.contrast)
    patches = descend(tuning.best_patches, tuning.best_patches.first * channel.contrast)
    groups = descend(tuning.best_groups, tuning.best_groups.first * base)
    return [
        *(replace(each, floored=n < tuning.floored_iterations) for n, each in enumerate(patches)),
        *(replace(each, groups=True) for each in groups),
    ]
