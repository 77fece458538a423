"""Table 1 of Tan, Qin and Wang (2024) over seeds, beside CQ, and the performance profiles."""

import numpy as np

import cqrecover as cq
from cqrecover.cli.figures import new_figure
from experiments.common import parser, print_table, save

SPIKES = 10, 20, 30, 40
PUBLISHED = {"Shehu-Gibali": (261, 518, 1227, 1813), "Tan-Qin-Wang": (96, 174, 315, 361)}
PROTOCOL = {"unknowns": 512, "measurements": 256, "noise": 0, "matrix": "raw", "start": "uniform"}


def methods(relaxed: bool) -> dict[str, cq.Method]:
    return {
        "Shehu-Gibali": cq.ShehuGibali(relaxed=relaxed),
        "Tan-Qin-Wang": cq.TanQinWang(relaxed=relaxed),
        "(1.11)": cq.CQ(cq.LopezStep(), relaxed=relaxed),
        "(1.12)": cq.CQ(cq.ZhouWangStep(), relaxed=relaxed),
        "(1.11), alternated 0.2": cq.CQ(
            cq.LopezStep(), relaxed=relaxed, inertia=0.2, alternated=True
        ),
        "(1.11), inertia 0.2": cq.CQ(cq.LopezStep(), relaxed=relaxed, inertia=0.2),
        "spectral": cq.CQ(cq.SpectralStep(), relaxed=relaxed),
    }


def row(name: str, summaries: list[dict]) -> list[str]:
    """The medians for each number of spikes, and the count of runs that did not converge."""
    own = [each for each in summaries if each["method"] == name]
    medians = np.array(
        [[s[k]["median"] for s in own] for k in ("iterations", "products", "seconds")]
    )
    cells = [", ".join(f"{m:.0f}" for m in each) for each in medians * [[1], [1], [1000]]]
    failed = sum(n for s in own for k, n in s["statuses"].items() if not cq.Status(k).converged)
    return [name, *cells, str(failed)]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=5)
    args, figure = options.parse_args(), new_figure(11, 4)
    studies = {k: cq.studies.spikes(spikes=k, mse=1e-4, **PROTOCOL) for k in SPIKES}
    panels = figure.subplots(1, 2, sharey=True)
    for title, axes in zip(("half-spaces", "exact projections"), panels, strict=True):
        entries = methods(relaxed=title == "half-spaces")
        table = cq.compare(studies, entries, seeds=args.seeds)
        header = [title, "Iterations", "Products", "Milliseconds", "Failed"]
        print_table(header, [row(name, table.summary()) for name in entries])
        table.profile(axes=axes)
        axes.set_title(title)
    print_table(
        ["Published iterations", *map(str, SPIKES)], ([n, *v] for n, v in PUBLISHED.items())
    )
    save(figure, args.out, "profiles.png")


if __name__ == "__main__":
    main()
