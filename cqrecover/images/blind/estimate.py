"""The PSF of a blurred image, and how far it can be trusted."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...arrays import Array, as_numbers, refuse_where
from ...parallel import heed_interrupt, one_blas_thread
from ...solvers.monitor import UNMONITORED, Monitor, Progress
from ...solvers.result import Result, Status, without_updates
from ..arguments import Quality, channels_last, check_quality
from ..psf.geometry import cropped, cropped_about_centroid, moments, resampled_with_margin, unit_sum
from ..psf.shapes import gaussian
from ..sensor.clipping import filled_border, saturation_level
from ..sensor.spectrum import filled
from .families import FAMILIES, KernelFit, Whittle
from .kernel import normalised_cross_correlation
from .pyramid import Pyramid, kernels
from .stars import star_psf
from .tuning import TUNING
from .variational import free_energy_map

SHARP = "no blur was found, so the image counts as sharp"
NOT_UNIFORM = (
    "warning: no single PSF explains the whole image, so parts of it are left as they were"
)
PARTLY_SHARP = "warning: no single PSF explains the image, of which only parts are sharp"
NOT_FOUND = "warning: no single PSF explains the image better than none, so it counts as sharp"
_RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)


@dataclass(frozen=True)
class PsfEstimate:
    """`trust` is a coarse map of the image, from 0 to 1, if the PSF fails in parts of it."""

    psf: Array
    notes: tuple[str, ...]
    trust: Array | None = None

    @property
    def strength(self) -> float:
        """A larger kernel is known less well, and varies more over the frame."""
        ratio = max(self.psf.shape) / TUNING.trusted_size
        return float(np.clip(ratio**TUNING.strength_exponent, 1, TUNING.max_strength))


def estimate_psf(
    image: ArrayLike,
    size: int | None = None,
    channel_axis: int | None = None,
    *,
    family: str | None = None,
    quality: Quality = "fast",
    progress: Progress | None = None,
) -> Result:
    """Estimate the blur of an image: shake of any shape, motion, defocus, or a star's profile.

    Parameters
    ----------
    image : array
        With two axes, and perhaps channels. NaN is a missing pixel.
    size : int, optional
        The maximum side of the PSF, in pixels. By default 161, or half the image's shorter side.
    channel_axis : int, optional
        The axis of colour or other channels. One PSF is estimated, from their mean.
    family : "motion", "disk" or "gaussian", optional
        Fit only that shape. By default one of them is taken if it explains the image as well.
    quality : "fast" or "best"
        "best" tries more starts, and refines for longer.
    progress : callable, optional
        `progress(done, total)` follows each level of the pyramid.

    Returns
    -------
    Result
        Its `x` is the PSF, with sum 1 and its centroid at `size // 2`; a single pixel for a sharp
        image. The notes name any family, and warn if no single PSF explains the image.

    Notes
    -----
    The model is y = k * x + noise, with one kernel k >= 0 of sum 1 for the whole image, and a scene
    x with sparse gradients. From coarse to fine, two methods propose kernels. Variational Bayes
    (Levin et al.) maximises a bound on the marginal likelihood p(y | k). The other (after Xu et
    al.) alternates between x and k on

        |k * x - y|^2 + lambda |grad x|_0 + mu |k|^2.

    The variational bound chooses between their kernels. The families are fitted to the periodogram
    by Whittle's likelihood, and a field of stars by Moffat profiles.

    References
    ----------
    A. Levin, Y. Weiss, F. Durand and W. T. Freeman, "Efficient marginal likelihood optimization in
    blind deconvolution", CVPR, 2011.

    L. Xu, S. Zheng and J. Jia, "Unnatural L0 sparse representation for natural image deblurring",
    CVPR, 2013.

    P. Whittle, "Estimation and information in stationary time series", Arkiv för Matematik 2, 1953.

    Examples
    --------
    >>> from scipy.ndimage import convolve
    >>> from skimage.data import camera
    >>> blurred = convolve(camera()[100:300, 150:350], cq.psf.motion(9, 0), output=float)
    >>> psf = cq.estimate_psf(blurred, family="motion").x
    >>> int(np.count_nonzero(psf > psf.max() / 2))
    9
    """
    check_quality(quality)
    pixels = channels_last(as_numbers(image, "the image"), channel_axis)
    found = find_psf(pixels, size, family, quality, Monitor(progress=progress))
    result = without_updates(found.psf, Status.STOPPED)
    return replace(result, psf=found.psf, notes=found.notes, advice="estimated")


@one_blas_thread()
def find_psf(
    pixels: Array, size: Any, family: str | None, quality: Quality, monitor: Monitor = UNMONITORED
) -> PsfEstimate:
    """`estimate_psf` for pixels with channels last."""
    _check(pixels, size, family)
    image, known = _grey(pixels)
    radius = min(TUNING.max_radius, int(TUNING.radius_fraction * min(image.shape)))
    if size is not None:
        radius = min((size - 1) // 2, min(image.shape) // 2 - 1)
    if not image.any():
        return PsfEstimate(np.ones((1, 1)), (SHARP,))
    if family is None and (stars := star_psf(image, known)):
        kernel = unit_sum(cropped(stars.kernel, radius))
        return PsfEstimate(kernel, (f"the stars have the PSF {stars.name}",))
    likelihood = Whittle(image, known, radius)
    if family is not None:
        return _tested_against_no_blur(
            Pyramid(image, known, radius), replace(likelihood.fit(family, None), is_certain=True)
        )
    found = _free_form_estimate(Pyramid(image, known, radius), likelihood, quality, monitor)
    if (
        found.notes[-1] in (NOT_FOUND, NOT_UNIFORM)
        and radius > TUNING.retry_ratio * TUNING.first_radius
    ):
        # A wide window has room for the scene's own structure, which can lead the search astray.
        narrow = Pyramid(image, known, radius // TUNING.retry_ratio)
        again = _free_form_estimate(narrow, likelihood, quality, monitor)
        is_better = again.psf.size > 1 and again.trust is None
        if is_better and _implied_power_ratio(narrow, again.psf) < TUNING.retry_power_ratio:
            return again
    return found


def _free_form_estimate(
    pyramid: Pyramid, likelihood: Whittle, quality: Quality, monitor: Monitor
) -> PsfEstimate:
    found = []
    for kernel in kernels(pyramid, quality == "best"):
        heed_interrupt()
        found.append(kernel)
        monitor.report(len(found), pyramid.top + 1)
    return _tested_against_no_blur(
        pyramid, _preferred(likelihood, cropped_about_centroid(found[-1]))
    )


def _check(pixels: Array, size: Any, family: str | None) -> None:
    shape = pixels.shape[:-1]
    if len(shape) != 2:
        raise ValueError(
            f"a PSF is estimated only for an image with two axes, not one of shape {shape}; "
            "name any channel_axis, or give the PSF, such as cq.psf.widefield for a stack"
        )
    if min(shape) < TUNING.min_side:
        raise ValueError(f"an image of shape {shape} is too small to estimate a PSF from")
    if size is not None and not (isinstance(size, int | np.integer) and size >= 3):
        raise ValueError(f"the PSF's size must be a whole number of at least 3, not {size}")
    if family not in (None, *FAMILIES):
        raise ValueError(f"the family must be one of {', '.join(FAMILIES)}, not {family!r}")
    refuse_where(np.isinf(pixels), pixels, "the image")
    if np.isnan(pixels).any(axis=-1).all():
        raise ValueError("the image is all NaN or masked: there is nothing to estimate from")


def _grey(pixels: Array) -> tuple[Array, Array]:
    """The mean of the channels, standardised, and the mask of pixels that obey the blur model."""
    image = pixels.mean(axis=-1, dtype=float)
    image = (image - np.nanmean(image)) / (np.nanstd(image) or 1)
    image[filled_border(pixels)] = np.nan
    missing, image = np.isnan(image), filled(image.astype(np.float32))
    low, high = (
        each(image, footprint=_RING) for each in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    is_hot = np.maximum(image - high, low - image) > TUNING.hot_ratio * (high - low) + 1
    image[is_hot] = (low[is_hot] + high[is_hot]) / 2
    levels = [saturation_level(channel) for channel in np.moveaxis(pixels, -1, 0)]
    clipped = ndimage.maximum_filter((pixels >= levels).any(axis=-1), 2 * TUNING.clipped_margin + 1)
    # White paper is clipped too, but there it is the scene itself that is flat.
    return image, ~missing if clipped.mean() > 1 / 3 else ~(missing | clipped)


def _preferred(likelihood: Whittle, free: Array) -> KernelFit:
    """A family that is much like the free kernel, or whose zeros show clearly in the spectrum."""
    free_form = KernelFit("", free, likelihood(free))
    fits = {family: likelihood.fit(family, free) for family in FAMILIES}
    best = min(fits.values(), key=lambda fit: fit.deviance)
    has_zeros = best.deviance < fits["gaussian"].deviance - TUNING.zeros_margin
    has_zeros &= max(best.kernel.shape) >= TUNING.min_size_for_zeros
    is_similar = normalised_cross_correlation(best.kernel, free) > TUNING.family_correlation
    is_as_good = best.deviance < free_form.deviance + TUNING.family_margin
    is_certain = best.deviance < fits["gaussian"].deviance - TUNING.certain_zeros_margin
    return (
        replace(best, is_certain=is_certain)
        if is_as_good and (has_zeros or is_similar)
        else free_form
    )


def _tested_against_no_blur(pyramid: Pyramid, fit: KernelFit) -> PsfEstimate:
    """Keep the kernel only if it explains the image better than no blur, overall and by region."""
    kernel = unit_sum(cropped(fit.kernel, pyramid.radius))
    if _max_std(kernel) < TUNING.max_sharp_std:
        return PsfEstimate(
            np.ones((1, 1)),
            (PARTLY_SHARP if _soft_fraction(pyramid.image) > TUNING.max_soft_fraction else SHARP,),
        )
    note = f"the blur is {fit.name or 'of a free shape, {}x{} pixels'.format(*kernel.shape)}"
    if not fit.is_certain and _implied_power_ratio(pyramid, kernel) > TUNING.max_power_ratio:
        return PsfEstimate(np.ones((1, 1)), (NOT_FOUND,))
    reduction = max(
        max(kernel.shape) / TUNING.test_kernel_size,
        math.sqrt(pyramid.image.size) / TUNING.max_side,
        1,
    )
    level = math.ceil(math.log(reduction, TUNING.ratio))
    reduced = kernel
    if level:
        reduced = cropped_about_centroid(
            resampled_with_margin(kernel, TUNING.ratio**-level, TUNING.growth, 1, pyramid.radius)
        )
    if level and _max_std(reduced) < TUNING.min_tested_std:
        return PsfEstimate(kernel, (note,))
    alternatives = [reduced, gaussian(TUNING.sharp_std)]
    frame = pyramid.anchored(pyramid.frame(level, alternatives, max(pyramid.image.shape)))
    maps = (
        ndimage.gaussian_filter(free_energy_map(frame, k), TUNING.test_window, mode="wrap")
        for k in alternatives
    )
    blurred, sharp = (each[tuple(map(slice, frame.shape))] for each in maps)
    gain = (sharp - blurred) / np.maximum(sharp, sharp.mean())
    trust = np.interp(
        gain, TUNING.certain_region_gains if fit.is_certain else TUNING.region_gains, (0, 1)
    )
    unexplained = np.average(1 - trust, weights=sharp)
    if not fit.is_certain and (
        gain.mean() < TUNING.min_gain or unexplained > TUNING.max_unexplained
    ):
        return PsfEstimate(np.ones((1, 1)), (NOT_FOUND,))
    if unexplained > TUNING.unexplained_warning:
        return PsfEstimate(kernel, (note, NOT_UNIFORM), trust)
    return PsfEstimate(kernel, (note,))


def _soft_fraction(image: Array) -> float:
    """The fraction of the edges that are no steeper on the finest scale than on a coarser one."""
    fine, coarse = (
        ndimage.gaussian_filter(
            ndimage.gaussian_gradient_magnitude(image, std) ** 2, TUNING.test_window / 2
        )
        for std in TUNING.edge_scales
    )
    return float(np.mean((fine < TUNING.soft_ratio * coarse)[coarse >= np.median(coarse)]))


def _implied_power_ratio(pyramid: Pyramid, kernel: Array) -> float:
    """The mean squared gradient that the sharp scene would need, over that of a coarse level.

    Scenes are nearly scale-invariant, so a high ratio shows a kernel that is the scene's pattern.
    """
    frame = pyramid.frame(0, [kernel])
    return (frame.gradient_power - 2 * frame.noise**2) / np.sum(kernel**2) / pyramid.anchor_power


def _max_std(kernel: Array) -> float:
    """The kernel's standard deviation along its major axis."""
    return math.sqrt(max(np.linalg.eigvalsh(moments(kernel)[1])[-1], 0))
