"""Results on standard output, as a table or as JSON, and the exit status that they earn."""

import json
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..solvers.result import Status
from ..studies.comparison import FIGURES, Comparison, spelled
from ..studies.runs import Run
from .command import Exit
from .terminal import Terminal

_COLUMNS = {
    "file": ("file", "{}"),
    "method": ("method", "{}"),
    "step": ("step", "{}"),
    "status": ("status", "{}"),
    **{key: FIGURES[key] for key in ("iterations", "seconds", "residual")},
    "noise": ("noise", "{:.3g}"),
    "support": ("support", "{}"),
    "gap": ("gap", "{:.1e}"),
    **{key: FIGURES[key] for key in ("mse", "snr_db", "psnr_db", "isnr_db")},
    "parameters": ("parameters", "{}"),
}
_TEXT = ("file", "method", "step", "status", "parameters")
#: Left out of a table that has scores, to keep it narrow. JSON has them all.
_UNSCORED = ("residual", "noise", "support", "gap")


def record(run: Run) -> dict[str, Any]:
    """One run, with None for each figure that it lacks."""
    result = run.result
    return {
        **run.row(),
        "step": run.plan.step,
        "noise": result.noise,
        "support": None if result.support is None else int(result.support.sum()),
        "gap": result.gap,
        "intercept": _plain(result.intercept),
        "noise_model": result.noise_model,
        "gamma": result.gamma,
        "outliers": None if result.outliers is None else int(result.outliers.sum()),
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
        print(json.dumps(_finite({"runs": records, **extra}), allow_nan=False))
    elif records:
        _print_table([row | {"parameters": _without_rule(row["parameters"])} for row in records])


def print_comparison(comparison: Comparison, as_json: bool) -> None:
    """Each run or, over several seeds, each method's medians and ranges."""
    records = [record(run) for run in comparison.runs]
    if len(comparison.by_method()) == len(records):
        print_records(records, as_json)
    elif as_json:
        print_records(records, as_json, summary=comparison.summary())
    else:
        print(comparison)


def _without_rule(parameters: dict[str, Any]) -> str | None:
    """The column of steps names it already."""
    return spelled({key: value for key, value in parameters.items() if key != "rule"}) or None


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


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
    console = Console(file=sys.stdout, width=1000, markup=False, emoji=False, highlight=False)
    with console.capture() as text:
        console.print(table)
    print("\n".join(line.rstrip() for line in text.get().splitlines()))


def conclude(runs: Sequence[Run], terminal: Terminal, *, simulated: bool, prefix: str = "") -> Exit:
    """Pass on what each run has to say. In an experiment, not converging is just a finding."""
    said: dict[tuple[str, bool], None] = {}  # Each line once, however many seeds say it.
    for run in runs:
        result, lines = run.result, list(run.result.notes)
        if result.intercept is not None:
            values = np.array2string(np.asarray(result.intercept), precision=6, threshold=8)
            lines.insert(0, f"the intercept is {values}")
        said |= {(f"{prefix}{run.plan.label}: {line}", False): None for line in lines}
        if not result.converged:
            advice = result.status.advice.replace("raise the limit", "raise --max-iter")
            said[f"{prefix}{run.plan.label}: {advice}", True] = None
    for line, is_failure in said:
        (terminal.warn if is_failure else terminal.say)(line)
    if runs[-1].result.status is Status.INTERRUPTED:
        return Exit.INTERRUPTED
    converged = all(run.result.converged for run in runs)
    return Exit.DONE if simulated or converged else Exit.NOT_CONVERGED
