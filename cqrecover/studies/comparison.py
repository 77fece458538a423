"""The outcome of `compare`, as tables and curves."""

import csv
import io
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..atomic import atomically
from ..markup import for_latex, for_markdown, without_formula
from .curves import draw_curves
from .layout import as_cells, as_text, format_parameters
from .runs import SCORES, Run


class Comparison:
    """What `compare` found. Printed, it gives each method's medians, with their ranges.

    Parameters
    ----------
    runs : sequence of Run
        The finished runs. `compare` supplies them.

    Attributes
    ----------
    rows : list of dict
        One for each method and seed, with `method`, `parameters`, `seed`, `status`, `converged`,
        `iterations`, `products`, `seconds`, `residual`, `mse`, `snr_db`, `psnr_db` and `isnr_db`.
        A value that a run lacks is None.
    runs : list
        The same, each with its `result`, and a `curve` that has a row for each iteration.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs, self.rows = list(runs), [run.row() for run in runs]

    def by_method(self) -> list[list[Run]]:
        """Group the runs.

        Returns
        -------
        list of list of Run
            For each method, its runs in the order of the seeds.
        """
        groups: dict[int, list[Run]] = {}
        for run in self.runs:
            groups.setdefault(id(run.plan), []).append(run)
        return list(groups.values())

    def summary(self) -> list[dict[str, Any]]:
        """Summarise each method over the seeds.

        Returns
        -------
        list of dict
            For each method: `method`, `parameters`, the count of each status in `statuses`, and a
            dict of `median`, `min` and `max` for each cost and score that its rows have.
        """
        summaries = []
        for runs in self.by_method():
            rows, plan = [run.row() for run in runs], runs[0].plan
            summary = {"method": plan.label, "parameters": plan.parameters}
            summary["statuses"] = dict(Counter(row["status"] for row in rows))
            for key in ("iterations", "products", "seconds", "residual", *SCORES):
                if values := [row[key] for row in rows if row[key] is not None]:
                    summary[key] = {
                        "median": float(np.median(values)),
                        "min": min(values),
                        "max": max(values),
                    }
            summaries.append(summary)
        return summaries

    def _table(self) -> list[dict[str, Any]]:
        """The summaries, with their statuses and parameters as text."""
        rows = self.summary()
        for row in rows:
            counts = row["statuses"]
            row["status"] = ", ".join(
                f"{n} {s}" if len(counts) > 1 else s for s, n in counts.items()
            )
            row["parameters"] = format_parameters(row["parameters"])
        return rows

    def __str__(self) -> str:
        return as_text(self._table())

    __repr__ = __str__

    def markdown(self) -> str:
        """Format the medians and ranges as Markdown.

        Returns
        -------
        str
            A pipe table, with a row for each method.
        """
        header, *rows = [[*map(for_markdown, row)] for row in as_cells(self._table())]
        return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))

    def latex(self) -> str:
        """Format the medians and ranges as LaTeX.

        Returns
        -------
        str
            A tabular that needs no package, with a row for each method.
        """
        table = as_cells(self._table())
        header, *rows = [" & ".join(map(for_latex, row)) + r" \\" for row in table]
        begin = rf"\begin{{tabular}}{{{'l' * len(table[0])}}}"
        return "\n".join(
            [begin, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""]
        )

    def csv(self) -> str:
        """Format `rows` as CSV.

        Returns
        -------
        str
            A header and a line for each run, in full precision. A label that a spreadsheet would
            take for a formula starts with an apostrophe.
        """
        writer = csv.DictWriter(text := io.StringIO(), self.rows[0], lineterminator="\n")
        writer.writeheader()
        for row in self.rows:
            labels = {"method": row["method"], "parameters": format_parameters(row["parameters"])}
            writer.writerow(row | {key: without_formula(each) for key, each in labels.items()})
        return text.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file, which replaces an earlier one only once it is whole.

        Parameters
        ----------
        path : path
            Its extension, .csv, .md or .tex, chooses `csv`, `markdown` or `latex`.
        """
        formats = {".csv": self.csv, ".md": self.markdown, ".tex": self.latex}
        if (suffix := Path(path).suffix.lower()) not in formats:
            raise ValueError(f"{path}: unknown extension {suffix!r}; use {', '.join(formats)}")
        with atomically(Path(path)) as file:
            file.write(formats[suffix]().encode())

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        x: str = "iterations",
        y: str = "mse",
        axes: Any = None,
    ) -> Any:
        """Draw each method's median curve in a band for its range.

        Parameters
        ----------
        path : path, optional
            Where to save the figure.
        x : {"iterations", "products", "seconds"}
            The cost, on the horizontal axis.
        y : {"mse", "snr_db", "residual"}
            The error, on the vertical axis. Without a truth it is always the residual.
        axes : matplotlib.axes.Axes, optional
            Draw in these, and not in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the axes.
        """
        if axes is None:
            from matplotlib.figure import Figure

            axes = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
        draw_curves(axes, self.by_method(), x, y)
        if path is not None:
            axes.figure.savefig(path, dpi=150)
        return axes.figure
