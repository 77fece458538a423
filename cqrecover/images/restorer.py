"""Restoring one image or tile, once the whole image is calibrated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..parallel import one_blas_thread
from ..solvers.driver import drive
from ..solvers.monitor import UNMONITORED, Monitor
from ..solvers.result import Result
from .admm import admm
from .calibration import Calibration
from .data_step import BlurStep
from .options import Options
from .schedule import Parameters, blended, schedule
from .sensor.clipping import filled_border
from .tuning import TUNING

MANY_OUTLIERS = "warning: many pixels fit no blur by this PSF; check it, and the result"


@dataclass(frozen=True, eq=False)
class Restorer:
    """Takes and gives stored values, with channels last. It holds all that a worker needs."""

    calibration: Calibration
    options: Options

    @cached_property
    def iterations(self) -> list[tuple[Parameters, ...]]:
        """For each iteration, the parameters of each component."""
        calibration, strength = self.calibration, self.options.strength
        is_signal = calibration.psf.ndim == 2
        quality = "fast" if is_signal else self.options.quality  # Groups do not help a signal.
        tuning = TUNING.gaussian
        if calibration.response.photons:
            tuning = blended(TUNING.poisson, TUNING.soft, calibration.softness)
        schedules = (
            schedule(c, quality, tuning, strength, calibration.clipped)
            for c in calibration.components
        )
        return list(zip(*schedules, strict=True))

    @one_blas_thread()
    def __call__(self, pixels: Array, monitor: Monitor = UNMONITORED) -> Result:
        options, response = self.options, self.calibration.response
        border = filled_border(pixels) if options.outliers else np.zeros(pixels.shape[:-1], bool)
        clipped = np.moveaxis(pixels >= self.calibration.saturation, -1, 0) & ~border
        light = response.light(np.minimum(pixels, self.calibration.saturation))
        light[:, border] = np.nan
        data = BlurStep(light, clipped, self.calibration, options.boundary, options.outliers)
        iterations = self.iterations
        zero = response.light(np.zeros((1,) * (pixels.ndim - 1) + pixels.shape[-1:]))
        positive = options.nonnegative or not response.curve.is_linear
        black = _black_level(light) if iterations[0][0].floored else None

        def constrain(z: Array, parameters: Parameters) -> Array:
            if black is not None and parameters.floored:
                z = data.encode(np.maximum(data.decode(z), black))
            if positive:
                z = data.encode(np.maximum(data.decode(z), zero))
            return z

        states = admm(data, data.start(), iterations, constrain)
        result, _ = drive(states, lambda at: False, len(iterations), monitor)
        x = response.stored(data.decode(result.x)[data.frame])
        if positive or options.noise == "poisson":
            x = np.maximum(x, 0)
        x[border] = pixels[border]
        outliers = np.moveaxis(data.wild[data.frame] | clipped | border, 0, -1)
        result.history["residual"] *= self.calibration.noise
        residual = result.residual * self.calibration.noise
        notes = (MANY_OUTLIERS,) if data.wild[data.frame].mean() > TUNING.many_outliers else ()
        return replace(result, x=x, residual=residual, outliers=outliers, notes=notes)


def _black_level(light: Array) -> Array:
    """For each channel, a little below its darkest pixel, or far below if few are as dark."""
    levels = np.full(len(light), -np.inf, np.float32)
    for c, channel in enumerate(light):
        if not np.isnan(channel).all():
            darkest, dark = np.nanpercentile(channel, [0, TUNING.black_percentile])
            levels[c] = darkest - TUNING.black_margin * (dark - darkest)
    return levels.reshape(-1, *(1,) * (light.ndim - 1))
