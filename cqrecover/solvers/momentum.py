"""Nesterov's acceleration, for the solvers that are not bound to a paper."""

import math

from ..arrays import Array, inner


class Momentum:
    """Turns the point after a gradient step into the point from which to take the next.

    It restarts whenever it points uphill (O'Donoghue and Candes, 2015), so it needs no values of
    the objective. `steps` are the step sizes, where they differ between entries.
    """

    def __init__(self, start: Array, steps: float | Array = 1.0) -> None:
        self.last = self.ahead = start
        self.steps, self.pace = steps, 1.0

    def after(self, new: Array) -> Array:
        before = 1.0 if inner((self.ahead - new) / self.steps, new - self.last) > 0 else self.pace
        self.pace = (1 + math.sqrt(1 + 4 * before**2)) / 2
        self.last, self.ahead = new, new + (before - 1) / self.pace * (new - self.last)
        return self.ahead
