"""The noise level of a blurred image, from the image alone."""

import numpy as np
import pywt
from scipy import ndimage

from ..arrays import Array


def estimate_noise(image: Array) -> float:
    """The median absolute value of the finest diagonal wavelet band, as a standard deviation."""
    band = image.astype(float)
    for axis, length in enumerate(image.shape):
        if length >= 16:
            band = np.moveaxis(ndimage.correlate1d(band, pywt.Wavelet("db4").dec_hi, axis), axis, 0)
            band = np.moveaxis(band[4:-4], 0, axis)
    return float(np.nanmedian(np.abs(band)) / 0.6745)
