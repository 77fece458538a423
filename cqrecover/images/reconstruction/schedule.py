"""The ADMM schedules of `reconstruct`. `coverage` is the fraction of the image that A sees."""

import math
from dataclasses import replace

from ..admm import Parameters, descent
from ..arguments import Quality
from ..priors.denoisers import Denoiser, GroupDenoiser, PatchDenoiser, WithTotalVariation
from ..tuning import Stage
from .tuning import TUNING


def search_schedule(contrast: float, coverage: float) -> list[Parameters]:
    """From well above the image's contrast to well below it."""
    return _stage(TUNING.search, contrast, contrast, _patches(), coverage)


def final_schedule(
    quality: Quality, threshold: float, contrast: float, coverage: float, noise: float
) -> list[Parameters]:
    """The run on all rows, down to about the cross-validated `threshold`.

    Where A sees every pixel, a held-out one is just interpolated, and its error hardly depends on
    the threshold. So with the coverage, the threshold moves to that for denoising.

    The run restarts higher, since at a low threshold the rows that were held out would spread
    through the image too slowly.
    """
    threshold *= (TUNING.noise_threshold * noise / threshold or 1) ** coverage**2
    restart = math.hypot(threshold, TUNING.restart * contrast)
    if quality == "fast":
        weight = min(TUNING.total_variation * noise * coverage / threshold, TUNING.max_tv_ratio)
        denoiser = WithTotalVariation(_patches(), weight) if weight else _patches()
        return _stage(TUNING.fast, restart, threshold, denoiser, coverage)
    coarse = GroupDenoiser(TUNING.coarse_groups, "symmetric")
    fine = GroupDenoiser(TUNING.fine_groups, "symmetric")
    first = _stage(TUNING.coarse, restart, restart, coarse, coverage)
    return first + _stage(TUNING.fine, restart, threshold, fine, coverage)


def final_length(quality: Quality) -> int:
    stages = [TUNING.fast] if quality == "fast" else [TUNING.coarse, TUNING.fine]
    return sum(each.iterations for each in stages)


def _patches() -> Denoiser:
    return PatchDenoiser(TUNING.stride, TUNING.patches, "symmetric")


def _stage(
    stage: Stage, first: float, last: float, denoiser: Denoiser, coverage: float
) -> list[Parameters]:
    """The dual variable amplifies the residual. That makes up for what A does not see, if any."""
    stage = replace(stage, dual_decay=stage.dual_decay * (1 - coverage**2))
    return descent(stage, first, last, denoiser)
