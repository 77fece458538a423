"""Anh's Table 1, published beside measured, with Reich et al.'s method and `nearest`."""

import numpy as np
from common import print_table

import cqrecover as cq

SOLUTION = np.array([2.3, -1.4, 0.3])
PUBLISHED = {1e-4: 721, 1e-5: 8090, 1e-6: 81574}


def example() -> cq.SplitProblem:
    """Example 4.1."""
    matrices = [
        [[3, 1, -6], [1, 1, -2]],
        [[1, 1, 0], [0, 1, 1], [1, 0, 1]],
        [[2, 1, -1], [-1, 0, 3], [0, 1, 1], [1, 2, -6]],
        [[-1, 2, -1], [1, -1, 2], [1, -1, 0], [1, 0, 4], [1, 1, 3]],
    ]
    outputs = [
        cq.HalfSpace([-1, -1], -4),
        cq.HalfSpace([1, 1, 2], 5),
        cq.HalfSpace([2, -1, -1, 1], 6),
        cq.HalfSpace([-1, 3, 2, -1, 1], 24),
    ]
    return cq.SplitProblem(matrices, cq.HalfSpace([-1, 1, -1], -4), outputs)


def main() -> None:
    starts = np.random.default_rng(0).uniform(-10, 10, (3, 3))

    def cells(method: cq.Method, tol: float, limit: np.ndarray) -> list[str]:
        stop = cq.AbsoluteChange(tol)
        runs = [cq.solve(example(), method, x0, stop=stop, max_iter=10**6) for x0 in starts]
        counts = sorted(run.iterations for run in runs)
        return [
            f"{counts[0]}-{counts[-1]}",
            f"{max(np.linalg.norm(r.x - limit) for r in runs):.1e}",
        ]

    # Reich et al.'s anchor must lie in C, which 0 does not, so it has another limit.
    other = cq.nearest(example(), example().C.project(np.zeros(3))).x
    print_table(
        ["Tolerance", "Published", "Measured", "Error", "Reich et al.", "Error"],
        (
            [f"{tol:.0e}", count, *cells(cq.Anh(), tol, SOLUTION), *cells(cq.Reich(), tol, other)]
            for tol, count in PUBLISHED.items()
        ),
    )
    result = cq.nearest(example())
    error = np.linalg.norm(result.x - SOLUTION)
    print(f"\nnearest: {result.iterations} iterations, error {error:.0e}")


if __name__ == "__main__":
    main()
