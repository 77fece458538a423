"""Running plans one after another, timed and scored."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .. import metrics
from ..arrays import Array
from ..solvers.monitor import Monitor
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


class _Errors:
    """A callback that records each iterate's MSE, and the time that this takes from the run."""

    def __init__(self, error: Callable[[Array], float]) -> None:
        self.error, self.seconds = error, 0.0
        self.values: list[float] = []

    def __call__(self, at: State) -> None:
        start = time.perf_counter()
        self.values.append(self.error(at.x))
        self.seconds += time.perf_counter() - start


def run_plans(
    plans: Iterable[Plan],
    run: Callable[[Plan, Monitor], Result],
    terminal: Terminal,
    reference: Reference | None,
    error: Callable[[Array], float] | None = None,
) -> list[Run]:
    """Run each plan until one is interrupted. `error` gives the MSE of an iterate, for curves."""
    runs: list[Run] = []
    for plan in plans:
        errors = None if error is None else _Errors(error)
        with terminal.progress(plan.label) as progress:
            start = time.perf_counter()
            result = run(plan, Monitor(errors, progress))
            seconds = time.perf_counter() - start - (errors.seconds if errors else 0)
        scores = reference.scores(result.x) if reference else {}
        runs.append(Run(plan, result, seconds, scores, errors.values if errors else []))
        if result.status is Status.INTERRUPTED:
            break
    return runs
