"""From --method and --step to the list of things to run."""

from dataclasses import dataclass, replace
from typing import Any

from ..solvers.methods.base import Method
from ..solvers.methods.catalogue import METHODS
from ..solvers.steps import FixedStep, LopezStep, SpectralStep, YangStep, ZhouWangStep
from .settings import Settings

#: Step rules by their equation in Zhou and Wang's paper, and by name.
STEPS: dict[str, Any] = {
    "1.11": LopezStep,
    "1.12": ZhouWangStep,
    "spectral": SpectralStep,
    "1.2": FixedStep,
    "1.9": YangStep,
    "lopez": LopezStep,
    "zhou-wang": ZhouWangStep,
    "fixed": FixedStep,
    "yang": YangStep,
}
#: The options that set each rule's parameters.
_STEP_OPTIONS = {"1.11": ("rho",), "1.12": ("rho", "sigma")}
#: Algorithm 3.1 with either step, Algorithm 3.3, and the spectral rule.
PAPER = [("cq", "1.11"), ("cq", "1.12"), ("averaged-cq", "1.12"), ("cq", "spectral")]


@dataclass(frozen=True)
class Plan:
    """One row of the table. `method` is None for a pipeline, which chooses its own."""

    name: str
    step: str
    method: Method | None = None

    @property
    def label(self) -> str:
        return self.name if self.method is None else f"{self.name}, step {self.step}"


def make_plans(settings: Settings, default: list[Any], pipelines: dict[str, str]) -> list[Plan]:
    """Every named method with every named step; `default` pairs if neither is named.

    `pipelines` gives the label that each pipeline shows for its step.
    """
    for name, owner in (
        ("rho", ZhouWangStep()),
        ("sigma", ZhouWangStep()),
        ("beta", METHODS["cq"]),
    ):
        _with_option(owner, name, getattr(settings, name))
    pairs = default
    if settings.method or settings.step:
        pairs = [
            (name, step)
            for name in settings.method or ["cq"]
            for step in (settings.step if settings.step and name not in pipelines else [None])
        ]
        if settings.step and not any(step for _, step in pairs):
            raise ValueError(f"--step: {pairs[0][0]} chooses its own steps; add --method cq")
    return [
        Plan(name, pipelines[name]) if name in pipelines else _plan(name, step, settings)
        for name, step in pairs
    ]


def parameters_used(plans: list[Plan]) -> dict[str, bool]:
    """Whether any plan reads each of the papers' options."""
    steps = {plan.step for plan in plans}
    return {
        "rho": bool(steps & {"1.11", "1.12"}),
        "sigma": "1.12" in steps,
        "beta": any(plan.name.startswith("averaged") for plan in plans),
    }


def _plan(name: str, step: str | None, settings: Settings) -> Plan:
    method: Any = METHODS[name]
    if not hasattr(method, "step"):
        if step:
            raise ValueError(f"--step: the theory of {name} fixes its steps; leave --step out")
        return Plan(name, "own", method)
    rule = STEPS[step]() if step else method.step
    label = next((key for key, kind in STEPS.items() if type(rule) is kind), "own")
    for option in _STEP_OPTIONS.get(label, ()):
        rule = _with_option(rule, option, getattr(settings, option))
    method = _with_option(method, "step", rule)
    if name.startswith("averaged"):
        method = _with_option(method, "beta", settings.beta)
    return Plan(name, label, method)


def _with_option(value: Any, name: str, given: Any) -> Any:
    try:
        return value if given is None else replace(value, **{name: given})
    except ValueError as error:
        raise ValueError(f"--{name}: {error}") from None
