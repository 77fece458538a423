"""How strong the prior is at each turn of `deconvolve`.

Its level starts above the image's contrast, so that the first turns find the edges, and ends near
the error that a Wiener filter would leave. The constants are the same for every image. They were
chosen by a coordinate search over mixed scenes, blurs and noise levels, and none is critical.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .calibration import Channel

Quality: TypeAlias = Literal["fast", "best"]


@dataclass(frozen=True)
class Turn:
    """One iteration's settings.

    `level` is the prior's, and `doubt` the variance of the guess that the data correct. `momentum`
    is the share of the last move that is repeated, and `memory` that of the multiplier kept. A
    `floored` turn keeps the scene above the image's black level, so that rings cannot take root
    in dark parts. Many free turns must follow, to bring back fine detail that is darker still.
    """

    level: float
    doubt: float
    momentum: float
    memory: float
    groups: bool = False
    floored: bool = False


def schedule(channel: Channel, quality: Quality, *, photons: bool) -> list[Turn]:
    contrast, error = channel.contrast, channel.error
    if photons:  # Here each turn goes further, since positivity does much of the work.
        first, last = 4 * contrast, 0.6 * error**0.6 * contrast**0.3
        count, momentum, memory = 11, 0.3, 0.2
    else:
        first, last = 2.5 * contrast, 1.25 * error**0.7 * contrast**0.2 * channel.noise**0.1
        count, momentum, memory = 13 if quality == "fast" else 24, 0.73, 0.45
    turns = []
    for left in np.linspace(1, 0, count).tolist():
        excess = max(first / last, 1) ** left**1.5
        level, floored = last * excess, quality == "best" and not photons and left > 0.5
        turns.append(Turn(level, level**2 / 2.4 / excess**0.2, momentum, memory, floored=floored))
    if quality == "best":
        levels = (
            np.geomspace(2 * last, last, 5) if photons else np.geomspace(3 * last, 0.57 * last, 12)
        )
        momentum, memory = (momentum, memory) if photons else (0.8, 0.65)
        turns += [Turn(each, each**2 / 1.7, momentum, memory, True) for each in levels.tolist()]
    return turns
