"""Deblurring without the PSF. The restored public photographs go to the current folder."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

import cqrecover as cq
from cqrecover.images.blind.families import FAMILIES
from experiments.common import parser, print_table

from .problems import deblurring, unknown_blur
from .problems.case import Case
from .records import run_cases

#: A run that gains fewer dB than this has failed, if the true PSF gains twice as many.
MIN_GAIN = 3


def halves(data: Path | None) -> Iterator[tuple[str, list[Case], Sequence[bool]]]:
    """Each set's name, its cases, and which of them the constants were chosen on."""
    for kind in deblurring.BLURS:
        yield kind, [*deblurring.photographs(kind)], [True, False, False] * 2
    mild = [*unknown_blur.mild(data)]
    yield "mild Gaussians", mild, [i % 2 == 0 for i in range(len(mild))]
    yield "lamps", [*unknown_blur.lamps(range(12))], [i < 6 for i in range(12)]
    if data:
        yield "Levin", [*deblurring.levin(data)], [i < 8 for i in range(16)]
        yield "Köhler", [*deblurring.kohler(data)], [i < 3 for i in range(6)]
        yield "Lai", [*deblurring.lai(data)], [i % 4 < 2 for i in range(30)]


def row(name: str, cases: list[Case], is_tuned: Sequence[bool], quality: str) -> list[object]:
    blind = [deblurring.blind(case).with_options(quality=quality) for case in cases]
    runs = [*run_cases(blind, cq)]
    scores = np.array([each.score for each in runs], float)
    blurred = np.array([case.score(case.arguments[0]) for case in cases])
    told = np.full(len(cases), np.inf)
    if len(cases[0].arguments) > 1:
        told = np.array([each.score for each in run_cases(cases, cq)], float)
    failed = (scores < blurred + MIN_GAIN) & (told > blurred + 2 * MIN_GAIN)
    silent = failed & [not each.warned for each in runs]
    columns = blurred, scores, scores[np.logical_not(is_tuned)], told
    means = [f"{each.mean():.2f}".replace("inf", "") for each in columns]
    return [name, len(cases), *means, f"{failed.sum()}; {silent.sum()}"]


def sharp_row(data: Path | None, psf: str) -> list[object]:
    cases = [*unknown_blur.sharp(data, psf)]
    scores = np.array([each.score for each in run_cases(cases, cq)], float)
    counts = np.sum(scores == unknown_blur.UNCHANGED), np.sum(scores < 32)
    return [psf, len(cases), *counts, f"{scores.min():.1f}", cases[scores.argmin()].name]


def main() -> None:
    options = parser(__doc__, data=True)
    options.add_argument("--quality", choices=("fast", "best"), default="fast")
    options.add_argument("--only", default="", help="the rows whose names start with this")
    args = options.parse_args()
    header = ["", "Cases", "Blurred", "Blind", "Not tuned on", "Told", "Failed; in silence"]
    sets = (each for each in halves(args.data) if each[0].startswith(args.only))
    print_table(header, (row(*each, args.quality) for each in sets))
    if "sharp".startswith(args.only):
        header = ["Sharp images", "Cases", "Unchanged", "Below 32 dB", "Lowest", "The lowest case"]
        psfs = "auto", *(f"{family}:auto" for family in FAMILIES)
        print_table(header, (sharp_row(args.data, psf) for psf in psfs))
    for path in sorted(args.data.glob("photos/*")) if args.data and not args.only else ():
        image = np.array(Image.open(path))
        result = cq.deconvolve(image, channel_axis=-1 if image.ndim > 2 else None)
        Image.fromarray(result.x.clip(0, 255).round().astype(np.uint8)).save(
            f"{path.stem}-restored.png"
        )


if __name__ == "__main__":
    main()
