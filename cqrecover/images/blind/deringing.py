"""Deringing: keeping the errors of an estimated PSF out of the result."""

import math

import numpy as np
from scipy import ndimage

from ...arrays import Array
from .estimate import PsfEstimate
from .frame import resized
from .tuning import TUNING


def deringed(restored: Array, original: Array, found: PsfEstimate) -> Array:
    """The restoration with its ringing suppressed. Both images have channels last.

    It is base + gain (restored - base), where the base is the blurred image, lightly smoothed.
    Regions that the PSF does not explain are blended back to the blurred image.
    """
    size = max(found.psf.shape)
    base = ndimage.gaussian_filter(original, (TUNING.base_std,) * 2 + (0,))
    restored = base + _gain(restored, original, size)[..., None] * (restored - base)
    if found.trust is not None:
        trust = resized(found.trust, original.shape[:-1]).clip(0, 1)[..., None]
        restored = original + trust * (restored - original)
    return restored


def _gain(restored: Array, original: Array, size: int) -> Array:
    """The fraction of the restored detail to keep at each pixel: a gain map, after Yuan et al.

    Ringing spreads to where the blurred image is flat. There the restoration has raised the
    gradients by far more than it has at the edges themselves.

    References
    ----------
    L. Yuan, J. Sun, L. Quan and H.-Y. Shum, "Image deblurring with blurred/noisy image pairs", ACM
    Transactions on Graphics 26(3), 2007.
    """
    factor = max(
        size / TUNING.test_kernel_size,
        math.sqrt(original[..., 0].size) / (2 * TUNING.max_side),
        1,
    )
    shape = tuple(max(round(n / factor), 1) for n in original.shape[:-1])

    def detail(image: Array) -> Array:
        grey = (image.mean(axis=-1) - original.min()) / (np.ptp(original) or 1)
        slopes = ndimage.gaussian_gradient_magnitude(resized(grey, shape), 1)
        return np.sqrt(ndimage.gaussian_filter(slopes**2, TUNING.ringing_window * size / factor))

    before, after = detail(original), detail(restored)
    typical = np.sum(after * before) / (np.sum(before**2) or 1)
    gain = np.minimum(
        TUNING.max_gain * typical * before / np.maximum(after, np.finfo(np.float32).tiny ** 0.5),
        1,
    )
    flatness = np.maximum(1 - before / (TUNING.flat_fraction * np.percentile(before, 99) or 1), 0)
    return resized(1 - np.minimum(2 * flatness, 1) * (1 - gain**2), original.shape[:-1]).clip(0, 1)
