"""`lasso` against spgl1, celer, skglm and scikit-learn, all at a relative gap of 1e-6.

Each peer gets the matching penalty, the loosest tolerance that reaches the gap, a warm-up, and
the faster of the two memory orders.
"""

import logging
import math
import tracemalloc
import warnings
from functools import partial

import celer
import numpy as np
import skglm
import spgl1
from common import median_seconds, parser, print_table, timed
from scipy.signal import lfilter
from sklearn import linear_model

import cqrecover as cq
from cqrecover.arrays import Array
from cqrecover.signals.spikes import spike_problem

GAP = 1e-6
#: Rows, columns, spikes, and the correlation of neighbouring columns.
CASES = [(1024, 4096, 50, 0), (1024, 4096, 160, 0), (1024, 4096, 50, 0.9), (4096, 16384, 200, 0)]


def make(
    rows: int, columns: int, spikes: int, correlation: float, seed: int
) -> tuple[Array, Array]:
    data = spike_problem(
        unknowns=columns, measurements=rows, spikes=spikes, matrix="normalised", seed=seed
    )
    A = data.A.copy()
    A[:, 1:] *= math.sqrt(1 - correlation**2)
    A = lfilter([1], [1, -correlation], A, axis=1)
    return A, data.y + (A - data.A) @ data.x


def gap(A: Array, y: Array, x: Array, radius: float) -> float:
    """In the ball that x lies on, since a penalised solver only comes near the radius."""
    if abs(np.abs(x).sum() - radius) > 1e-4 * radius:
        return math.inf
    r = y - A @ x
    pull = A.T @ r
    return float((np.abs(x).sum() * np.abs(pull).max() - pull @ x) / (r @ r / 2))


def run_peer(name: str, A: Array, y: Array, radius: float, price: float, tol: float) -> Array:
    if name == "spgl1":
        return spgl1.spg_lasso(A, y, radius, opt_tol=tol, iter_lim=5000)[0]
    model = {"celer": celer, "skglm": skglm, "scikit-learn": linear_model}[name].Lasso
    extra = {"copy_X": False, "max_iter": 10**4} if name == "scikit-learn" else {}
    return model(price / len(y), tol=tol, fit_intercept=False, **extra).fit(A, y).coef_


def peer_seconds(name: str, orders: list[Array], y: Array, radius: float, price: float) -> float:
    for tol in 10.0 ** -np.arange(3, 14):
        if gap(orders[1], y, run_peer(name, orders[1], y, radius, price, tol), radius) <= GAP:
            runs = [partial(run_peer, name, A, y, radius, price, tol) for A in orders]
            return median_seconds(min(runs, key=lambda run: timed(run)[1]), 3)
    return math.inf


def measure(case: tuple[int, int, int, float], seed: int, peers: list[str]) -> list[float]:
    A, y = make(*case, seed)
    orders, radius = [np.ascontiguousarray(A), np.asfortranarray(A)], case[2]
    tracemalloc.start()
    x = cq.lasso(orders[0], y, radius=radius, tol=GAP).x
    memory = tracemalloc.get_traced_memory()[1] / A.nbytes
    tracemalloc.stop()
    if gap(A, y, x, radius) > GAP:
        raise SystemExit("lasso missed the gap")
    ours = [median_seconds(partial(cq.lasso, each, y, radius=radius, tol=GAP)) for each in orders]
    product = median_seconds(lambda: orders[0].T @ y, 15)
    price = float(np.abs(A.T @ (y - A @ x)).max())
    theirs = [peer_seconds(name, orders, y, radius, price) for name in peers]
    ratios = [min(theirs) / each for each in ours]
    return [*(1e3 * each for each in ours + theirs), *ratios, ours[0] / product, memory]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=3)
    options.add_argument("--peers", nargs="+", default=["spgl1", "celer", "skglm", "scikit-learn"])
    args = options.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()

    def row(case: tuple[int, int, int, float]) -> list[str]:
        figures = np.median([measure(case, s, args.peers) for s in range(args.seeds)], axis=0)
        name = "{}x{}, k = {}".format(*case) + (f", correlated {case[3]}" if case[3] else "")
        times = [f"{each:.0f}" for each in figures[:-4]]
        return [name, *times, *map(str.format, ["{:.1f}"] * 2 + ["{:.0f}", "{:.2f}"], figures[-4:])]

    header = ["Problem", "ms: C order", "Fortran", *args.peers, "Speed-up: C", "Fortran"]
    print_table([*header, "In products", "Memory / A"], map(row, CASES))


if __name__ == "__main__":
    main()
