"""Outliers among the measurements, as the sparse part e of y = A x + e + noise."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...operators import Matrix, Operator, Stack, as_operator
from ...solvers.driver import advance
from ..preparation import with_centred_columns
from .design import Design, Observation, explicit, row_squares
from .subset import SubsetSearch
from .tuning import TUNING


def suspects(A: Design, data: Observation, max_iter: int) -> Array:
    """Mask the rows with a significant e_i, in a sparse fit of y to [A, I] [x; e].

    A row with an error in A can pull the fit through itself, and so hide from a greedy search. So
    the rows with the largest norms, and those with the most leverage, are proposed as well.
    """
    rows, unknowns = A.shape
    extended: Operator
    if A.is_dense:
        extended = Matrix(np.hstack([A.columns(np.arange(unknowns)), np.eye(rows)]))
    else:
        extended = Stack([A.H, as_operator(sparse.eye_array(rows))]).H
    if A.offset is not None:  # An outlier has moved the mean that was removed from every row.
        extended = with_centred_columns(extended, A.offset)
    # e may have either sign, even where x may not.
    signed = replace(data, count=rows - (A.offset is not None), nonnegative=False, correlation=0.0)
    search = SubsetSearch(Design(explicit(extended, None), equalise=False), signed)
    count = int(TUNING.max_outlier_fraction * rows)
    known = np.arange(unknowns if unknowns + count < search.refitter.max_size else 0)
    starts = [np.append(known, unknowns + np.argsort(-each)[:count]) for each in _influences(A)]
    advance(search.states(starts), lambda at: False, max_iter)
    sizes = row_squares(search.fit.x)[unknowns:]
    return sizes > np.quantile(sizes, 1 - TUNING.max_outlier_fraction, method="higher")


def _influences(A: Design) -> list[Array]:
    """Each row's squared norm and its leverage, up to a factor, from random probes."""
    if A.is_small:
        entries = A.columns(np.arange(A.shape[1]))
    else:
        entries = A.apply(np.random.default_rng(0).choice([-1.0, 1.0], (A.shape[1], TUNING.probes)))
    leverages = [row_squares(np.linalg.qr(entries)[0])] if A.shape[0] > A.shape[1] else []
    return [row_squares(entries), *leverages]
