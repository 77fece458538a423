"""Pixels that no blur explains: hot and dead ones, cosmic rays and the like."""

import numpy as np
from scipy import ndimage

from ...arrays import Array, Shape
from ..tuning import TUNING


def local_range(image: Array) -> Array:
    """The largest less the smallest value near each pixel."""
    size = TUNING.outlier_neighbourhood
    return ndimage.maximum_filter(image, size) - ndimage.minimum_filter(image, size)


def wild_pixels(
    as_pixel: Array, as_source: Array, deviation: float, variation: Array, psf: Shape
) -> Array:
    """Where a misfit is significant, and is a fault of one pixel and not of the scene or the PSF.

    Parameters
    ----------
    as_pixel, as_source : array
        The t-statistics for an error in each pixel alone, and for a point source at each pixel.
        A star fits the second better, however bright it is.
    deviation : float
        That of a pixel's prediction from all the others.
    variation : array
        The image's `local_range`. An error in the PSF leaves misfits of a small share of it.
    psf : tuple of int
        The PSF's shape.
    """
    size = np.abs(as_pixel)
    wild = size > TUNING.outlier_significance
    wild &= size * deviation > TUNING.outlier_share * variation
    if not wild.any():
        return wild
    # One wild pixel spoils the predictions of its neighbours too.
    wild &= size > TUNING.outlier_side_lobe * ndimage.maximum_filter(size, np.maximum(psf, 3))
    source = ndimage.maximum_filter(np.abs(as_source), psf, mode="wrap")
    return wild & (size > TUNING.outlier_margin * source)
