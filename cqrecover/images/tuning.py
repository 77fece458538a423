"""The tuned constants of `deconvolve`, which are the same for every image.

Those of the schedules come from the search in `experiments/tune_deconvolve.py`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    """A run of ADMM iterations with one prior, as the denoiser's threshold t falls."""

    iterations: int
    #: The first and last t. The first stage starts at a multiple of the image's contrast. All
    #: others are multiples of the base threshold.
    first: float
    last: float
    #: t falls like (the share of the stage still to go)^curvature, on a log scale.
    curvature: float
    #: The prior variance 1 / rho is variance_factor t^2 (last t / t)^variance_exponent.
    variance_factor: float
    variance_exponent: float
    #: The share of the last move that is repeated, and the share of the dual variable kept.
    momentum: float
    dual_decay: float


@dataclass(frozen=True)
class Schedule:
    """The base threshold is factor * error^a * contrast^b * noise^c, for the Wiener error."""

    factor: float
    error_exponent: float
    contrast_exponent: float
    noise_exponent: float
    #: The patch prior for `fast`; and the patch and then the group prior for `best`.
    fast: Stage
    best_patches: Stage
    best_groups: Stage
    #: The iterations at the start of `best` that keep the scene above the black level.
    floored_iterations: int
    #: The share of the prior that works on bands of frequencies.
    band_share: float


@dataclass(frozen=True)
class Tuning:
    gaussian: Schedule = Schedule(
        factor=1.25,
        error_exponent=0.7,
        contrast_exponent=0.2,
        noise_exponent=0.1,
        fast=Stage(
            iterations=13,
            first=2.5,
            last=1,
            curvature=1.5,
            variance_factor=1 / 2.4,
            variance_exponent=0.2,
            momentum=0.73,
            dual_decay=0.45,
        ),
        best_patches=Stage(
            iterations=24,
            first=2.5,
            last=1,
            curvature=1.5,
            variance_factor=1 / 2.4,
            variance_exponent=0.2,
            momentum=0.73,
            dual_decay=0.45,
        ),
        best_groups=Stage(
            iterations=12,
            first=3,
            last=0.57,
            curvature=1,
            variance_factor=1 / 1.7,
            variance_exponent=0,
            momentum=0.8,
            dual_decay=0.65,
        ),
        floored_iterations=12,
        band_share=0,
    )
    #: The data count for more here, since positivity does much of the prior's work.
    poisson: Schedule = Schedule(
        factor=0.48,
        error_exponent=0.3,
        contrast_exponent=0.1,
        noise_exponent=0,
        fast=Stage(
            iterations=13,
            first=2,
            last=1,
            curvature=1.5,
            variance_factor=1.3,
            variance_exponent=0.15,
            momentum=0.65,
            dual_decay=0.2,
        ),
        best_patches=Stage(
            iterations=13,
            first=2,
            last=1,
            curvature=1.5,
            variance_factor=1.3,
            variance_exponent=0.15,
            momentum=0.65,
            dual_decay=0.2,
        ),
        best_groups=Stage(
            iterations=5,
            first=2,
            last=1,
            curvature=1,
            variance_factor=1.3,
            variance_exponent=0,
            momentum=0.3,
            dual_decay=0.2,
        ),
        floored_iterations=0,
        band_share=0.18,
    )

    # The priors.
    #: The band prior's threshold over the patch prior's.
    band_threshold: float = 1.25
    #: The weight of the newest iterate, against the one before, in matching patches.
    guide_weight: float = 0.75
    #: Patches in a group, and its threshold as a share of the largest singular value of noise.
    group_size: int = 20
    group_threshold: float = 0.585
    #: A group's weight is 1 / (1 + this * its rank).
    rank_weight: float = 3
    #: The black level lies below the darkest pixel by this share of the way to this percentile.
    black_margin: float = 0.5
    black_percentile: float = 5

    # The data step.
    #: Conjugate gradients end at this share of the noise, or after so many steps.
    cg_tolerance: float = 0.25
    cg_steps: int = 80
    photon_cg_steps: int = 5
    #: The light added to every pixel, as a share of the mean, so that black can brighten.
    least_light: float = 1e-3
    #: In one step, light may grow by this many times itself, or shrink by exp(-this).
    greatest_growth: float = 8
    greatest_decay: float = 30

    # The noise.
    #: The least noise, as a share of the image's range. Single precision could not invert more.
    least_noise: float = 1e-4
    #: It is measured on at least so many blocks, in the DCT terms above this quantile of frequency.
    least_blocks: int = 50
    fine_quantile: float = 0.6
    #: The share of the blocks, and the least number, that count as flat.
    flat_share: float = 0.2
    least_flat_blocks: int = 30
    #: Blocks above this multiple of this quantile hold hot pixels.
    hot_block_ratio: float = 20
    hot_block_quantile: float = 0.7
    #: The spectral noise floor needs this share of the pixels to be known, since gaps look noisy.
    least_known: float = 0.98
    #: It is sought in these bands of cycles per pixel, each with at least so many frequencies,
    #: where the PSF passes less than this power, and is lowered by so many standard errors.
    floor_bands: tuple[float, ...] = (0.14, 0.2, 0.28, 0.38, 0.5, float("inf"))
    least_band_size: int = 200
    stop_band_gain: float = 0.02
    floor_standard_errors: float = 4
    #: A PSF's error acts as noise of this share of the image's gradient. It is allowed for up to
    #: a multiple of the white noise, and less again where its ratio to that passes sqrt(clean).
    psf_error: float = 0.14
    greatest_psf_error: float = 3.3
    clean_psf_error: float = 30

    # The spectrum.
    #: Images have a power spectrum that falls like the frequency to about twice this power.
    spectral_decay: float = 1.1
    #: The power that a PSF is taken to pass everywhere, or its errors would pass for contrast.
    psf_leakage: float = 1e-4
    #: The least squared contrast, as a share of the noise's variance.
    least_contrast: float = 1e-3


TUNING = Tuning()
