"""The fast prior: every small patch of an image is sparse in the DCT."""

from functools import cache, reduce

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from ...arrays import Array, Shape

#: The fewest and most coefficients to work on at once. Few stay in the processor's cache, but
#: threads on large images would then spend their time handing over the interpreter's lock.
_CHUNK = 2**16, 2**19
#: The side of a patch, by the number of axes.
_SIDES = (8, 4, 3, 2)


def patch_shape(shape: Shape, sides: tuple[int, ...]) -> Shape:
    """`sides[d - 1]` along each axis of an array with d axes, as far as it has room."""
    axes = max(sum(n > 1 for n in shape), 1)
    return tuple(min(n, sides[min(axes, len(sides)) - 1]) for n in shape)


def offsets(patch: Shape, shape: Shape) -> Array:
    """Where a patch's samples lie in a flat array of this shape, from its first one."""
    return np.ravel(np.ravel_multi_index(tuple(np.indices(patch)), shape))


@cache
def dct_matrix(patch: Shape) -> Array:
    """The orthonormal DCT of a flattened patch."""
    matrices = (fft.dct(np.eye(k), norm="ortho", axis=0) for k in patch)
    return reduce(np.kron, matrices).astype(np.float32)


def shrink_patches(image: Array, threshold: float) -> Array:
    """Fade out the DCT coefficients below `threshold` in every patch of a periodic image.

    Each pixel is the mean of its patches, the sparser ones counting for more (Guleryuz, 2003).
    """
    patch = patch_shape(image.shape, _SIDES)
    padded = np.pad(image, [(k - 1, k - 1) for k in patch], "wrap")
    flat, starts = padded.ravel(), offsets(patch, padded.shape).tolist()
    count = flat.size - starts[-1]
    windows = as_strided(flat, (*patch, count), (*padded.strides, flat.itemsize), writeable=False)
    forward, inverse = dct_matrix(patch) / threshold, dct_matrix(patch).T * threshold
    total, weights = np.zeros_like(flat), np.zeros_like(flat)
    width = min(int(np.clip(flat.size, *_CHUNK)) // len(starts), count)
    buffers = np.empty((3, len(starts) * width), np.float32)
    for first in range(0, count, width):
        last = min(first + width, count)
        samples, terms, gain = (
            b[: len(starts) * (last - first)].reshape(len(starts), -1) for b in buffers
        )
        samples.reshape(*patch, -1)[...] = windows[..., first:last]
        np.matmul(forward, samples, out=terms)
        np.square(np.square(terms, out=gain), out=gain)
        gain /= np.add(gain, 1, out=samples)
        gain[0] = 1  # The patch's mean stays.
        terms *= gain
        terms *= np.reciprocal(np.einsum("ij,ij->j", gain, gain), out=weights[first:last])
        for start, row in zip(starts, np.matmul(inverse, terms, out=samples), strict=True):
            total[first + start : last + start] += row
    weights = weights.reshape(padded.shape)
    for axis, (k, n) in enumerate(zip(patch, image.shape, strict=True)):
        weights = reduce(
            np.add, (weights[(slice(None),) * axis + (slice(j, j + n),)] for j in range(k))
        )
    inside = tuple(slice(k - 1, k - 1 + n) for k, n in zip(patch, image.shape, strict=True))
    return total.reshape(padded.shape)[inside] / weights
