"""Preconditioned conjugate gradients, on arrays of any shape."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, inner, norm


def conjugate_gradients(
    system: Callable[[Array], Array],
    right: Array,
    *,
    tolerance: float,
    steps: int,
    preconditioner: Callable[[Array], Array] | None = None,
) -> Array:
    """Solve system(x) = right from 0, until the residual's norm is at most `tolerance`.

    Unlike SciPy's it works on shaped arrays, and ends quietly on a singular system.
    """
    x, residual = np.zeros_like(right), right.copy()
    direction, previous = x, 1.0
    for _ in range(steps):
        if norm(residual) <= tolerance:
            break
        preconditioned = residual if preconditioner is None else preconditioner(residual)
        energy = inner(residual, preconditioned)
        direction = preconditioned + energy / previous * direction
        image = system(direction)
        curvature = inner(direction, image)
        if not (curvature > 0 and energy > 0):
            break
        x += energy / curvature * direction
        residual -= energy / curvature * image
        previous = energy
    return x
