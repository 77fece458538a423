"""All the methods on common problems: the error against the products with A and its adjoint."""

import numpy as np
from common import parser, print_table, save

import cqrecover as cq
from cqrecover.arrays import Array
from cqrecover.cli.figures import new_figure
from cqrecover.studies.spike_recovery import spike_problem

BUDGET = 4000
#: These converge to some solution, so their error is the distance to the set of solutions.
ANY_SOLUTION = (cq.CQ, cq.MoudafiThakur, cq.ProximalGradient)


class Counted(cq.Operator):
    def __init__(self, matrix: Array) -> None:
        super().__init__(matrix.shape[1:], matrix.shape[:1], matrix.dtype)
        self.matrix, self.products = matrix, 0

    def apply(self, x: Array) -> Array:
        self.products += 1
        return self.matrix @ x

    def apply_adjoint(self, y: Array) -> Array:
        self.products += 1
        return self.matrix.T @ y


def problems() -> dict[str, tuple[Array, cq.ConvexSet, cq.ConvexSet]]:
    spikes = spike_problem(unknowns=256, measurements=96, spikes=8, noise=0)
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 60)) / 8
    return {
        "spikes in an l1 ball": (spikes.A, cq.L1Ball(8), cq.Point(spikes.y)),
        "a box and a ball": (A, cq.Box(0, 1), cq.Ball(A @ rng.random(60), 0.3)),
    }


def curve(name: str, matrix: Array, C: cq.ConvexSet, Q: cq.ConvexSet) -> Array:
    """Rows of products and relative error, about ten to each factor of ten in the products."""
    A, plain = Counted(matrix), cq.SplitProblem(matrix, C, Q)
    limit = cq.nearest(plain, tol=1e-14, max_iter=10**5).x
    rows: list[tuple[float, float]] = []

    def watch(at: cq.Iterate) -> None:
        if A.products <= BUDGET and (
            not rows or A.products > 1.25 * rows[-1][0] or A.products > BUDGET - 4
        ):
            anywhere = isinstance(cq.METHODS.get(name), ANY_SOLUTION)
            target = cq.nearest(plain, at.x, max_iter=1000).x if anywhere else limit
            rows.append((A.products, np.linalg.norm(at.x - target) / np.linalg.norm(limit)))

    problem = cq.SplitProblem(A, C, Q)
    if name == "nearest":
        cq.nearest(problem, callback=watch)
    else:
        cq.solve(problem, name, stop=lambda at: False, max_iter=BUDGET // 2, callback=watch)
    return np.maximum(rows, 1e-10)


def main() -> None:
    args, figure, names = parser(__doc__).parse_args(), new_figure(12, 5), [*cq.METHODS, "nearest"]
    finals = []
    for axes, (title, problem) in zip(figure.subplots(1, 2), problems().items(), strict=True):
        curves = [curve(name, *problem) for name in names]
        for index, (name, rows) in enumerate(zip(names, curves, strict=True)):
            axes.loglog(*rows.T, "--" if index > 9 else "-", label=name)
        axes.set(title=title, xlabel="products with A and its adjoint", ylabel="relative error")
        axes.grid(alpha=0.3)
        reached = (rows[rows[:, 1] < 1e-6, 0] for rows in curves)
        finals.append(
            [
                f"{at[0]:.0f}" if at.size else f"({rows[-1, 1]:.0e})"
                for at, rows in zip(reached, curves, strict=True)
            ]
        )
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right", fontsize=9)
    save(figure, args.out, "methods.png")
    print_table(
        ["Products to 1e-6 (or the error left)", *problems()], zip(names, *finals, strict=True)
    )


if __name__ == "__main__":
    main()
