"""What is settled once for a whole image, so that all its tiles are treated alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..parallel import one_blas_thread
from .sensor.noise import photon_noise, white_noise
from .spectrum import Spectrum
from .tiles import sample
from .tuning import TUNING


@dataclass(frozen=True)
class Channel:
    """One component: the noise found in it and the noise to assume, and its spectrum's figures."""

    found: float
    noise: float
    contrast: float
    error: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """Components are `(pixels - offset) @ mixing`, which suits single precision at any scale.

    They are counts of `photons`, or else centred, of noise near 1, and uncorrelated. Restoring
    those one by one leaves no colour fringes, since the edges all lie in the first.
    """

    offset: Array
    mixing: Array
    channels: tuple[Channel, ...]
    photons: bool = False

    @property
    def noise(self) -> float:
        """What was found, in the image's units."""
        return self.in_units([each.found for each in self.channels])

    def split(self, pixels: Array) -> Array:
        """The components, along the first axis."""
        components = np.moveaxis(_mix(pixels - self.offset, self.mixing), -1, 0)
        return components.astype(np.float32, order="C")

    def join(self, components: Array) -> Array:
        return _mix(np.moveaxis(components, 0, -1), np.linalg.inv(self.mixing)) + self.offset

    def in_units(self, sizes: Sequence[float]) -> float:
        """One deviation for each component, as that of a pixel in the image's units."""
        shares = np.array(sizes)[:, None] * np.linalg.inv(self.mixing)
        return math.hypot(*shares.ravel()) / math.sqrt(len(sizes))


def _mix(pixels: Array, matrix: Array) -> Array:
    """pixels @ matrix. A diagonal one keeps NaN to its own channel."""
    diagonal = matrix.diagonal()
    return pixels * diagonal if np.array_equal(matrix, np.diag(diagonal)) else pixels @ matrix


@one_blas_thread()
def calibrate(
    pixels: Any, psf: Array, noise: float | str | None, strength: float, *, measured: bool
) -> Calibration:
    """From a sample of the image, which has channels last and NaN where it is missing.

    A `measured` blur, unlike a computed one, differs a little from its PSF.
    """
    stack = np.array([pixels[window] for window in sample(pixels.shape[:-1], psf.shape)], float)
    known, space = np.isfinite(stack), tuple(range(stack.ndim - 1))
    if not known.any():
        raise ValueError(
            "the image is all NaN or masked, or nearly so: there is nothing to restore"
        )
    stack[~known] = np.nan
    offset = np.sum(stack, space, where=known) / np.maximum(known.sum(space), 1)
    stack -= offset
    reach = np.maximum(np.max(np.abs(stack), space, where=known, initial=0), 1e-12 * np.abs(offset))
    reach[reach == 0] = 1e-12 * reach.max() or 1e-30
    stack /= reach
    if isinstance(noise, str):
        return _for_photons(stack, offset, reach, psf, strength, measured)
    if noise is None:
        levels = np.array([white_noise(each) for each in _components(stack)])
    else:
        levels = noise / reach
    levels = np.clip(levels, TUNING.least_noise, 1 / TUNING.least_noise)
    stack /= levels
    alike = np.array_equal(known.all(-1), known.any(-1))
    rotation = _principal_axes(stack) if alike else np.eye(len(levels))
    channels = []
    for each in _components(_mix(stack, rotation)):
        spectrum, found, assumed = Spectrum(each, psf), 1.0, 1.0
        if noise is None:
            # A camera's noise is shared between its channels, and so gathers in one component.
            found = white = white_noise(each) if len(levels) > 1 else 1.0
            if known.mean() > TUNING.least_known:
                found = spectrum.floor(white)
            white = max(white, 1.0)
            assumed = max(found, white)
            if measured:
                assumed = max(assumed, _psf_error(white, spectrum.slope()))
        contrast, assumed = spectrum.contrast(assumed), strength * assumed
        channels.append(Channel(found, assumed, contrast, spectrum.error(assumed, contrast)))
    return Calibration(offset, rotation / (levels * reach)[:, None], tuple(channels))


def _for_photons(
    stack: Array, offset: Array, reach: Array, psf: Array, strength: float, measured: bool
) -> Calibration:
    gains, zeros = np.transpose([photon_noise(each) for each in _components(stack)])
    if measured and np.isfinite(stack).mean() > TUNING.least_known:
        gains *= [_excess(each, psf) for each in _components((stack - zeros) / gains)]
    channels = [_counted(each, psf, strength) for each in _components((stack - zeros) / gains)]
    mixing = np.diag(1 / (gains * reach))
    return Calibration(offset + zeros * reach, mixing, tuple(channels), photons=True)


def _components(stack: Array) -> Array:
    return np.moveaxis(stack, -1, 0)


def _psf_error(white: float, slope: float) -> float:
    """A PSF's error shows as noise in proportion to the image's slopes.

    It is trusted up to about three times the white noise, and less again in an image so clean
    that no camera can have taken it.
    """
    error = TUNING.psf_error * slope
    return min(
        error, TUNING.greatest_psf_error * white, TUNING.clean_psf_error * white**2 / (error or 1)
    )


def _shot_noise(counts: Array) -> float:
    return math.sqrt(max(float(np.nanmean(counts)), 1e-6))


def _excess(counts: Array, psf: Array) -> float:
    """The variance that the spectrum shows, with any error of the PSF, over that of the photons."""
    noise = _shot_noise(counts)
    return (Spectrum(counts, psf).floor(noise) / noise) ** 2


def _counted(counts: Array, psf: Array, strength: float) -> Channel:
    """The spectrum is that of Anscombe's transform, whose noise is 1."""
    noise = _shot_noise(counts)
    spectrum = Spectrum(2 * np.sqrt(np.maximum(counts, 0) + 3 / 8), psf)
    contrast = spectrum.contrast(1.0)
    return Channel(noise, strength * noise, contrast, spectrum.error(1.0, contrast))


def _principal_axes(stack: Array) -> Array:
    """The rotation of the channels that makes their edges uncorrelated."""
    steps = [np.diff(stack, axis=a).reshape(-1, stack.shape[-1]) for a in range(1, stack.ndim - 1)]
    edges = np.nan_to_num(np.concatenate(steps))
    return np.linalg.eigh(edges.T @ edges)[1][:, ::-1]
