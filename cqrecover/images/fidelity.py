"""The data's half of each iteration: the scene nearest to a guess that also explains the image."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import Array, norm
from ..operators import Blur


class Fidelity:
    """|H x - y|^2 / noise^2 over the known pixels, for a scene x on the blur's periodic grid.

    `observed` is one channel in single precision, with NaN where it is missing. `misfit` is
    |H x - y| for the last scene that `nearest` returned.
    """

    def __init__(self, blur: Blur, observed: Array, noise: float) -> None:
        self.grid, self.noise = blur.grid, noise
        self.transfer = blur.transfer.astype(np.complex64)
        self.power = np.abs(self.transfer) ** 2
        self.known, self.y, self._pull = np.zeros((3, *self.grid), np.float32)
        self.known[blur.frame], self.y[blur.frame] = ~np.isnan(observed), np.nan_to_num(observed)
        self.misfit = norm(self.y)
        self._spectrum = fft.rfftn(self.y) if self.known.all() else None
        self._pulled = np.zeros_like(self.transfer)

    def encode(self, image: Array) -> Array:
        """The image in the form that the prior works on."""
        return image

    def decode(self, scene: Array) -> Array:
        return scene

    def nearest(self, guess: Array, doubt: float) -> Array:
        """Minimise the misfit plus |x - guess|^2 / doubt.

        x = guess + H* w, where (H H* + noise^2 / doubt) w = y - H guess on the known pixels. That
        is one division of spectra if all are known. Otherwise the division preconditions
        conjugate gradients, which start from the w of the call before.
        """
        ridge, expected = self.noise**2 / doubt, self.transfer * fft.rfftn(guess)
        inverse = 1 / (self.power + ridge)
        if self._spectrum is not None:
            spectrum = (self._spectrum - expected) * inverse
            self._pull = fft.irfftn(spectrum, self.grid)
        else:
            explained = fft.irfftn(expected + self.transfer * self._pulled, self.grid)
            self._pull += self._solve(
                lambda w: self._filter(w, self.power) + ridge * w,
                self.y - explained - ridge * self._pull,
                lambda r: self._filter(r, inverse),
                0.25 * self.noise,
                80,
            )
            spectrum = fft.rfftn(self._pull)
        self.misfit, self._pulled = ridge * norm(self._pull), self.transfer.conj() * spectrum
        return guess + fft.irfftn(self._pulled, self.grid)

    def _solve(
        self,
        system: Callable[[Array], Array],
        right: Array,
        preconditioner: Callable[[Array], Array],
        enough: float,
        steps: int,
    ) -> Array:
        """Conjugate gradients on the known pixels, until the error per pixel is small `enough`."""

        def operator(action: Callable[[Array], Array]) -> LinearOperator:
            return LinearOperator(
                (right.size, right.size),
                lambda w: self.known * action(w.reshape(self.grid)),
                dtype=np.float32,
            )

        limits = {"atol": enough * math.sqrt(right.size), "maxiter": steps}
        w, _ = cg(
            operator(system), (self.known * right).ravel(), M=operator(preconditioner), **limits
        )
        return w.reshape(self.grid)

    def _filter(self, x: Array, response: Array) -> Array:
        spectrum = fft.rfftn(x)
        spectrum *= response
        return fft.irfftn(spectrum, self.grid, overwrite_x=True)


class PhotonFidelity(Fidelity):
    """The same for counts, whose variance is their mean. `noise` is that of an average pixel.

    The prior works on 2 sqrt(x), in which the noise is even. That keeps x positive, and holds dark
    parts firmly while bright ones sharpen.
    """

    def __init__(self, blur: Blur, observed: Array, noise: float) -> None:
        super().__init__(blur, observed, noise)
        self.floor = 1e-3 * noise**2  # A little light everywhere, or black could never brighten.

    def encode(self, image: Array) -> Array:
        return 2 * np.sqrt(np.maximum(self._filter(image, self.transfer), 0) + self.floor)

    def decode(self, scene: Array) -> Array:
        return np.maximum(np.maximum(scene, 0) ** 2 / 4 - self.floor, 0)

    def nearest(self, guess: Array, doubt: float) -> Array:
        """One Gauss-Newton step, in which each pixel's doubt is in proportion to its light."""
        light = self.decode(guess) + self.floor
        adjoint, inverse = self.transfer.conj(), 1 / (doubt * self.power + 1)
        variance = np.maximum(self._filter(light, self.transfer), self.floor)
        balance = 1 / np.sqrt(variance)

        def system(w: Array) -> Array:
            return (
                self._filter(doubt * light * self._filter(w, adjoint), self.transfer) + variance * w
            )

        left = self.y + self.floor - variance - system(self._pull)
        self._pull += self._solve(
            system, left, lambda r: balance * self._filter(balance * r, inverse), 1e-9, 5
        )
        self.misfit, change = norm(variance * self._pull), doubt * self._filter(self._pull, adjoint)
        return 2 * np.sqrt(light * (1 + np.clip(change, 0, 8)) * np.exp(np.clip(change, -30, 0)))
