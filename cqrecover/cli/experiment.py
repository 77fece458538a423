"""A command's plans, run as a study."""

from collections.abc import Callable, Sequence

from ..studies.comparison import Comparison
from ..studies.runs import Plan, run_study
from ..studies.trial import Runner
from .settings import Settings
from .terminal import Terminal


def run_plans(
    plans: Sequence[Plan],
    first: Runner,
    again: Callable[[int], Runner] | None,
    settings: Settings,
    terminal: Terminal,
    *,
    follows_error: bool,
) -> Comparison:
    """On the `first` trial and, in a simulation, on those that `again` makes for further seeds."""

    def study(seed: int) -> Runner:
        return first if again is None or seed == settings.seed else again(seed)

    seeds = range(settings.seed, settings.seed + (settings.seeds if again else 1))
    return Comparison(
        list(run_study(study, plans, seeds, bars=terminal.progress, follows_error=follows_error))
    )
