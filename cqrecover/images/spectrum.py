"""A blurred image's power spectrum, read as a power law seen through the PSF, plus noise."""

import math
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, Shape
from ..operators.blur import wrap
from .sensor.noise import fit_variance
from .tuning import TUNING


def filled(image: Array) -> Array:
    """The image with each NaN guessed from its neighbours."""
    missing = np.isnan(image)
    if missing.all() or not missing.any():
        return np.nan_to_num(image)
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return np.where(missing, ndimage.gaussian_filter(image[tuple(nearest)], 1.0), image)


def frequencies(shape: Shape) -> tuple[Array, ...]:
    """Cycles per pixel along each axis of a real FFT, as an open grid."""
    return np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))


class Spectrum:
    """The mean periodogram of equally shaped `pieces` of an image, beside that of its PSF."""

    def __init__(self, pieces: Array, psf: Array) -> None:
        shape = pieces[0].shape
        window = reduce(np.multiply.outer, map(_taper, shape))
        tapered = (
            (each - np.average(each, weights=window)) * window for each in map(filled, pieces)
        )
        power = np.mean([np.abs(fft.rfftn(each)) ** 2 for each in tapered], axis=0)
        axes = frequencies(shape)
        squares = sum((axis**2 for axis in axes), np.zeros(power.shape))
        roughness = sum((4 * np.sin(np.pi * axis) ** 2 for axis in axes), np.zeros(power.shape))
        # The mean, which comes first, says nothing.
        self.power = power.ravel()[1:] / np.sum(window**2)
        self.frequency = np.sqrt(squares).ravel()[1:]
        self.roughness = roughness.ravel()[1:]
        self.law = self.roughness**-TUNING.spectral_decay
        self.gain = np.abs(fft.rfftn(wrap(psf, shape))).ravel()[1:] ** 2
        # The taper smears the spectrum, and so fills in the PSF's narrow zeros.
        overlap = fft.irfftn(np.abs(fft.rfftn(window)) ** 2, shape) / np.sum(window**2)
        blurred = np.append(0, self.gain * self.law).reshape(power.shape)
        self.seen = np.abs(fft.rfftn(fft.irfftn(blurred, shape) * overlap)).ravel()[1:]
        self.pieces = len(pieces)

    def contrast(self, noise: float) -> float:
        """The root of the likeliest factor on the sharp image's power law."""
        seen, level = self.seen, float(self.power.sum() / self.law.sum()) + noise**2
        for _ in range(8):
            weights = seen / (level * (seen + TUNING.psf_leakage * self.law) + noise**2) ** 2
            level = max(weights @ (self.power - noise**2) / (weights @ seen + 1e-300), level / 5)
        return math.sqrt(max(level, TUNING.least_contrast * noise**2))

    def error(self, noise: float, contrast: float) -> float:
        """The error per pixel that a Wiener filter would leave."""
        return math.sqrt(np.mean(1 / (self.gain / noise**2 + 1 / (contrast**2 * self.law))))

    def slope(self) -> float:
        """The root mean square of the blurred image's gradient."""
        return math.sqrt(np.mean(self.roughness * self.power))

    def floor(self, noise: float) -> float:
        """The most noise found in any band, at frequencies that the PSF shuts out.

        Compression, demosaicing and errors in the PSF all leave more of it at middle frequencies
        than at the finest, where `noise` was measured.
        """
        found = noise**2
        for low, high in pairwise(TUNING.floor_bands):
            band = (low <= self.frequency) & (self.frequency < high)
            if np.count_nonzero(band) < TUNING.least_band_size:
                continue
            power, seen = self.power[band], self.seen[band]
            terms = np.stack([np.ones_like(seen), seen / (seen.mean() or 1) + 1e-12])
            level, signal = fit_variance(terms, power)
            quiet = (signal * terms[1] < level) & (self.gain[band] < TUNING.stop_band_gain)
            if quiet.mean() > 0.5:  # Then the level is well measured: take its lower bound.
                margin = TUNING.floor_standard_errors / math.sqrt(quiet.sum() * self.pieces)
                found = max(found, level * (1 - margin))
        return math.sqrt(found)


def _taper(length: int) -> Array:
    """1, falling smoothly over the outer sixth at each end."""
    distance = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(6 * distance / length, 1)) ** 2
