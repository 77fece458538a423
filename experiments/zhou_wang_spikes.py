"""Figures 1 and 2 of Zhou and Wang (2014), and the spike results over many seeds."""

from typing import Any

import numpy as np
from common import parser, print_table, save

import cqrecover as cq
from cqrecover.cli.figures import new_figure
from cqrecover.studies.spike_recovery import SpikeProblem, spike_problem


def power(k: int) -> Any:
    return lambda n: (n + 1.0) ** -k


BASE = {
    "3.1, (1.11)": cq.CQ(cq.LopezStep()),
    "3.1, (1.12), σ = 0.5": cq.CQ(cq.ZhouWangStep()),
    "3.3, (1.12), β = 0.5": cq.CQ(cq.ZhouWangStep(), beta=0.5),
}
BETAS = {
    f"3.3, (1.12), βₙ = (n+1)^-{k}": cq.CQ(cq.ZhouWangStep(), beta=power(k)) for k in (1, 2, 3, 4)
}
SIGMAS = {
    f"3.1, (1.12), σₙ = (n+1)^-{k}": cq.CQ(cq.ZhouWangStep(sigma=power(k))) for k in range(1, 6)
}
METHODS = BASE | BETAS | SIGMAS | {"3.1, spectral": cq.CQ(cq.SpectralStep())}


def run(data: SpikeProblem, method: cq.CQ) -> tuple[cq.Result, list[float]]:
    errors: list[float] = []
    problem = cq.SplitProblem(data.A, cq.L1Ball(50), cq.Point(data.y))
    result = cq.solve(problem, method, callback=lambda at: errors.append(cq.mse(at.x, data.x)))
    return result, errors


def summary(runs: list[tuple[cq.Result, list[float]]]) -> list[str]:
    counts = [result.iterations for result, _ in runs]
    error = np.median([errors[-1] for _, errors in runs])
    unfinished = sum(not result.converged for result, _ in runs)
    spread = f"{min(counts)}-{max(counts)}" + f", {unfinished} unfinished" * (unfinished > 0)
    return [f"{np.median(counts):.0f} ({spread})", f"{error:.1e}", f"{np.sqrt(error / 4096):.1e}"]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=10)
    args = options.parse_args()
    for matrix in ("raw", "orthonormal"):
        runs: dict[str, list[Any]] = {name: [] for name in METHODS}
        for seed in reversed(range(args.seeds)):
            data = spike_problem(matrix=matrix, seed=seed)
            for name, method in METHODS.items():
                runs[name].append(run(data, method))
        header = [f"{matrix} rows", "iterations: median (range)", "MSE", "the paper's MSE"]
        print_table(header, ([name, *summary(each)] for name, each in runs.items()))

    figure = new_figure(9, 7)
    panels = {"true signal": data.x}
    for name in [*BASE, [*BETAS][2]]:
        result, errors = runs[name][-1]
        panels[f"{name}: {result.iterations} iterations, MSE {errors[-1]:.1e}"] = result.x
    for axes, (title, x) in zip(figure.subplots(5, sharex=True), panels.items(), strict=True):
        axes.plot(x, linewidth=0.8)
        axes.set_title(title, fontsize=10)
    save(figure, args.out, "zhou-wang-1.png")

    figure = new_figure(11, 4)
    sweeps = ([*BASE][:2] + [*SIGMAS], [*BASE, *BETAS])
    for axes, names in zip(figure.subplots(1, 2, sharey=True), sweeps, strict=True):
        for index, name in enumerate(names):
            errors = runs[name][-1][1]
            axes.semilogy(range(1, len(errors) + 1), errors, "--" if index > 2 else "-", label=name)
        axes.set(xlabel="iteration", ylabel="MSE")
        axes.legend(fontsize=8)
    save(figure, args.out, "zhou-wang-2.png")


if __name__ == "__main__":
    main()
