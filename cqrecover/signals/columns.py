"""Measurements as users pass them: one or many right-hand sides, with gaps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_floating, refuse_where
from ..operators import Matrix, Operator, Sampling
from ..parallel import map_tasks
from ..solvers.driver import gather
from ..solvers.monitor import Monitor
from ..solvers.result import Result, combine


def as_measurements(y: ArrayLike, A: Operator) -> Array:
    """`y` as a vector, or as one column for each right-hand side. NaN may stay."""
    values = as_floating(y, "y")
    if len(A.output_shape) > 1 and values.shape == A.output_shape:
        values = values.ravel()
    if values.ndim not in (1, 2) or len(values) != A.shape[0]:
        raise ValueError(
            f"y has shape {values.shape}, but A has shape {A.shape}: y needs {A.shape[0]} rows"
        )
    refuse_where(np.isinf(values), values, "y")
    if np.isnan(values).all(axis=0).any():
        raise ValueError("y, or one of its columns, is all NaN: nothing was measured")
    return values


def without_missing(A: Operator, y: Array) -> tuple[Operator, Array]:
    """The problem without the measurements that are NaN."""
    known = ~np.isnan(y)
    if known.all():
        return A, y
    if isinstance(A, Matrix):
        A.check_finite()  # While its rows still have the user's numbers.
        entries: Any = A.entries
        return Matrix(entries[np.flatnonzero(known)]), y[known]
    return Sampling(A.output_shape, known) @ A, y[known]


def columns_of(y: Array) -> list[Array]:
    return list(np.ascontiguousarray(y.reshape(len(y), -1).T))


def solve_columns(
    solve: Callable[[Any], Result],
    tasks: Sequence[Any],
    y: Array,
    client: Any,
    monitor: Monitor,
) -> Result:
    """Call `solve` on the task of each right-hand side, and join the results.

    After an interrupt, the columns not yet reached are NaN.
    """
    results = gather(map_tasks(solve, tasks, client=client), len(tasks), monitor)
    result = results[0]
    if y.ndim > 1:
        x = np.full((result.x.size, len(tasks)), np.nan, result.x.dtype)
        x[:, : len(results)] = np.stack([each.x.ravel() for each in results], axis=1)
        result = combine(results, x)
        if result.support is not None:
            support = np.zeros(x.shape, bool)
            support[:, : len(results)] = np.array([each.support for each in results]).T
            result = replace(result, support=support)
    if missing := int(np.isnan(y).sum()):
        note = f"{missing} of {y.size} measurements are missing (NaN), and were left out"
        result = replace(result, notes=(note, *result.notes))
    return result
