"""Dolan and Moré's performance profiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from .curves import draw_legend, line_style
from .runs import Run

_COSTS = ("iterations", "products", "seconds")


def performance_ratios(runs: Sequence[Run], by: str) -> dict[str, Array]:
    """For each method, its cost on each problem over the lowest of any; infinite for a failure.

    A problem is one seed of one study. A run has failed if it did not converge, missed the
    accuracy of the stop rule, or was never made. A start that is a solution counts as the cost 1.
    """
    if by not in _COSTS:
        raise ValueError(f"by must be one of {', '.join(_COSTS)}, not {by!r}")
    labels = list(dict.fromkeys(run.plan.label for run in runs))
    problems = list(dict.fromkeys((run.study, run.seed) for run in runs))
    costs = np.full((len(labels), len(problems)), np.inf)
    for run in runs:
        if by == "products" and run.products is None and run.result.iterations:
            raise ValueError(f"the products of {run.plan.label} are not counted; use by='seconds'")
        if run.result.converged and not run.missed_target:
            place = labels.index(run.plan.label), problems.index((run.study, run.seed))
            costs[place] = run.row()[by] or 1
    ratios = np.divide(costs, costs.min(axis=0), out=costs.copy(), where=np.isfinite(costs))
    return dict(zip(labels, ratios, strict=True))


def draw_profiles(axes: Any, ratios: Mapping[str, Array], by: str) -> None:
    """The fraction of the problems on which each method's ratio is at most tau, against tau."""
    every = np.concatenate(list(ratios.values()))
    end = max(1.2 * every[np.isfinite(every)].max(initial=1), 2)
    lines = []
    for index, each in enumerate(ratios.values()):
        taus = np.unique([1, *each[np.isfinite(each)], end])
        fractions = np.mean(each <= taus[:, None], axis=1)
        width = 3 - 2 * index / len(ratios)  # Later lines are thinner, so that ties show.
        lines += axes.step(taus, fractions, where="post", linewidth=width, **line_style(index))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, end), ylim=(-0.02, 1.02))
    axes.set(xlabel=f"{by}, over the lowest of any method", ylabel="fraction of problems solved")
    axes.grid(alpha=0.3)
    draw_legend(axes, lines, list(ratios))
