"""Vector approximate message passing (Rangan, Schniter and Fletcher, 2019), tuning itself."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..arrays import Array, inner, norm
from ..solvers.result import State, Status
from .design import Design, Evidence
from .shrinkage import shrink


@dataclass(kw_only=True, eq=False)
class Belief(State):
    """The posterior mean x, each entry's chance of being `active`, and the noise.

    `surprise` is the error to expect in predicting a new measurement, noise included, and `step`
    is the damping: the share of each new message that is believed.
    """

    active: Array
    noise: float
    surprise: float
    #: A move below this share of x also counts as settled.
    slack: float = 0.0

    @property
    def settled(self) -> bool:
        """Whether the last move was small beside the error that remains."""
        return (
            self.distance <= 0.03 * self.step * self.surprise
            or self.change < self.slack * self.step
        )

    @property
    def is_sparse(self) -> bool:
        """Whether the entries fall clearly into zero and not zero."""
        return bool(np.minimum(self.active, 1 - self.active).sum() < 0.25 * self.active.sum())


def beliefs(A: Design, data: Evidence, bands: Array | None) -> Iterator[Belief]:
    """Alternate between the data and the prior, each passing on only what the other did not know.

    The prior sends a `guess` with error variance `doubt`. The data answer with a `view` of x
    through white noise of variance `haze`.
    """
    y, (rows, unknowns), values = data.y, A.shape, A.values
    size, unreached = norm(y), A.unreached(y)
    guess = np.zeros(unknowns, float if data.nonnegative else y.dtype)
    doubt, damping, before, setbacks = size**2 / values.sum(), 0.8, math.inf, 0
    noise = max(0.1 * size / math.sqrt(rows), data.floor)
    yield Belief(x=guess, residual=size, active=np.zeros(unknowns), noise=noise, surprise=size)
    for n in count(1):
        misfit = y - A.apply(guess)
        z = A.rotate(misfit)
        energy = np.abs(z) ** 2
        noise = _likelier(noise, energy, doubt * values, unreached, data.count - len(z), data.floor)
        # The misfit shows how wrong the guess really is.
        total = doubt * values + noise**2
        doubt *= max(inner(values / total, energy / total) / np.sum(values / total), 0.1)
        total = doubt * values + noise**2
        gain = unknowns / np.sum(values / total) / total
        view = guess + A.apply_adjoint(A.rotate_back(gain * z))
        scatter = inner(gain**2 * values, doubt * values * A.spread + noise**2) / unknowns
        haze = max(scatter - doubt, 1e-14 * doubt)
        if data.nonnegative and np.iscomplexobj(view):
            view, haze = view.real, haze / 2

        mean, active, error = shrink(view, haze, bands=bands, nonnegative=data.nonnegative)
        residual = norm(y - A.apply(mean))
        yield Belief(
            x=mean,
            residual=residual,
            step=damping,
            verdict=Status.DIVERGED if residual > 100 * size or setbacks > 20 else None,
            active=active,
            # Weights for many bands go on fitting themselves without making x any better.
            slack=0.05 if bands is not None and n >= 25 else 0.0,
            noise=noise,
            surprise=max(norm(misfit) / math.sqrt(data.count), data.floor),
        )
        # Far from a random A the messages overshoot, which a growing misfit gives away.
        if norm(misfit) > 1.02 * before:
            damping, setbacks = max(0.6 * damping, 0.1), setbacks + 1
        before, slope = norm(misfit), min(max(error / haze, 1e-9), 0.99)
        guess = guess + damping * ((mean - slope * view) / (1 - slope) - guess)
        deviation = math.sqrt(haze * slope / (1 - slope))
        doubt = (damping * deviation + (1 - damping) * math.sqrt(doubt)) ** 2


def _likelier(
    noise: float, energy: Array, signal: Array, unreached: float, spare: int, floor: float
) -> float:
    """EM steps on the noise, given the energy and the signal's variance in each direction.

    `spare` more directions, which A does not reach, hold the energy `unreached`.
    """
    for _ in range(3):
        share = noise**2 / (signal + noise**2)
        noise = max(math.sqrt((inner(share**2, energy) + unreached) / (share.sum() + spare)), floor)
    return noise
