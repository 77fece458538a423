"""Gibali et al.'s Table 1 and Figure 1, in L2[0, 1], published beside measured."""

import numpy as np
from common import parser, print_table, save

import cqrecover as cq
from cqrecover.cli.figures import new_figure

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
#: A function is held as its values at T times ROOT, so that the dot product is that of L2.
T, ROOT = (_NODES + 1) / 2, np.sqrt(_WEIGHTS / 2)
STARTS = {
    "exp t": (np.exp(T), 9),
    "cos t": (np.cos(T), 12),
    "t⁴ + t": (T**4 + T, 12),
    "t / 5": (T / 5, 11),
}


def run(start: np.ndarray, first: int) -> tuple[cq.Result, list[float]]:
    """With beta_k = 1 / k from k = `first`, and the errors E_k. beta stays just below 1."""
    sets = cq.Hyperplane(3 * T**2 * ROOT, 0), cq.HalfSpace(-T / 3 * ROOT, 1)
    errors: list[float] = []

    def stop(at: cq.Iterate) -> bool:
        errors.append(at.gradient_norm)
        return errors[-1] < 1e-6

    method = cq.Gibali(beta=lambda n: min(1 / (n + first - 1), 1 - 1e-12))
    return cq.solve(cq.SplitProblem(np.eye(len(T)), *sets), method, start * ROOT, stop=stop), errors


def main() -> None:
    args, figure, rows = parser(__doc__).parse_args(), new_figure(6, 4), []
    axes = figure.add_subplot(xlabel="iteration", ylabel="E", yscale="log")
    for name, (start, published) in STARTS.items():
        (one, errors), (two, _) = run(start, 1), run(start, 2)
        axes.plot(errors, "o-", label=name)
        rows.append(
            [name, published, one.iterations, two.iterations, f"{np.linalg.norm(two.x):.3f}"]
        )
    axes.legend(title="start")
    axes.grid(alpha=0.3)
    save(figure, args.out, "gibali-1.png")
    print_table(
        ["Start", "Published", "From k = 1", "From k = 2", "Norm at the stop, from k = 2"], rows
    )


if __name__ == "__main__":
    main()
