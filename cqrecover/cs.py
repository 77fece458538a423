"""Recover a sparse x from measurements y = A x + noise.

With no file, run the spike experiment of Zhou and Wang's section 4.1.
"""

from argparse import Namespace
from collections.abc import Sequence
from functools import partial

from .cli import figures
from .cli.cluster import connected
from .cli.command import Exit, run_command
from .cli.measurements import Measurements, load_measurements
from .cli.options import Parser, idle, number
from .cli.outputs import Outputs
from .cli.plans import PAPER, Plan, make_plans, parameters_used
from .cli.recovering import MeasurementRunner
from .cli.runs import Reference, run_plans
from .cli.terminal import Terminal
from .files.source import MAX_VALUES, Source
from .files.tables import TABLE_SUFFIXES, write_table
from .operators import as_operator
from .signals.spikes import MATRIX_SCALES, spike_problem

_EXAMPLES = """\
  python -m cqrecover.cs                                    the paper's experiment
  python -m cqrecover.cs --step 1.11 1.12 --sigma 0.01      two steps compared
  python -m cqrecover.cs A.csv y.csv -o x.npy               your own data, nothing to tune
  python -m cqrecover.cs A.csv y.csv --radius 8             least squares in an l1 ball
  python -m cqrecover.cs d.mat:phi d.mat:b --basis dct:33x33    a picture; variables by name
"""
_PIPELINES = {"recover": "auto", "lasso": "auto"}
_EXPERIMENT = {"unknowns": 4096, "measurements": 1024, "spikes": 50, "matrix": "orthonormal"}


def _parser() -> Parser:
    parser = Parser("cs", __doc__, _EXAMPLES, [*_PIPELINES])
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="A and y: two files, or one .npz or .mat")
    add("--noise", type=number(float, 0), metavar="SIGMA", help="deviation of one sample's noise")
    add("--basis", metavar="NAME", help="dct, wavelet, haar, db4, ...; dct:32x48 for a picture")
    add("--nonnegative", action="store_true", help="keep x real and at least 0")
    add(
        "--tol",
        type=number(float, 0),
        help="stop at this relative change, or for lasso this gap",
    )
    add = parser.add_argument_group("the experiment (its noise is 0.01 by default)").add_argument
    size = number(int, 1)
    add("-N", "--unknowns", type=size, metavar="N", help="default 4096")
    add("-M", "--measurements", type=size, metavar="M", help="default 1024")
    add("-k", "--spikes", type=size, metavar="K", help="default 50, and the radius")
    add(
        "--matrix",
        choices=MATRIX_SCALES,
        help="rows orthonormal (the default), or entries of variance 1/N (normalised) or 1 (raw)",
    )
    return parser


def _simulate(args: Namespace) -> Measurements:
    if args.truth:
        raise ValueError("--truth: the experiment makes its own; name A and y to use a file")
    if args.unknowns * args.measurements > MAX_VALUES:
        raise ValueError(f"--unknowns times --measurements is above the limit of {MAX_VALUES:,}")
    noise = 0.01 if args.noise is None else args.noise
    sizes = {name: getattr(args, name) for name in ("unknowns", "measurements", "spikes")}
    problem = spike_problem(**sizes, noise=noise, matrix=args.matrix, seed=args.seed)
    note = (
        f"{args.spikes} spikes among {args.unknowns} unknowns, {args.measurements} measurements "
        f"({args.matrix} rows), noise {noise:g}, seed {args.seed}"
    )
    return Measurements(as_operator(problem.A), problem.y, problem.x, [note])


def _idle(args: Namespace, plans: list[Plan], simulated: bool) -> list[str]:
    in_ball = any(plan.name != "recover" for plan in plans)
    recovers = args.radius is None or any(plan.name == "recover" for plan in plans)
    used = {"radius": simulated or in_ball, "tol": in_ball, "noise": simulated or recovers}
    return idle(args, parameters_used(plans) | used | dict.fromkeys(_EXPERIMENT, simulated))


def _work(args: Namespace) -> Exit:
    terminal, simulated = Terminal(args.quiet), not args.files
    if len(args.files) > 2:
        raise ValueError(f"name one or two files, A and y, not {len(args.files)}")
    for name, value in _EXPERIMENT.items() if simulated else ():
        setattr(args, name, getattr(args, name) or value)
    if simulated and args.radius in (None, "paper"):
        args.radius = float(args.spikes)
    elif args.radius == "paper":
        raise ValueError("--radius: the paper's is for the experiment; give a number")
    usual = (
        [*PAPER, ("recover", None)]
        if simulated
        else [("lasso" if args.radius else "recover", None)]
    )
    plans = make_plans(args, usual, _PIPELINES)
    if args.basis and args.nonnegative and any(plan.name != "recover" for plan in plans):
        raise ValueError("--nonnegative with --basis works for --method recover alone")
    sources = [Source.parse(name) for name in args.files]
    default = "spikes.png" if simulated else f"{sources[-1].path.stem}-x.npy"
    outputs = Outputs(
        args, [*sources, args.truth], TABLE_SUFFIXES, simulated=simulated, default=default
    )
    data = load_measurements(sources[0], sources[-1], args.truth) if sources else _simulate(args)
    reference = None if data.truth is None else Reference(data.truth)
    with connected(args.scheduler) as client:
        runner = MeasurementRunner(data, args, client)
        for note in (*data.notes, *_idle(args, plans, simulated)):
            terminal.say(note)
        error = runner.error if reference and data.y.ndim == 1 else None
        runs = run_plans(plans, runner.run, terminal, reference, error)
    shape = runner.A.input_shape
    draw = partial(figures.signal_figure, runs, data.truth, shape if len(shape) == 2 else None)
    return outputs.deliver(runs, terminal, write_table, draw)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_command(_parser(), _work, argv)


if __name__ == "__main__":
    raise SystemExit(main())
