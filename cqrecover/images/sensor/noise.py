"""The noise of a blurred image, from the image alone."""

import math

import numpy as np

from ...arrays import Array
from ..priors.patches import dct_matrix, patch_shape
from ..tuning import TUNING

#: Sides of the blocks, by the number of axes. Smaller ones serve where pixels are missing.
_SIDES = ((16, 8, 4, 3), (8, 4, 3, 2), (4, 2), (2,))


def _blocks(pieces: Array) -> tuple[Array, Array, Array]:
    """For each whole block, its mean, and its power in the coarse and in the fine DCT terms."""
    for sides in _SIDES:
        block = patch_shape(pieces[0].shape, sides)
        cut = []
        for piece in pieces:
            views = np.lib.stride_tricks.sliding_window_view(piece, block)
            every = views[tuple(slice(None, None, max(k // 2, 1)) for k in block)]
            cut.append(every.reshape(-1, math.prod(block)))
        blocks = np.concatenate(cut)
        # Flat blocks are saturated or padded. A block with NaN fails the test too.
        blocks = blocks[np.abs(blocks - blocks[:, :1]).sum(axis=1) > 0]
        if len(blocks) >= TUNING.least_blocks:
            break
    if len(blocks) < TUNING.least_blocks and 0 < np.isnan(pieces).mean() < 1:
        # As in an interlaced image. Known pixels in a row are the nearest thing to a block.
        return _blocks(pieces[~np.isnan(pieces)][None])
    if not len(blocks):
        return np.zeros(1), np.zeros(1), np.zeros(1)
    means = blocks.mean(axis=1)
    terms = np.square((blocks - means[:, None]) @ dct_matrix(block).T)
    frequency = np.sum(np.indices(block).reshape(len(block), -1).T / block, axis=1)
    fine = frequency >= np.quantile(frequency[1:], TUNING.fine_quantile)
    return means, terms @ ((frequency > 0) & ~fine), terms @ fine / fine.sum()


def white_noise(pieces: Array) -> float:
    """The deviation of the fine detail where the coarse detail is least (Ponomarenko, 2007).

    The two are independent in white noise, so choosing blocks by one does not bias the other.
    """
    _, coarse, fine = _blocks(pieces)
    count = max(int(TUNING.flat_share * len(fine)), TUNING.least_flat_blocks)
    flat = fine[np.argsort(coarse, kind="stable")[:count]]
    hot = flat > TUNING.hot_block_ratio * np.quantile(flat, TUNING.hot_block_quantile)
    return math.sqrt(flat[~hot].mean())


def photon_noise(pieces: Array) -> tuple[float, float]:
    """Fit variance = gain * (brightness - zero) to an image of range about 1, and return both.

    (image - zero) / gain then behaves as counts, whatever the camera's gain, offset and read noise.
    """
    brightness, _, fine = _blocks(pieces)
    darkest = float(brightness.min())
    least, gain = fit_variance(np.stack([np.ones_like(fine), brightness - darkest]), fine)
    # Noise that does not grow with brightness would mean more photons than a float can count.
    gain = max(gain, least / 10, 1e-6)
    return float(gain), float(darkest - least / gain)


def fit_variance(terms: Array, squares: Array) -> Array:
    """The positive factors for which `factors @ terms` is the likeliest mean of `squares`."""
    factors = (squares.mean() + 1e-30) / (terms.mean(axis=1) + 1e-30) / len(terms)
    for _ in range(30):
        variance = factors @ terms + 1e-30
        factors *= (terms @ (squares / variance**2)) / (terms @ (1 / variance) + 1e-30)
    return factors
