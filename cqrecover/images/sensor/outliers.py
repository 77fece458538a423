"""Pixels that no blur explains: hot and dead ones, cosmic rays and the like."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...arrays import Array, Shape
from ...parallel import map_threads
from ..tuning import TUNING
from .response import Response
from .spectrum import Spectrum, is_undersampled


def local_range(image: Array, psf: Array) -> Array:
    """The largest less the smallest value near each pixel of an image whose noise is 1.

    An undersampled star differs from the PSF by much of its height, with its place in the pixel.
    Around one the range counts as infinite.
    """
    size = TUNING.outlier_neighbourhood
    highest = ndimage.maximum_filter(image, size)
    variation = highest - ndimage.minimum_filter(image, size)
    axes = [axis for axis, k in enumerate(psf.shape) if k > 1]
    if axes and is_undersampled(psf):
        stars = image == ndimage.maximum_filter(image, 3)
        for axis in axes:  # How far each pixel, and its two neighbours, stand above the next two.
            height = ndimage.correlate1d(image, [-0.5, 0, 1, 0, -0.5], axis)
            shoulder = ndimage.correlate1d(image, [-0.5, 0.5, 0, 0.5, -0.5], axis)
            stars &= height > TUNING.outlier_significance
            stars &= shoulder > TUNING.star_shoulder * height
        variation[image <= ndimage.maximum_filter(np.where(stars, image, -np.inf), size)] = np.inf
    return variation


def find_outliers(
    as_pixel: Array, as_source: Array, std: float, variation: Array, psf: Shape
) -> Array:
    """Where a residual is significant, and is a fault of one pixel and not of the scene or the PSF.

    Parameters
    ----------
    as_pixel, as_source : array
        The t-statistics for an error in each pixel alone, and for a point source at each pixel.
        A star fits the second better, however bright it is.
    std : float
        That of a pixel's prediction from all the others.
    variation : array
        The image's `local_range`. An error in the PSF leaves residuals of a small fraction of it.
    psf : tuple of int
        The PSF's shape.
    """
    size = np.abs(as_pixel)
    outliers = size > TUNING.outlier_significance
    outliers &= size * std > TUNING.outlier_fraction * variation
    if not outliers.any():
        return outliers
    return outliers & (size > ndimage.maximum_filter(np.abs(as_source), psf, mode="wrap"))


def gross_outliers(
    sample: Array, response: Response, spectra: Sequence[Spectrum], noises: Array
) -> Array:
    """The outliers that would spoil a spectrum, tested by a Gaussian model of each channel."""
    channels = response.stabilised(response.light(sample))
    outliers = map_threads(
        lambda c: _outliers(channels[c], spectra[c], noises[c]), range(len(channels))
    )
    return np.moveaxis(np.array(outliers), 0, -1)


def _outliers(windows: Array, spectrum: Spectrum, noise: Array) -> Array:
    tapered = spectrum.tapered(windows)
    precision = spectrum.precision(spectrum.periodogram(tapered), noise)
    std = 1 / math.sqrt(precision.mean() or 1)
    as_pixel = std * spectrum.filter(tapered, precision)
    if np.abs(as_pixel).max() <= TUNING.outlier_significance:
        return np.zeros(windows.shape, bool)
    as_source = spectrum.filter(tapered, precision * spectrum.transfer.conj())
    as_source /= math.sqrt(np.mean(precision * spectrum.gain)) or 1
    outliers = [
        find_outliers(pixel, source, std, local_range(window, spectrum.psf), spectrum.psf.shape)
        for pixel, source, window in zip(as_pixel, as_source, tapered, strict=True)
    ]
    return np.array(outliers) & ~np.isnan(windows)
