"""Running plans one after another, timed and scored."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import metrics
from ..arrays import Array
from ..solvers.result import Result, State, Status
from .plans import Plan
from .terminal import Terminal


@dataclass(frozen=True)
class Reference:
    """The truth, and for an image what was observed and the value of white."""

    truth: Array
    observed: Array | None = None
    peak: float = 1.0

    def scores(self, x: Array) -> dict[str, float]:
        scores = {"mse": metrics.mse(x, self.truth), "snr_db": metrics.snr(x, self.truth)}
        if self.observed is not None:
            known = ~np.isnan(self.observed)
            scores["psnr_db"] = metrics.psnr(x, self.truth, peak=self.peak)
            scores["isnr_db"] = metrics.isnr(x[known], self.truth[known], self.observed[known])
        return scores


@dataclass(frozen=True)
class Run:
    """A finished plan. `errors` holds the MSE after each update, if it was followed."""

    plan: Plan
    result: Result
    seconds: float
    scores: dict[str, float]
    errors: list[float]


class Watch:
    """Follows one run: as a solver's callback, or by `progress(done, total)`."""

    def __init__(self, progress: Callable[..., Any], error: Callable[[Array], float] | None):
        self.progress, self.error = progress, error
        self.errors: list[float] = []
        self.updates, self.seconds = 0, 0.0

    def __call__(self, at: State) -> None:
        start = time.perf_counter()
        self.updates += 1
        self.progress(self.updates)
        if self.error is not None:
            self.errors.append(self.error(at.x))
        self.seconds += time.perf_counter() - start


def run_plans(
    plans: Iterable[Plan],
    run: Callable[[Plan, Watch], Result],
    terminal: Terminal,
    reference: Reference | None,
    error: Callable[[Array], float] | None = None,
) -> list[Run]:
    """Run each plan until one is interrupted. `error` gives the MSE of an iterate, for curves."""
    runs: list[Run] = []
    for plan in plans:
        with terminal.progress(plan.label) as progress:
            watch, start = Watch(progress, error), time.perf_counter()
            result = run(plan, watch)
            seconds = time.perf_counter() - start - watch.seconds
        scores = reference.scores(result.x) if reference else {}
        runs.append(Run(plan, result, seconds, scores, watch.errors))
        if result.status is Status.INTERRUPTED:
            break
    return runs
