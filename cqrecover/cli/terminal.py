"""Messages and the progress bar, both on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..solvers.monitor import Progress


class Terminal:
    """With `quiet`, only warnings get through."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet

    def say(self, message: str) -> None:
        if not self.quiet or "warning: " in message:
            self.warn(message)

    def warn(self, message: str) -> None:
        print(message, file=sys.stderr)

    @contextmanager
    def progress(self, label: str) -> Iterator[Progress]:
        """Yield `update(done, total)`. Only a terminal shows a bar."""
        if self.quiet or not sys.stderr.isatty():
            yield lambda done, total: None
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=None)

            def update(done: int, total: int) -> None:
                # More work may follow, and a full bar would stop its clock. This one pulses.
                bar.tasks[0].total = total if done < total else None
                bar.update(task, completed=done)

            yield update
