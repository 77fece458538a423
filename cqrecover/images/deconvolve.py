"""Deblurring with nothing to tune."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_numbers, floating_type, nonnegative_number, refuse_where
from ..operators.blur import Boundary, check_boundary
from ..parallel import cores, map_tasks
from ..solvers.driver import gather
from ..solvers.monitor import UNMONITORED, Monitor, Progress
from ..solvers.result import Result, Status, combine, without_updates
from . import lazy, tiles
from .admm import Restorer
from .calibration import calibrate
from .psf.checks import normalised, trimmed
from .schedule import Quality


def deconvolve(
    image: ArrayLike,
    psf: ArrayLike,
    *,
    noise: float | str | None = None,
    quality: Quality = "fast",
    boundary: Boundary = "unknown",
    channel_axis: int | None = None,
    nonnegative: bool = False,
    mask: ArrayLike | None = None,
    strength: float = 1.0,
    tile: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Restore an image, signal or stack that was blurred by a known point spread function.

    Parameters
    ----------
    image : array
        Real, of any type and scale. NaN is a missing pixel. A Dask array gives a Dask array.
    psf : array
        With one axis for each of the image's in space, and its centre at `size // 2`. It is
        scaled to sum to 1, so the result has the image's units.
    noise : float or "poisson", optional
        The standard deviation of one pixel; estimated by default. "poisson" fits a variance that
        grows with the brightness, and implies `nonnegative`.
    quality : "fast" or "best"
        "best" goes on with groups of similar patches, and takes several times as long.
    boundary : "unknown" or "periodic"
        Whether the scene goes on past the frame, or wraps around.
    channel_axis : int, optional
        The axis of colour or other channels.
    nonnegative : bool
        Keep the result at or above 0.
    mask : array of bool, optional
        True where a pixel is missing, as in `numpy.ma`. The result fills such pixels in.
    strength : float
        Above 1 is smoother, and below 1 sharper and noisier.
    tile : int, optional
        The longest side of a tile. By default images above a megapixel are cut as suits them.
    workers : int, optional
        Threads for the tiles; one for each core by default.
    client : dask.distributed.Client, optional
        Restores the tiles on a cluster.
    progress : callable, optional
        `progress(done, total)` follows each tile, or each iteration if there is only one.

    Returns
    -------
    Result
        With the image's shape in `x`, and the `noise`. Its status is "stopped": the iteration
        follows a schedule set from the noise, and ends there by design.
    """
    _check_options(noise, quality, boundary, strength, tile, workers)
    deferred = lazy.is_lazy(image)
    source: Any = image if deferred else as_numbers(image, "the image")
    pixels = _channels_last(source, channel_axis)
    if mask is not None:
        pixels = _masked(pixels, np.asarray(mask), channel_axis, source.shape)
    shape = pixels.shape[:-1]
    kernel = trimmed(normalised(psf, shape))
    if math.prod(shape) < 2:
        raise ValueError(f"an image of shape {source.shape} is too small to restore")
    if not deferred:
        unmasked = _as_given(pixels, channel_axis)
        refuse_where(np.isinf(unmasked), unmasked, "the image")
    # Only a computed blur wraps around.
    calibration = calibrate(pixels, kernel, noise, strength, measured=boundary == "unknown")
    restorer = Restorer(kernel, calibration, quality, boundary, nonnegative or noise == "poisson")
    dtype = floating_type(source.dtype)
    if deferred:
        chunkwise = partial(
            _restore, replace(restorer, boundary="unknown"), dtype, tile, 1, None, UNMONITORED
        )
        result = lazy.restore(pixels, chunkwise, kernel.shape, boundary == "periodic", dtype)
    else:
        result = _restore(
            restorer, dtype, tile, workers or cores(), client, Monitor(progress=progress), pixels
        )
    x = _as_given(result.x, channel_axis)
    estimated = noise is None or isinstance(noise, str)
    return replace(result, x=x, noise=calibration.noise if estimated else float(noise or 0))


def estimate_noise(image: Array, psf: Array, channel_axis: int | None = None) -> float:
    """The standard deviation of one pixel, as `deconvolve` finds it."""
    return calibrate(_channels_last(image, channel_axis), psf, None, 1.0, measured=False).noise


def _restore(
    restorer: Restorer,
    dtype: np.dtype[Any],
    side: int | None,
    workers: int,
    client: Any,
    monitor: Monitor,
    pixels: Array,
) -> Result:
    """Tile by tile. After an interrupt, the tiles not yet reached are left as they were."""
    periodic = restorer.boundary == "periodic"
    parts = tiles.cut(pixels.shape[:-1], restorer.psf.shape, side, periodic=periodic)
    if len(parts) == 1 and client is None:
        result = restorer(pixels, monitor)
        return replace(result, x=result.x.astype(dtype, copy=False))
    if len(parts) > 1:
        restorer = replace(restorer, boundary="unknown")
    x = pixels.astype(dtype)

    def paste(results: Iterator[Result]) -> Iterator[Result]:
        for part, result in zip(parts, results, strict=True):
            x[part.core] = result.x[part.kept]
            share = math.sqrt(x[part.core].size / result.x.size)  # The overlap counts once.
            yield replace(result, x=x, residual=share * result.residual)

    windows = (part.read(pixels) for part in parts)
    with closing(map_tasks(restorer, windows, workers=workers, client=client)) as results:
        try:
            finished = gather(paste(results), len(parts), monitor)
        except KeyboardInterrupt:
            finished = []
    result = combine(finished, x) if finished else without_updates(x, Status.INTERRUPTED)
    if len(finished) < len(parts):
        note = f"warning: only {len(finished)} of {len(parts)} tiles were restored"
        result = replace(result, notes=(note,))
    return result


def _check_options(
    noise: Any, quality: str, boundary: str, strength: float, tile: Any, workers: Any
) -> None:
    check_boundary(boundary)
    if quality not in ("fast", "best"):
        raise ValueError(f"quality must be 'fast' or 'best', not {quality!r}")
    if isinstance(noise, str) and noise != "poisson":
        raise ValueError(f"noise must be a number or 'poisson', not {noise!r}")
    if noise is not None and not isinstance(noise, str):
        nonnegative_number(noise, "noise")
    if not 1e-3 <= strength <= 1e3:
        raise ValueError(f"strength must lie between 0.001 and 1000, not {strength}")
    for name, value, least in (("tile", tile, 16), ("workers", workers, 1)):
        if value is not None and not (isinstance(value, int | np.integer) and value >= least):
            raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")


def _channels_last(image: Any, axis: int | None) -> Any:
    if image.dtype.kind == "c":
        raise ValueError("the image is complex; restore its two parts as separate images")
    if image.ndim < 1 + (axis is not None) or not -image.ndim <= (axis or 0) < image.ndim:
        raise ValueError(f"an image of shape {image.shape} does not fit channel_axis={axis}")
    return image[..., None] if axis is None else np.moveaxis(image, axis, -1)


def _as_given(pixels: Any, axis: int | None) -> Any:
    return pixels[..., 0] if axis is None else np.moveaxis(pixels, -1, axis)


def _masked(pixels: Any, mask: Array, axis: int | None, shape: tuple[int, ...]) -> Any:
    """NaN where `mask` is set. It has the image's shape, with or without the channels."""
    if mask.shape not in (shape, pixels.shape[:-1]):
        raise ValueError(f"the mask has shape {mask.shape}, but the image {shape}")
    mask = _channels_last(mask, axis if mask.shape == shape else None)
    exact = np.promote_types(pixels.dtype, np.float32)
    return np.where(mask != 0, exact.type(np.nan), pixels)
