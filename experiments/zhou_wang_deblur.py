"""Figure 3 of Zhou and Wang (2014), and what the radius and the stop rule do to the ISNR."""

import math

import numpy as np
from common import grey, parser, print_table, save
from zhou_wang_spikes import power

import cqrecover as cq
from cqrecover.arrays import Array
from cqrecover.cli.figures import new_figure
from cqrecover.images.psf.shapes import zhou_wang
from cqrecover.studies.haar import HaarModel
from cqrecover.studies.simulate import cameraman, simulate_blur

METHODS = {"(1.11)": cq.CQ(cq.LopezStep()), "σ = 0.5": cq.CQ(cq.ZhouWangStep())} | {
    f"σₙ = (n+1)^-{k}": cq.CQ(cq.ZhouWangStep(sigma=power(k))) for k in (1, 2, 4, 6)
}


def curve(model: HaarModel, radius: float, method: cq.CQ, sharp: Array) -> Array:
    """The SNR after each of 300 iterations."""
    snrs: list[float] = []
    cq.solve(
        model.problem(radius),
        method,
        stop=lambda at: False,
        max_iter=300,
        callback=lambda at: snrs.append(cq.snr(model.image(at.x), sharp)),
    )
    return np.array(snrs)


def main() -> None:
    args = parser(__doc__, data=True).parse_args()
    sharp = grey(args.data / "sharp/cameraman256.png") if args.data else cameraman().astype(float)
    blurred = simulate_blur(sharp, zhou_wang(), math.sqrt(2))
    model = HaarModel(blurred, zhou_wang(), math.sqrt(2), "periodic")
    radii = {
        "the paper's: the sum of the pixels": sharp.sum(),
        "l1 norm of the true coefficients": np.abs(model.haar.apply(sharp)).sum(),
        "the default": model.default_radius(),
    }
    rows = []
    for name, radius in radii.items():
        gain = curve(model, radius, cq.CQ(cq.ZhouWangStep()), sharp) - cq.snr(blurred, sharp)
        stopped = [model.restore(METHODS[step], radius, 300) for step in ("(1.11)", "σ = 0.5")]
        cells = [f"{cq.isnr(r.x, sharp, blurred):.2f} at {r.iterations}" for r in stopped]
        best = f"{gain.max():.2f} at {gain.argmax() + 1}"
        rows.append([name, f"{radius:.3g}", *cells, best, f"{gain[-1]:.2f}"])
    print_table(["radius", "t", "stopped, (1.11)", "stopped, (1.12)", "peak", "after 300"], rows)

    figure, rows = new_figure(11, 4), []
    for axes, white in zip(figure.subplots(1, 2, sharey=True), (255, 1), strict=True):
        scale = white / 255
        model = HaarModel(scale * blurred, zhou_wang(), 0, "periodic")
        curves = {
            k: curve(model, scale * sharp.sum(), m, scale * sharp) for k, m in METHODS.items()
        }
        for index, (name, snrs) in enumerate(curves.items()):
            axes.plot(range(1, 301), snrs, "--" if index else "-", label=name)
        axes.set(xlabel="iteration", ylabel="SNR (dB)", title=f"pixels from 0 to {white}")
        axes.legend(fontsize=8)
        apart = [np.abs(snrs - curves["(1.11)"]).max() for snrs in [*curves.values()][1:]]
        rows.append([f"0 to {white}", *(f"{each:.2f}" for each in apart)])
    print_table(["largest distance from (1.11), dB", *[*METHODS][1:]], rows)
    save(figure, args.out, "zhou-wang-3.png")


if __name__ == "__main__":
    main()
