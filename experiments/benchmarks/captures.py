"""`deconvolve`, told nothing, on faulty captures: simulated ones, and with --data real ones."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from PIL import Image

import cqrecover as cq
from cqrecover.studies.simulate import simulate_blur
from experiments.common import median_seconds, parser, print_table

from .peers import padded_lucy
from .problems import captures, deblurring, lookalikes, narrow
from .problems.case import warned

#: A result this many dB below its input is harmed.
HARM = -0.5
#: The lower odd seeds are the regression gate's, and were seen during development.
FIRST_SEED = 7


def simulated(cases: Iterable[captures.Capture], by: str) -> None:
    """A row for each value of the captures' attribute `by`."""
    runs: dict[str, list[tuple[float, float, bool]]] = defaultdict(list)
    for capture in cases:
        result = capture.case.solve()
        peer = capture.isnr(padded_lucy(capture.observed, capture.psf))
        runs[getattr(capture, by)].append((capture.isnr(result.x), peer, warned(result)))
    rows = []
    for fault, figures in runs.items():
        ours, peer, warnings = np.transpose(figures)
        silent = np.count_nonzero((ours < HARM) & (warnings == 0))
        scores = (f"{each:.1f}" for each in (ours.mean(), ours.min(), peer.mean(), peer.min()))
        rows.append([fault, *scores, np.count_nonzero(ours < peer), f"{silent} of {len(ours)}"])
    header = [by.capitalize(), "Mean", "Worst", "Richardson-Lucy: mean", "Worst", "It wins"]
    print_table([*header, "Harmed, no warning"], rows)


def real(data: Path) -> None:
    rows = []
    for case in deblurring.night(data):
        theirs = np.asarray(Image.open(data / f"night/{case.name}_cho.png"))[..., :3]
        answers = case.solve().x, padded_lucy(*case.arguments), theirs
        rows.append([f"{case.name}, ISNR", *(f"{case.score(x):.1f}" for x in answers)])
    case = deblurring.bars(data)
    scores = np.array([case.score(x) for x in (case.solve().x, padded_lucy(*case.arguments))])
    rows.append(["bars, correlation", *(f"{r:.2f}" for r in np.sqrt(1 - 10 ** (-scores / 10))), ""])
    print_table(["", "`deconvolve`", "Richardson-Lucy", "Cho, Wang and Lee"], rows)


def cost() -> None:
    """The time with each fault, over that for the same scene and PSF without it."""
    ratios = {}
    for fault in ("photons", "hot", "border", "sRGB", "clipped", "sRGB+photons+clipped+hot"):
        each = []
        for seed in (1, 3, 5):
            capture = captures.make("photograph", fault, seed)
            clean = simulate_blur(capture.truth.clip(0, 230), capture.psf, 1.5, boundary="unknown")
            calls = (partial(cq.deconvolve, y, capture.psf) for y in (capture.observed, clean))
            each.append(np.divide(*(median_seconds(call, 3) for call in calls)))
        ratios[fault] = f"{np.median(each):.1f}"
    print_table(["", *ratios], [["time over a clean image's", *ratios.values()]])


def main() -> None:
    options = parser(__doc__, data=True)
    options.add_argument("--seeds", type=int, default=5)
    args = options.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + 2 * args.seeds, 2)
    simulated(chain(captures.captures(seeds), lookalikes.lookalikes(seeds)), "fault")
    simulated(narrow.narrow(seeds), "scene")
    cost()
    if args.data:
        real(args.data)


if __name__ == "__main__":
    main()
