"""The check of a restoration with an estimated PSF."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...solvers.result import Result, Status
from .deringing import deringed
from .estimate import STILL_BLURRED, PsfEstimate
from .regions import is_still_blurred
from .tuning import TUNING

IMPLAUSIBLE = (
    "warning: the PSF that was found gives an implausible result, so the image was left as it was"
)


def checked(result: Result, pixels: Array, found: PsfEstimate) -> Result:
    """The result with less ringing, and with warnings; the image itself if it is implausible.

    A soft result alone may be that of a soft scene, and a kernel that wins in only one window may
    have met a flat background in the other. Both together mean that the kernel is wrong.
    """
    original = np.where(np.isnan(pixels), result.x, pixels).astype(result.x.dtype)
    x = deringed(result.x, original, found)
    is_soft = (
        result.converged and found.trust is None and not found.is_points and is_still_blurred(x)
    )
    if _undershoots(result.x, original) or (is_soft and not found.is_uniform):
        return replace(result, x=original, status=Status.DIVERGED, notes=(IMPLAUSIBLE,))
    return replace(result, x=x, notes=(*result.notes, STILL_BLURRED) if is_soft else result.notes)


def _undershoots(restored: Array, original: Array) -> bool:
    """Whether many pixels are far below black, as after a wrong kernel. A right one leaves few."""
    low, high = min(original.min(), 0), original.max()
    below = restored < low - TUNING.undershoot * (high - low)
    return bool(below.mean() > TUNING.max_undershoot_fraction)
