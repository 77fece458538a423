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
    `bands` is the share of the prior that works on bands of frequencies instead of patches.
    """

    level: float
    doubt: float
    momentum: float
    memory: float
    groups: bool = False
    floored: bool = False
    bands: float = 0.0


def schedule(channel: Channel, quality: Quality, *, photons: bool) -> list[Turn]:
    return _for_photons(channel, quality) if photons else _for_even_noise(channel, quality)


def _for_even_noise(channel: Channel, quality: Quality) -> list[Turn]:
    last = 1.25 * channel.error**0.7 * channel.contrast**0.2 * channel.noise**0.1
    levels = _descent(2.5 * channel.contrast, last, 13 if quality == "fast" else 24)
    floored = 0 if quality == "fast" else 12
    turns = [
        Turn(each, each**2 / 2.4 * (last / each) ** 0.2, 0.73, 0.45, floored=n < floored)
        for n, each in enumerate(levels)
    ]
    if quality == "best":
        levels = np.geomspace(3 * last, 0.57 * last, 12).tolist()
        turns += [Turn(each, each**2 / 1.7, 0.8, 0.65, groups=True) for each in levels]
    return turns


def _for_photons(channel: Channel, quality: Quality) -> list[Turn]:
    """The data count for more here, since positivity does much of the prior's work."""
    strength = channel.noise / channel.found
    last, trust = 0.48 * strength**0.5 * channel.error**0.3 * channel.contrast**0.1, 1.3 / strength
    turns = [
        Turn(each, trust * each**2 * (last / each) ** 0.15, 0.65, 0.2, bands=0.18)
        for each in _descent(2 * channel.contrast, last, 13)
    ]
    if quality == "best":
        levels = np.geomspace(2 * last, last, 5).tolist()
        turns += [Turn(each, trust * each**2, 0.3, 0.2, groups=True, bands=0.18) for each in levels]
    return turns


def _descent(first: float, last: float, count: int) -> list[float]:
    """Levels that fall quickly at first, and linger near the last."""
    return (last * max(first / last, 1) ** np.linspace(1, 0, count) ** 1.5).tolist()
