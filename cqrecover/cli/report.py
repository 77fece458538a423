"""Results on standard output, as a table or as JSON, and the exit status that they earn."""

import json
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..solvers.result import Status
from .command import Exit
from .runs import Run
from .terminal import Terminal

_COLUMNS = {
    "file": ("file", "{}"),
    "method": ("method", "{}"),
    "step": ("step", "{}"),
    "status": ("status", "{}"),
    "iterations": ("iterations", "{}"),
    "seconds": ("seconds", "{:.2f}"),
    "residual": ("residual", "{:.4g}"),
    "noise": ("noise", "{:.3g}"),
    "support": ("support", "{}"),
    "gap": ("gap", "{:.1e}"),
    "mse": ("MSE", "{:.3g}"),
    "snr_db": ("SNR dB", "{:.2f}"),
    "psnr_db": ("PSNR dB", "{:.2f}"),
    "isnr_db": ("ISNR dB", "{:.2f}"),
}
_TEXT = ("file", "method", "step", "status")
#: Left out of a table that has scores, to keep it narrow. JSON has them all.
_UNSCORED = ("residual", "noise", "support", "gap")


def record(run: Run) -> dict[str, Any]:
    """One run, with None for each figure that it lacks."""
    result = run.result
    return {
        "method": run.plan.name,
        "step": run.plan.step,
        "status": result.status.value,
        "converged": result.converged,
        "iterations": result.iterations,
        "seconds": run.seconds,
        "residual": result.residual,
        "noise": result.noise,
        "support": None if result.support is None else int(result.support.sum()),
        "gap": result.gap,
        "intercept": _plain(result.intercept),
        "noise_model": result.noise_model,
        "gamma": result.gamma,
        "outliers": None if result.outliers is None else int(result.outliers.sum()),
        **dict.fromkeys(("mse", "snr_db", "psnr_db", "isnr_db")),
        **run.scores,
        "notes": list(result.notes),
    }


def _plain(values: Any) -> Any:
    """Numbers as JSON holds them. A complex one becomes its text, and NaN None."""
    if values is None:
        return None
    if np.ndim(values):
        return [_plain(each) for each in values]
    if np.isnan(values):
        return None
    return str(complex(values)) if np.iscomplexobj(values) else float(values)


def print_records(records: Sequence[dict[str, Any]], as_json: bool, **extra: Any) -> None:
    if as_json:
        strict = [
            {
                k: None if isinstance(v, float) and not math.isfinite(v) else v
                for k, v in row.items()
            }
            for row in records
        ]
        print(json.dumps({"runs": strict, **extra}, allow_nan=False))
    elif records:
        _print_table(records)


def _print_table(records: Sequence[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Table

    keys = [key for key in _COLUMNS if any(row.get(key) is not None for row in records)]
    if "mse" in keys:
        keys = [key for key in keys if key not in _UNSCORED]
    table = Table(box=None, pad_edge=False)
    for key in keys:
        table.add_column(_COLUMNS[key][0], justify="left" if key in _TEXT else "right")
    for row in records:
        table.add_row(*("-" if row[k] is None else _COLUMNS[k][1].format(row[k]) for k in keys))
    # Wide, since a narrow terminal had better wrap a row than cut digits from it.
    Console(file=sys.stdout, width=1000, markup=False, emoji=False, highlight=False).print(table)


def conclude(runs: Sequence[Run], terminal: Terminal, *, simulated: bool, prefix: str = "") -> Exit:
    """Pass on what each run has to say. In an experiment, not converging is just a finding."""
    for run in runs:
        if run.result.intercept is not None:
            values = np.array2string(np.asarray(run.result.intercept), precision=6, threshold=8)
            terminal.say(f"{prefix}{run.plan.label}: the intercept is {values}")
        for note in run.result.notes:
            terminal.say(f"{prefix}{run.plan.label}: {note}")
        if not run.result.converged:
            advice = run.result.status.advice.replace("raise the limit", "raise --max-iter")
            terminal.warn(f"{prefix}{run.plan.label}: {advice}")
    if runs[-1].result.status is Status.INTERRUPTED:
        return Exit.INTERRUPTED
    converged = all(run.result.converged for run in runs)
    return Exit.DONE if simulated or converged else Exit.NOT_CONVERGED
