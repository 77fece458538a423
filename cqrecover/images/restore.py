"""The iteration behind `deconvolve`: the data and a prior take turns, as the prior eases off."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..operators import Blur
from ..operators.blur import Boundary
from ..parallel import one_blas_thread
from ..sets import Box
from ..solvers.driver import Callback, drive
from ..solvers.result import Result, State, Status
from .bands import shrink_bands
from .calibration import Calibration
from .fidelity import Fidelity, PhotonFidelity
from .patches import shrink_patches
from .schedule import Quality, Turn, schedule
from .spectrum import filled


@dataclass(frozen=True, eq=False)
class Restorer:
    """Restores one image or tile, with channels last. It holds all that a worker needs."""

    psf: Array
    calibration: Calibration
    quality: Quality
    boundary: Boundary
    nonnegative: bool

    @cached_property
    def turns(self) -> list[tuple[Turn, ...]]:
        """For each iteration, the settings of each component."""
        quality = self.quality if self.psf.ndim > 1 else "fast"  # Groups do not help a signal.
        photons, channels = self.calibration.photons, self.calibration.channels
        return list(zip(*(schedule(c, quality, photons=photons) for c in channels), strict=True))

    def __call__(self, pixels: Array, callback: Callback | None = None) -> Result:
        with one_blas_thread():
            observed = self.calibration.split(pixels)
            blur = Blur(self.psf, observed.shape[1:], boundary=self.boundary)
            result, _ = drive(
                self._states(blur, observed), lambda at: False, len(self.turns), callback
            )
            x = self._allowed(self.calibration.join(result.x[(slice(None), *blur.frame)]))
        unit = self.calibration.in_units([1.0] * len(observed))
        result.history["residual"] *= unit
        return replace(result, x=x, residual=result.residual * unit)

    def _allowed(self, pixels: Array) -> Array:
        return Box(0).project(pixels) if self.nonnegative else pixels

    def _states(self, blur: Blur, observed: Array) -> Iterator[State]:
        """Plug-and-play ADMM (Venkatakrishnan et al., 2013) with momentum; its multiplier fades."""
        calibration = self.calibration
        kind = PhotonFidelity if calibration.photons else Fidelity
        data = [kind(blur, y, c.noise) for y, c in zip(observed, calibration.channels, strict=True)]

        def state(scene: Array, verdict: Status | None = None) -> State:
            x = np.array([each.decode(part) for each, part in zip(data, scene, strict=True)])
            misfit = float(np.linalg.norm([each.misfit for each in data]))
            return State(x=x, residual=misfit, verdict=verdict)

        margins = [(at.start, n - at.stop) for at, n in zip(blur.frame, blur.grid, strict=True)]
        start = (np.pad(filled(each), margins, "edge") for each in observed)
        scene = before = np.array([each.encode(y) for each, y in zip(data, start, strict=True)])
        multiplier, fitted = np.zeros((2, *scene.shape), np.float32)
        black = _black_level(calibration.join(observed)) if self.turns[0][0].floored else -np.inf
        yield state(scene)
        for n, turns in enumerate(self.turns, 1):
            guess = scene + turns[0].momentum * (scene - before) - multiplier
            before, scene = scene, np.empty_like(scene)
            for c, turn in enumerate(turns):
                fitted[c] = data[c].nearest(guess[c], turn.doubt)
                scene[c] = _denoise(fitted[c] + multiplier[c], before[c], turn, n)
            if turns[0].floored:
                scene = calibration.split(np.maximum(calibration.join(scene), black))
            if self.nonnegative and not calibration.photons:
                scene = calibration.split(self._allowed(calibration.join(scene)))
            multiplier = turns[0].memory * (multiplier + fitted - scene)
            yield state(scene, Status.STOPPED if n == len(self.turns) else None)


def _black_level(pixels: Array) -> Array:
    """For each channel, a little below its darkest pixel, or far below if few are as dark."""
    levels = np.full(pixels.shape[-1], -np.inf)
    for c, channel in enumerate(np.moveaxis(pixels, -1, 0)):
        if not np.isnan(channel).all():
            darkest, dark = np.nanpercentile(channel, [0, 5])
            levels[c] = darkest - (dark - darkest) / 2
    return levels


def _denoise(noisy: Array, before: Array, turn: Turn, n: int) -> Array:
    if turn.groups:
        from .groups import shrink_groups

        clean = shrink_groups(noisy, 0.75 * noisy + 0.25 * before, turn.level, n)
    else:
        clean = shrink_patches(noisy, turn.level)
    if turn.bands:
        clean += turn.bands * (shrink_bands(noisy, 1.25 * turn.level) - clean)
    return clean
