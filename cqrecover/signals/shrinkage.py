"""Denoising by empirical Bayes: the prior is learnt from the noisy entries themselves.

The prior is a mixture, with weights fitted by EM, of zero, of a ladder of ever wider Gaussians
(Stephens, 2017) and of two fixed sizes. One rung makes it Bernoulli-Gaussian, and many make it
compressible. The fixed sizes, just above the noise, draw out spikes of like height.
All of it is in units of the noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array

#: The first rung's variance: a narrower one could not be told from the noise.
_NARROWEST = 5.0
_FIXED_SIZES = np.array([[2.5], [3.5]])
#: Sizes are tabulated evenly up to about the knee, and in proportion beyond it.
_KNEE, _DENSITY = 4.0, 50


class Posterior(NamedTuple):
    """Each entry's mean, and its chance of not being zero; and the average variance."""

    mean: Array
    active: Array
    variance: float


def shrink(
    r: Array, noise: float, *, bands: Array | None = None, nonnegative: bool = False
) -> Posterior:
    """Estimate x from r = x + white noise of variance `noise`. Each band has its own weights."""
    size = (r if nonnegative else np.abs(r)) / math.sqrt(noise)
    # The answer depends on an entry's size and band alone, so it is tabulated and interpolated.
    position = np.arcsinh(size / _KNEE) * _DENSITY
    position -= (first := math.floor(position.min()))
    cell = position.astype(np.intp)
    above = position - cell
    grid = _KNEE * np.sinh((first + np.arange(cell.max() + 2)) / _DENSITY)
    cells = len(grid)
    if bands is not None:
        cell, cells = cell + len(grid) * bands, cells * (int(bands.max()) + 1)
    counts = np.bincount(cell, 1 - above, cells) + np.bincount(cell + 1, above, cells)
    counts = counts.reshape(-1, len(grid))

    likelihood, shift, spread = _components(grid, np.iscomplexobj(r), nonnegative)
    chance = _weights(likelihood, counts)[:, :, None] * likelihood
    chance /= chance.sum(axis=1, keepdims=True)
    move = (chance * shift).sum(axis=1)
    variance = (chance * (spread + (shift - move[:, None]) ** 2)).sum(axis=1)

    def at_entries(table: Array) -> Array:
        return (1 - above) * table.take(cell) + above * table.take(cell + 1)

    # Interpolate whichever is small, the mean or the move, so that the error is small too.
    active = 1 - at_entries(chance[:, 0])
    kept = np.where(active < 0.5, at_entries(grid + move), size + at_entries(move))
    mean = np.maximum(kept, 0) * math.sqrt(noise) * (1 if nonnegative else np.sign(r))
    return Posterior(mean, active, noise * float(np.sum(counts * variance)) / len(r))


def _components(size: Array, is_complex: bool, nonnegative: bool) -> tuple[Array, Array, Array]:
    """By component and size: the likelihood, the posterior mean less the size, and its variance."""
    top = max(size[-1] ** 2 / _NARROWEST, 1)
    ladder = _NARROWEST * np.geomspace(1, top, min(math.ceil(math.log(top, 3)) + 1, 30))
    widths, fixed, parts = np.append(0, ladder)[:, None], _FIXED_SIZES, 1 + is_complex
    gain = widths / (1 + widths)
    chance = -parts / 2 * (size**2 / (1 + widths) + np.log1p(widths))
    shift, spread = -size / (1 + widths), gain + 0 * size
    # `aligned` is the expected cosine between the entry and a value of fixed size.
    fixed_chance, aligned = -parts / 2 * (size - fixed) ** 2, np.ones_like(fixed * size)
    if nonnegative:  # The Gaussians are folded, so each posterior is cut off at 0.
        edge = np.sqrt(gain) * size
        lift = math.sqrt(2 / math.pi) / special.erfcx(-edge / math.sqrt(2))
        chance += special.log_ndtr(edge) + math.log(2)
        shift += np.sqrt(gain) * lift
        spread *= np.maximum(1 - lift * (edge + lift), 0)
    elif is_complex:
        fixed_chance += np.log(special.i0e(2 * fixed * size))
        aligned = special.i1e(2 * fixed * size) / special.i0e(2 * fixed * size)
    else:
        fixed_chance += np.log((1 + np.exp(-2 * fixed * size)) / 2)
        aligned = np.tanh(fixed * size)
    chance = np.vstack([chance, fixed_chance])
    return (
        np.exp(chance - chance.max(axis=0)),
        np.vstack([shift, fixed * aligned - size]),
        np.vstack([spread, fixed**2 * (1 - aligned**2)]),
    )


def _weights(likelihood: Array, counts: Array) -> Array:
    """The weight of each component in each band, drawn towards their weights overall."""
    others = len(likelihood) - 1
    start = np.append(0.9, np.full(others, 0.1 / others))
    overall = _fit(likelihood, counts.sum(axis=0, keepdims=True), start, 0.0)
    if len(counts) == 1:
        return overall
    return _fit(likelihood, counts, (overall + 1 / len(likelihood)) / 2, 2.0)


def _fit(likelihood: Array, counts: Array, start: Array, trust: float) -> Array:
    """EM from `start`, which counts as `trust` entries."""
    weights, imagined = start, trust * start + 1e-9
    for _ in range(25):
        weights = weights * ((counts / (weights @ likelihood)) @ likelihood.T) + imagined
        weights /= weights.sum(axis=1, keepdims=True)
    return weights
