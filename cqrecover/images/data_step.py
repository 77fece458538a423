"""ADMM's data step: the proximal map of the data term."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import Array, norm
from ..operators import Blur
from .tuning import TUNING


class GaussianStep:
    """|H x - y|^2 / noise^2 over the known pixels, for a scene x on the blur's periodic grid.

    `observed` is one channel in single precision, with NaN where it is missing. `misfit` is
    |H x - y| for the last scene that `prox` returned.
    """

    def __init__(self, blur: Blur, observed: Array, noise: float) -> None:
        self.grid, self.noise = blur.grid, noise
        self.transfer = blur.transfer.astype(np.complex64)
        self.power = np.abs(self.transfer) ** 2
        self.known, self.y, self._dual = np.zeros((3, *self.grid), np.float32)
        self.known[blur.frame], self.y[blur.frame] = ~np.isnan(observed), np.nan_to_num(observed)
        self.misfit = norm(self.y)
        self._spectrum = fft.rfftn(self.y) if self.known.all() else None
        self._correction = np.zeros_like(self.transfer)

    def encode(self, image: Array) -> Array:
        """The image in the form that the prior works on."""
        return image

    def decode(self, scene: Array) -> Array:
        return scene

    def prox(self, prior_mean: Array, prior_variance: float) -> Array:
        """Minimise the misfit plus |x - prior_mean|^2 / prior_variance.

        x = prior_mean + H* w, where (H H* + noise^2 / prior_variance) w = y - H prior_mean
        on the known pixels. That is one division of spectra if all are known. Otherwise it
        preconditions conjugate gradients, which start from the w of the call before.
        """
        ridge, expected = self.noise**2 / prior_variance, self.transfer * fft.rfftn(prior_mean)
        inverse = 1 / (self.power + ridge)
        if self._spectrum is not None:
            spectrum = (self._spectrum - expected) * inverse
            self._dual = fft.irfftn(spectrum, self.grid)
        else:
            explained = fft.irfftn(expected + self.transfer * self._correction, self.grid)
            self._dual += self._solve(
                lambda w: self._filter(w, self.power) + ridge * w,
                self.y - explained - ridge * self._dual,
                lambda r: self._filter(r, inverse),
                TUNING.cg_tolerance * self.noise,
                TUNING.cg_steps,
            )
            spectrum = fft.rfftn(self._dual)
        self.misfit, self._correction = ridge * norm(self._dual), self.transfer.conj() * spectrum
        return prior_mean + fft.irfftn(self._correction, self.grid)

    def _solve(
        self,
        system: Callable[[Array], Array],
        right: Array,
        preconditioner: Callable[[Array], Array],
        tolerance: float,
        steps: int,
    ) -> Array:
        """Conjugate gradients on the known pixels, to an error per pixel of `tolerance`."""

        def operator(action: Callable[[Array], Array]) -> LinearOperator:
            return LinearOperator(
                (right.size, right.size),
                lambda w: self.known * action(w.reshape(self.grid)),
                dtype=np.float32,
            )

        limits = {"atol": tolerance * math.sqrt(right.size), "maxiter": steps}
        w, _ = cg(
            operator(system), (self.known * right).ravel(), M=operator(preconditioner), **limits
        )
        return w.reshape(self.grid)

    def _filter(self, x: Array, response: Array) -> Array:
        spectrum = fft.rfftn(x)
        spectrum *= response
        return fft.irfftn(spectrum, self.grid, overwrite_x=True)


class PoissonStep(GaussianStep):
    """The same for counts, whose variance is their mean. `noise` is that of an average pixel.

    The prior works on 2 sqrt(x), in which the noise is even. That keeps x positive, and holds dark
    parts firmly while bright ones sharpen.
    """

    def __init__(self, blur: Blur, observed: Array, noise: float) -> None:
        super().__init__(blur, observed, noise)
        self.floor = TUNING.least_light * noise**2

    def encode(self, image: Array) -> Array:
        return 2 * np.sqrt(np.maximum(self._filter(image, self.transfer), 0) + self.floor)

    def decode(self, scene: Array) -> Array:
        return np.maximum(np.maximum(scene, 0) ** 2 / 4 - self.floor, 0)

    def prox(self, prior_mean: Array, prior_variance: float) -> Array:
        """One Gauss-Newton step. Each pixel's prior variance is in proportion to its light."""
        light = self.decode(prior_mean) + self.floor
        adjoint, inverse = self.transfer.conj(), 1 / (prior_variance * self.power + 1)
        variance = np.maximum(self._filter(light, self.transfer), self.floor)
        balance = 1 / np.sqrt(variance)

        def system(w: Array) -> Array:
            return (
                self._filter(prior_variance * light * self._filter(w, adjoint), self.transfer)
                + variance * w
            )

        left = self.y + self.floor - variance - system(self._dual)
        self._dual += self._solve(
            system,
            left,
            lambda r: balance * self._filter(balance * r, inverse),
            1e-9,
            TUNING.photon_cg_steps,
        )
        self.misfit, change = (
            norm(variance * self._dual),
            prior_variance * self._filter(self._dual, adjoint),
        )
        growth = 1 + np.clip(change, 0, TUNING.greatest_growth)
        decay = np.exp(np.clip(change, -TUNING.greatest_decay, 0))
        return 2 * np.sqrt(light * growth * decay)
