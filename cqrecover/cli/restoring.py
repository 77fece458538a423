"""Running plans on one blurred scene."""

from argparse import Namespace
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..images.deconvolve import deconvolve, estimate_noise
from ..images.haar import HaarModel
from ..metrics import mse
from ..solvers.result import Result
from .plans import Plan
from .runs import Watch
from .scenes import Scene


class SceneRunner:
    """The Haar model is set up once, and only if one of the papers' methods needs it."""

    def __init__(self, scene: Scene, args: Namespace, client: Any = None) -> None:
        self.scene, self.args, self.client = scene, args, client

    @cached_property
    def noise(self) -> float:
        scene = self.scene
        if scene.noise is None or isinstance(scene.noise, str):
            return estimate_noise(scene.observed, scene.psf, scene.picture.channel_axis)
        return scene.noise

    @cached_property
    def model(self) -> HaarModel:
        return HaarModel(self.scene.observed, self.scene.psf, self.noise, self.scene.boundary)

    @cached_property
    def radius(self) -> float:
        if self.args.radius == "paper":
            return float(np.nansum(np.abs(self.scene.picture.pixels), dtype=float))
        return self.args.radius or self.model.default_radius()

    def error(self, coefficients: Array) -> float:
        assert self.scene.truth is not None
        return mse(self.model.image(coefficients), self.scene.truth)

    def run(self, plan: Plan, watch: Watch) -> Result:
        scene, args = self.scene, self.args
        if plan.method is not None:
            result = self.model.restore(plan.method, self.radius, args.max_iter or 500, watch)
            return replace(result, noise=self.noise)
        return deconvolve(
            scene.observed,
            scene.psf,
            noise=args.noise,
            quality=args.quality or "fast",
            boundary=scene.boundary,
            channel_axis=scene.picture.channel_axis,
            nonnegative=args.nonnegative,
            strength=args.strength or 1.0,
            tile=args.tile,
            workers=args.workers,
            client=self.client,
            progress=watch.progress,
        )
