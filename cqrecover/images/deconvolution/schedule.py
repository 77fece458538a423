"""The ADMM schedule of `deconvolve`.

The denoiser's threshold starts above the image's contrast, so that the first iterations find the
edges, and ends near the error that a Wiener filter would leave.
"""

from dataclasses import fields, is_dataclass, replace
from typing import Any

from ..arguments import Quality
from ..priors.denoisers import GroupDenoiser, WithBands
from ..schedule import Parameters, descent
from ..tuning import TUNING, Schedule
from .calibration import Component


def schedule(
    component: Component, quality: Quality, tuning: Schedule, strength: float, sparse: bool
) -> list[Parameters]:
    noise = component.std
    base = (
        tuning.factor
        * noise
        * (component.error / noise) ** tuning.error_exponent
        * (component.contrast / noise) ** tuning.contrast_exponent
    )
    stage = tuning.fast if quality == "fast" else tuning.best_patches
    if sparse:
        stage = replace(stage, iterations=max(stage.iterations, TUNING.sparse_iterations))
    iterations = descent(stage, stage.first * component.contrast, stage.last * base)
    if quality == "best":
        stage = tuning.best_groups
        groups = GroupDenoiser(TUNING.groups)
        iterations += descent(stage, stage.first * base, stage.last * base, groups)
    smoothing = strength if strength > 1 else strength**TUNING.sharpening
    return [
        replace(
            each,
            prior_variance=each.prior_variance / smoothing,
            denoiser=WithBands(each.denoiser, tuning.band_weight),
        )
        for each in iterations
    ]


def blended(first: Any, second: Any, weight: float) -> Any:
    """The table whose entries lie this fraction of the way from the first's to the second's."""
    if is_dataclass(first):
        names = [field.name for field in fields(first)]
        return replace(
            first, **{n: blended(getattr(first, n), getattr(second, n), weight) for n in names}
        )  # type: ignore[type-var]
    if first > 0 and second > 0:
        return first * (second / first) ** weight
    return first + weight * (second - first)
