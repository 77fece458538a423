import sys

from rich.progress import Progress

from cqrecover.cli.terminal import Terminal


def test_the_clock_of_the_bar_runs_on_between_stages(monkeypatch):
    bars = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(Progress, "start", lambda bar: bars.append(bar))
    with Terminal(quiet=False).progress("run") as update:
        [task] = bars[0].tasks
        for done, total, percentage in ((1, 2, 50), (2, 2, 0), (1, 4, 25)):
            update(done, total)
            assert not task.finished and task.percentage == percentage
