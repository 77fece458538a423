"""Fitting a variance that is a sum of known terms, to squares of Gaussian numbers."""

import numpy as np

from ..arrays import Array

_TINY, _STEPS = 1e-30, 30


def fit_variance(terms: Array, squares: Array, weights: Array | float = 1.0) -> Array:
    """The positive factors for which `factors @ terms` is the likeliest mean of `squares`.

    These are the multiplicative updates for the Itakura-Saito divergence.
    """
    factors = (squares.mean() + _TINY) / (terms.mean(axis=1) + _TINY) / len(terms)
    for _ in range(_STEPS):
        precision = 1 / (factors @ terms + _TINY)
        weighted = weights * precision
        factors *= (terms @ (squares * precision * weighted)) / (terms @ weighted + _TINY)
    return factors


def deviance(variance: Array, squares: Array, weights: Array | float = 1.0) -> float:
    """Twice the negative log-likelihood, less a constant."""
    return float(np.sum(weights * (np.log(variance + _TINY) + squares / (variance + _TINY))))
