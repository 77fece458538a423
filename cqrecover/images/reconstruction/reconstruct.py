"""Images from few measurements, with nothing to tune."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from ...arrays import (
    Array,
    Shape,
    as_floating,
    floating_type,
    nonnegative_number,
    norm,
    refuse_where,
)
from ...operators import Operator, as_operator
from ...operators.base import as_shape
from ...parallel import WORTH_THREADS, cores, one_blas_thread
from ...solvers.driver import drive, followed_by
from ...solvers.monitor import Monitor, Progress
from ...solvers.result import Result, Status, without_updates
from ..admm import admm
from ..arguments import Quality, check_quality
from ..priors.denoisers import GroupDenoiser, PatchDenoiser
from ..schedule import Parameters, descent
from ..tuning import Groups, Stage
from .data_step import LinearStep
from .measurements import NormalisedProblem
from .tuning import TUNING
from .validation import ThresholdSearch, held_out, residual_noise

POOR = (
    "warning: in cross-validation the image predicts held-out measurements little better than a "
    "constant does, so there are too few, or too much noise, or the shape or the order of the "
    "pixels is wrong"
)
ABOVE_NOISE = "warning: no image was found that fits y as closely as the noise that was given"
#: What each status means for `reconstruct`, which has no stop rule or step size to change.
_ADVICE = {
    Status.STOPPED: "reconstructed",
    Status.DIVERGED: "not reconstructed: check the operator's adjoint, and that it holds no NaN",
}
_MIN_ROWS = 16
#: A floor on the contrast, in normalised units, so that a constant image has thresholds above 0.
_MIN_CONTRAST = 1e-5
#: The floor on the ridge of the last correction, which keeps its system regular.
_MIN_FINAL_RIDGE = 1e-5
#: Warn if the residual's root mean square exceeds this multiple of the noise that was given,
_MAX_NOISE_RATIO = 2
#: unless it is below this fraction of y's.
_NEGLIGIBLE_RESIDUAL = 0.01


def reconstruct(
    A: Any,
    y: ArrayLike,
    shape: ArrayLike | None = None,
    quality: Quality = "fast",
    *,
    noise: float | None = None,
    nonnegative: bool = False,
    real: bool | None = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate an image or a volume x from y = A x + noise, with nothing to tune.

    Parameters
    ----------
    A : array, sparse matrix or LinearOperator
        Its columns are the pixels, row by row. See also `Blockwise`, `CoilFourier` and `Sampling`.
    y : array
        Flat, or in the shape of A's output. NaN is missing.
    shape : tuple of int, optional
        The image's, unless the operator knows it.
    quality : "fast" or "best"
        "best" goes on with groups of similar patches, and takes several times as long.
    noise : float, optional
        The standard deviation of one measurement. By default it is estimated.
    nonnegative : bool
        Keep x real and at least 0.
    real : bool, optional
        Whether x is real. By default it is, unless A or y is complex.
    progress : callable, optional
        `progress(done, total)` follows each iteration.

    Returns
    -------
    Result
        With `x` of that shape, and the `noise`, which may include detail too fine to recover. The
        status is "stopped": the iteration ends by design. A note warns if the image does little
        better in cross-validation than a constant, or does not fit y to the `noise` given.

    Notes
    -----
    The noise is taken to be white and Gaussian, with standard deviation sigma. The method is the
    plug-and-play ADMM of `deconvolve`. Momentum and over-relaxation aside, it is

        x <- argmin |y - A x|^2 / sigma^2 + |x - (v - u)|^2 / (c t^2)
        v <- denoise(x + u, t)
        u <- d (u + x - v)

    for constants c and d < 1, and a threshold t that falls. The denoiser shrinks the DCT
    coefficients of patches (Yu and Sapiro), or for "best" the singular values of groups of similar
    patches (after Gu et al.). A first run holds out some measurements, and finds the t that
    predicts them best: hold-out cross-validation. A second run on all of them ends near that t.

    References
    ----------
    S. V. Venkatakrishnan, C. A. Bouman and B. Wohlberg, "Plug-and-play priors for model based
    reconstruction", IEEE GlobalSIP, 2013.

    G. Yu and G. Sapiro, "DCT image denoising: a simple and effective image denoising algorithm",
    Image Processing On Line 1, 2011.

    S. Gu, L. Zhang, W. Zuo and X. Feng, "Weighted nuclear norm minimization with application to
    image denoising", CVPR, 2014.

    Examples
    --------
    >>> image = np.kron(np.eye(2), np.ones((16, 16)))
    >>> A = cq.Sampling((32, 32), np.random.default_rng(0).random((32, 32)) < 0.5)
    >>> bool(cq.snr(cq.reconstruct(A, A.apply(image)).x, image) > 20)
    True
    """
    check_quality(quality)
    operator = as_operator(A)
    image_shape, values = _shape(A, operator, shape), _values(y, operator)
    dtype = floating_type(operator.dtype, values.dtype)
    if real is None:
        real = nonnegative or dtype.kind != "c"
    if nonnegative and not real:
        raise ValueError("a nonnegative x is real; leave out real=False")
    given = None if noise is None else nonnegative_number(noise, "noise")
    data = NormalisedProblem(operator, values, image_shape, bool(real))
    if data.y_unit:
        # The threads of BLAS would spin beside those of the priors. Only a matrix needs them.
        workers = cores() if quality == "best" or math.prod(image_shape) >= WORTH_THREADS else 1
        with fft.set_workers(workers), nullcontext() if operator.is_dense else one_blas_thread():
            scaled = None if given is None else given / data.y_unit
            result = _reconstruct(data, quality, scaled, bool(nonnegative), progress)
    else:
        result = without_updates(data.components(np.zeros(image_shape)), Status.SOLVED)
    x = (
        data.image(result.x).astype(
            np.finfo(dtype).dtype if real else floating_type(dtype, np.complex64)
        )
        * data.x_unit
    )
    result.history["residual"] *= data.y_unit
    known = ~np.isnan(values)
    residual, notes = norm((values - operator.matvec(x.ravel()))[known]), result.notes
    if given is not None and residual > max(
        _MAX_NOISE_RATIO * given * math.sqrt(known.sum()),
        _NEGLIGIBLE_RESIDUAL * norm(values[known]),
    ):
        notes += (ABOVE_NOISE,)
    if not known.all():
        notes += (
            f"{np.sum(~known)} of {known.size} measurements are missing (NaN), and were left out",
        )
    found = (result.noise or 0.0) * data.y_unit
    noise, advice = found if given is None else given, _ADVICE.get(result.status, "")
    return replace(result, x=x, residual=residual, noise=noise, notes=notes, advice=advice)


def _shape(A: Any, operator: Operator, shape: Any) -> Shape:
    """The image's shape: as given, or the operator's own, which PyLops calls `dims`."""
    image_shape = as_shape(getattr(A, "dims", operator.input_shape) if shape is None else shape)
    if shape is None and len(image_shape) == 1:
        raise ValueError(f"A has {operator.shape[1]} columns; give the image's shape=(H, W)")
    if math.prod(image_shape) != operator.shape[1] or len(image_shape) > 3:
        raise ValueError(
            f"the shape {image_shape} must have at most 3 axes, and a pixel for each of the "
            f"{operator.shape[1]} columns of A"
        )
    return image_shape


def _values(y: ArrayLike, A: Operator) -> Array:
    values = as_floating(y, "y")
    is_misshapen = (
        np.squeeze(values).ndim == len(A.output_shape) > 1 and values.shape != A.output_shape
    )
    if values.size != A.shape[0] or is_misshapen:
        raise ValueError(f"y has shape {values.shape}, but A gives {A.output_shape}")
    refuse_where(np.isinf(values), values, "y")
    if np.count_nonzero(~np.isnan(values)) < _MIN_ROWS:
        raise ValueError(f"an image needs at least {_MIN_ROWS} measurements that are not NaN")
    return values.ravel()


def _reconstruct(
    data: NormalisedProblem,
    quality: Quality,
    noise: float | None,
    nonnegative: bool,
    progress: Progress | None,
) -> Result:
    """Cross-validate the threshold, and then run on all rows. All is in the units of `data`."""

    def run(
        step: LinearStep,
        start: Array,
        iterations: list[Parameters],
        stop: Callable[[Any], bool],
        done: int,
    ) -> Result:
        total = round(TUNING.search.iterations) + len(_schedule(quality, 1, 1))
        monitor = Monitor(progress=progress and (lambda n, _: progress(done + n, total)))
        states = admm(step, start, [[each] * len(start) for each in iterations], constrain)
        return drive(states, stop, len(iterations), monitor)[0]

    def constrain(z: Array) -> Array:
        return np.maximum(z, 0) if nonnegative else z

    held = held_out(data)
    step = LinearStep(data, data.known & ~held, 0.0)
    start = _phase_corrected(data, step.start())
    contrast = _contrast(start + step.correction(start, TUNING.min_ridge))
    iterations = _stage(TUNING.search, contrast, contrast)
    search = ThresholdSearch(data, held, [each.threshold for each in iterations], start)
    first = run(step, start, iterations, search, 0)
    if not first.converged:
        return first
    if noise is None:
        noise = residual_noise(data, step.used, search.best)
    step = LinearStep(data, data.known, noise)
    second = run(
        step,
        search.best,
        _schedule(quality, search.threshold, contrast),
        lambda at: False,
        round(TUNING.search.iterations),
    )
    x = constrain(_with_detail(step, second.x))
    notes = (POOR,) if search.predicts_poorly(x) else ()
    return replace(followed_by(first, second), x=x, noise=noise, notes=notes)


def _phase_corrected(data: NormalisedProblem, start: Array) -> Array:
    """Set `data.phase` to the start's smoothed phase, which moves its detail to the real part."""
    if data.real:
        return start
    x = data.image(start)
    data.phase = np.exp(1j * np.angle(ndimage.gaussian_filter(x, TUNING.phase_smoothing)))
    return data.components(x)


def _contrast(z: Array) -> float:
    """The root mean square of the gradient."""
    steps = (norm(np.diff(z, axis=axis)) for axis in range(1, z.ndim))
    return max(math.hypot(*steps) / math.sqrt(z[0].size), _MIN_CONTRAST)


def _stage(
    stage: Stage, first: float, last: float, groups: Groups | None = None
) -> list[Parameters]:
    patches = PatchDenoiser(TUNING.stride, TUNING.patches, "symmetric")
    denoiser = GroupDenoiser(groups, "symmetric") if groups else patches
    return descent(stage, stage.first * first, stage.last * last, denoiser)


def _schedule(quality: Quality, threshold: float, contrast: float) -> list[Parameters]:
    """The run on all rows, down to about the cross-validated `threshold`.

    It restarts higher, since at a low threshold the rows that were held out would spread through
    the image too slowly.
    """
    restart = math.hypot(threshold, TUNING.restart * contrast)
    if quality == "fast":
        return _with_fading_momentum(_stage(TUNING.fast, restart, threshold))
    coarse = _stage(TUNING.coarse, restart, restart, TUNING.coarse_groups)
    return coarse + _with_fading_momentum(
        _stage(TUNING.fine, restart, threshold, TUNING.fine_groups)
    )


def _with_fading_momentum(iterations: list[Parameters]) -> list[Parameters]:
    """Fade the momentum to 0, since it amplifies the jitter from moving the patch lattice."""
    factors = np.linspace(1, 0, len(iterations)) ** TUNING.momentum_exponent
    return [
        replace(each, momentum=each.momentum * float(s))
        for each, s in zip(iterations, factors, strict=True)
    ]


def _with_detail(step: LinearStep, z: Array) -> Array:
    """Add back the detail that the prior removed, by a Wiener estimate from the residual.

    If the residual's mean square p exceeds sigma^2, the excess is taken for white detail in the
    image, whose estimate has the ridge sigma^2 / (p - sigma^2).
    """
    data = step.data
    power = norm(step.used * (data.y - data.forward(z))) ** 2 / np.count_nonzero(step.used)
    if power <= step.noise**2:
        return z
    ridge = max(step.noise**2 / (power - step.noise**2), _MIN_FINAL_RIDGE)
    return z + step.correction(z, ridge, accurate=True)
