"""The loop behind `deconvolve`: plug-and-play ADMM, as the prior eases off."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..operators import Blur
from ..operators.blur import Boundary
from ..parallel import one_blas_thread
from ..sets import Box
from ..solvers.driver import drive
from ..solvers.monitor import UNMONITORED, Monitor
from ..solvers.result import Result, State, Status
from .calibration import Calibration
from .data_step import GaussianStep, PoissonStep
from .priors.bands import shrink_bands
from .priors.patches import shrink_patches
from .schedule import Parameters, Quality, schedule
from .spectrum import filled
from .tuning import TUNING


@dataclass(frozen=True, eq=False)
class Restorer:
    """Restores one image or tile, with channels last. It holds all that a worker needs."""

    psf: Array
    calibration: Calibration
    quality: Quality
    boundary: Boundary
    nonnegative: bool

    @cached_property
    def iterations(self) -> list[tuple[Parameters, ...]]:
        """For each iteration, the parameters of each component."""
        quality = self.quality if self.psf.ndim > 1 else "fast"  # Groups do not help a signal.
        photons, channels = self.calibration.photons, self.calibration.channels
        return list(zip(*(schedule(c, quality, photons=photons) for c in channels), strict=True))

    def __call__(self, pixels: Array, monitor: Monitor = UNMONITORED) -> Result:
        with one_blas_thread():
            observed = self.calibration.split(pixels)
            blur = Blur(self.psf, observed.shape[1:], boundary=self.boundary)
            states = self._states(blur, observed)
            result, _ = drive(states, lambda at: False, len(self.iterations), monitor)
            x = self._allowed(self.calibration.join(result.x[(slice(None), *blur.frame)]))
        unit = self.calibration.in_units([1.0] * len(observed))
        result.history["residual"] *= unit
        return replace(result, x=x, residual=result.residual * unit)

    def _allowed(self, pixels: Array) -> Array:
        return Box(0).project(pixels) if self.nonnegative else pixels

    def _states(self, blur: Blur, observed: Array) -> Iterator[State]:
        """Plug-and-play ADMM (Venkatakrishnan et al., 2013) with momentum.

        In their symbols, x is the data step's scene, v the denoised one, and u the scaled dual
        variable, which here decays.
        """
        calibration = self.calibration
        kind = PoissonStep if calibration.photons else GaussianStep
        data = [kind(blur, y, c.noise) for y, c in zip(observed, calibration.channels, strict=True)]

        def state(scene: Array, verdict: Status | None = None) -> State:
            x = np.array([each.decode(part) for each, part in zip(data, scene, strict=True)])
            misfit = float(np.linalg.norm([each.misfit for each in data]))
            return State(x=x, residual=misfit, verdict=verdict)

        margins = [(f.start, n - f.stop) for f, n in zip(blur.frame, blur.grid, strict=True)]
        start = (np.pad(filled(each), margins, "edge") for each in observed)
        v = previous = np.array([each.encode(y) for each, y in zip(data, start, strict=True)])
        u, x = np.zeros((2, *v.shape), np.float32)
        black = None
        if self.iterations[0][0].floored:
            black = _black_level(calibration.join(observed))
        yield state(v)
        for n, components in enumerate(self.iterations, 1):
            shared = components[0]
            prior_mean = v + shared.momentum * (v - previous) - u
            previous, v = v, np.empty_like(v)
            for c, parameters in enumerate(components):
                x[c] = data[c].prox(prior_mean[c], parameters.prior_variance)
                v[c] = _denoise(x[c] + u[c], previous[c], parameters, n)
            if black is not None and shared.floored:
                v = calibration.split(np.maximum(calibration.join(v), black))
            if self.nonnegative and not calibration.photons:
                v = calibration.split(self._allowed(calibration.join(v)))
            u = shared.dual_decay * (u + x - v)
            yield state(v, Status.STOPPED if n == len(self.iterations) else None)


def _black_level(pixels: Array) -> Array:
    """For each channel, a little below its darkest pixel, or far below if few are as dark."""
    levels = np.full(pixels.shape[-1], -np.inf)
    for c, channel in enumerate(np.moveaxis(pixels, -1, 0)):
        if not np.isnan(channel).all():
            darkest, dark = np.nanpercentile(channel, [0, TUNING.black_percentile])
            levels[c] = darkest - TUNING.black_margin * (dark - darkest)
    return levels


def _denoise(noisy: Array, previous: Array, parameters: Parameters, n: int) -> Array:
    if parameters.groups:
        from .priors.groups import shrink_groups

        guide = TUNING.guide_weight * noisy + (1 - TUNING.guide_weight) * previous
        clean = shrink_groups(noisy, guide, parameters.threshold, n)
    else:
        clean = shrink_patches(noisy, parameters.threshold)
    if parameters.band_share:
        banded = shrink_bands(noisy, TUNING.band_threshold * parameters.threshold)
        clean += parameters.band_share * (banded - clean)
    return clean
