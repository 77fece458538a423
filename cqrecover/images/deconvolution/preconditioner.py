"""What the circulant preconditioner of the data step needs where the frame has an edge."""

from functools import reduce

import numpy as np
from scipy import fft

from ...arrays import Array, Shape
from ..tuning import TUNING


def smoothed_gain(gain: Array, grid: Shape) -> Array:
    """|H|^2 with its autocorrelation under a triangular window.

    The frame's edge leaks power into the narrow zeros of H, where the exact inverse is therefore
    far too large. T. Chan's circulant preconditioner smooths likewise (SIAM Journal on Scientific
    and Statistical Computing 9, 1988).
    """
    axes = tuple(range(-len(grid), 0))
    window = reduce(np.multiply.outer, (1 - 2 * np.abs(fft.fftfreq(n)) for n in grid))
    return np.abs(fft.rfftn(fft.irfftn(gain, grid, axes) * window.astype(np.float32), axes=axes))


def edge_window(frame: tuple[slice, ...], grid: Shape) -> Array:
    """1, but falling over the last pixels of the frame.

    A dual variable that ends in a step there has low frequencies, where H's gain is greatest. They
    give the preconditioned system its largest eigenvalues.
    """
    lines = [np.ones(n, np.float32) for n in grid]
    for line, inside in zip(lines, frame, strict=True):
        if (length := len(line[inside])) < len(line):
            depth = np.minimum(np.arange(length), np.arange(length)[::-1])
            line[inside] = 1 - TUNING.edge_window ** (depth + 1)
    return reduce(np.multiply.outer, lines)
