"""Deringing: keeping the errors of an estimated PSF out of the result."""

import math

import numpy as np
from scipy import ndimage

from ...arrays import Array
from .estimate import PsfEstimate
from .frame import resized
from .tuning import TUNING


def dering(restored: Array, original: Array, found: PsfEstimate) -> None:
    """Suppress the ringing of a restoration, in place. Both images have channels last.

    It becomes base + gain (restored - base), where the base is the blurred image, lightly smoothed.
    Regions that the PSF does not explain are blended back to the blurred image.
    """
    gain = _gain(restored, original, max(found.psf.shape))
    trust = None if found.trust is None else resized(found.trust, gain.shape).clip(0, 1)
    for x, y in zip(np.moveaxis(restored, -1, 0), np.moveaxis(original, -1, 0), strict=True):
        _blend(x, ndimage.gaussian_filter(y.astype(x.dtype), TUNING.base_std), gain)
        if trust is not None:
            _blend(x, y, trust)


def _blend(x: Array, base: Array, weight: Array) -> None:
    """x <- base + weight (x - base), with no copy of a large image."""
    x -= base
    x *= weight
    x += base


def _gain(restored: Array, original: Array, size: int) -> Array:
    """The fraction of the restored detail to keep at each pixel: a gain map, after Yuan et al.

    Ringing spreads to where the blurred image is flat. There the restoration has raised the
    gradients by far more than it has at the edges themselves.

    References
    ----------
    L. Yuan, J. Sun, L. Quan and H.-Y. Shum, "Image deblurring with blurred/noisy image pairs", ACM
    Transactions on Graphics 26(3), 2007.
    """
    side = math.sqrt(original[..., 0].size)
    factor = max(size / TUNING.test_kernel_size, side / (2 * TUNING.max_side), 1)
    shape = tuple(max(round(n / factor), 1) for n in original.shape[:-1])
    low, high = float(original.min()), float(original.max())

    def detail(image: Array) -> Array:
        grey = image.mean(axis=-1, dtype=restored.dtype)
        grey -= low
        grey /= (high - low) or 1
        slopes = ndimage.gaussian_gradient_magnitude(resized(grey, shape), 1)
        return np.sqrt(ndimage.gaussian_filter(slopes**2, TUNING.ringing_window * size / factor))

    before, after = detail(original), detail(restored)
    typical = np.sum(after * before) / (np.sum(before**2) or 1)
    allowed = TUNING.max_gain * typical * before
    gain = np.minimum(allowed / np.maximum(after, np.finfo(np.float32).tiny ** 0.5), 1)
    flatness = np.maximum(1 - before / (TUNING.flat_fraction * np.percentile(before, 99) or 1), 0)
    return resized(1 - np.minimum(2 * flatness, 1) * (1 - gain**2), original.shape[:-1]).clip(0, 1)
