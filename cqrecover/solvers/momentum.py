"""Nesterov's acceleration, for the solvers that are not bound to a paper."""

import math

from ..arrays import Array, inner

#: A step of 1 / |A|^2 needs an upper bound on |A|, and `operator_norm` estimates it from below.
NORM_MARGIN = 1.02


class Momentum:
    """Turns the point after a gradient step into the point from which to take the next.

    It restarts whenever it points uphill (O'Donoghue and Candes, 2015), so it needs no values of
    the objective. `steps` are the step sizes, where they differ between entries.
    """

    def __init__(self, start: Array, steps: float | Array = 1.0) -> None:
        self.previous = self.extrapolated = start
        self.steps, self.t = steps, 1.0

    def after(self, new: Array) -> Array:
        """FISTA's extrapolation, with the sequence t_k of Beck and Teboulle (2009)."""
        uphill = inner((self.extrapolated - new) / self.steps, new - self.previous) > 0
        t = 1.0 if uphill else self.t
        self.t = (1 + math.sqrt(1 + 4 * t**2)) / 2
        self.extrapolated = new + (t - 1) / self.t * (new - self.previous)
        self.previous = new
        return self.extrapolated
