"""The coordinate search for the constants in `cqrecover/images/tuning.py`.

Each named constant in turn is multiplied and divided by a factor, and keeps any change that raises
the mean ISNR. The factor shrinks after each pass. For example:

    python experiments/tune_deconvolve.py gaussian.factor gaussian.fast.momentum --data DIR
"""

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial, reduce
from pathlib import Path

import numpy as np
from common import grey, parser, print_table
from protocols import SIX, levin_captures, levin_score

import cqrecover as cq
from cqrecover.images.tuning import TUNING
from cqrecover.studies.simulate import cameraman, simulate_blur

FIRST_FACTOR = 1.25
#: A smaller gain in dB is not worth a change.
LEAST_GAIN = 0.002


def read(name: str) -> float:
    return reduce(getattr, name.split("."), TUNING)


def assign(name: str, value: float) -> None:
    """Change a constant of the frozen table, in this process alone."""
    *path, last = name.split(".")
    object.__setattr__(reduce(getattr, path, TUNING), last, value)


def coordinate_search(score: Callable[[], float], names: Sequence[str], passes: int) -> float:
    best, factor = score(), FIRST_FACTOR
    for _ in range(passes):
        for name in names:
            kept = read(name)
            for trial in (kept * factor, kept / factor):
                assign(name, round(trial) if name.endswith("iterations") else trial)
                if (found := score()) > best + LEAST_GAIN:
                    best, kept = found, read(name)
                    break
            assign(name, kept)
            print(f"{name} = {kept:.3g}: {best:.3f} dB", flush=True)
        factor **= 0.5
    return best


def mean_gain(quality: str, data: Path | None) -> float:
    """Over the six standard blurs of each sharp image, and Levin's captures."""
    images = [cameraman().astype(float)]
    if data:
        images += [grey(path)[:256, :256] for path in sorted(data.glob("sharp/*.png"))]
    gains = []
    for sharp in images:
        for _, psf, variance in SIX:
            blurred = simulate_blur(sharp, psf, variance**0.5)
            restored = cq.deconvolve(blurred, psf, quality=quality, boundary="periodic").x
            gains.append(cq.isnr(restored, sharp, blurred))
    for blurred, psf, sharp in levin_captures(data) if data else ():
        restored = cq.deconvolve(blurred, psf, quality=quality).x
        gains.append(levin_score(restored, sharp) - levin_score(blurred, sharp))
    return float(np.mean(gains))


def main() -> None:
    options = parser(__doc__, data=True)
    stage = [f"gaussian.fast.{field.name}" for field in fields(TUNING.gaussian.fast)[1:]]
    options.add_argument("names", nargs="*", default=stage, help="default: the `fast` schedule")
    options.add_argument("--quality", choices=("fast", "best"), default="fast")
    options.add_argument("--passes", type=int, default=3)
    args = options.parse_args()
    before = [read(name) for name in args.names]
    coordinate_search(partial(mean_gain, args.quality, args.data), args.names, args.passes)
    rows = zip(args.names, before, map(read, args.names), strict=True)
    print_table(["Constant", "Now", "Found"], ((n, f"{a:.3g}", f"{b:.3g}") for n, a, b in rows))


if __name__ == "__main__":
    main()
