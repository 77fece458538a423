"""The options that both commands take."""

import argparse
import math
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__
from ..files.source import Source
from ..solvers.catalogue import METHODS
from .plans import STEPS


def number(kind: type, least: float, *, strict: bool = False) -> Callable[[str], Any]:
    """An argument type for finite numbers of at least, or above, `least`."""

    def convert(text: str) -> Any:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not least <= value < math.inf or (strict and value == least):
            what = "a whole number" if kind is int else "a number"
            bound = f"above {least}" if strict else f"of at least {least}"
            raise argparse.ArgumentTypeError(f"needs {what} {bound}, not {text!r}")
        return value

    return convert


class Parser(argparse.ArgumentParser):
    """The shared options. `pipelines` are the command's own additions to --method."""

    def __init__(self, name: str, description: str, examples: str, pipelines: list[str]) -> None:
        super().__init__(
            prog=f"python -m cqrecover.{name}",
            description=description,
            epilog=f"examples:\n{examples}\n"
            "exit status: 0 done, 2 bad input, 3 not converged (the result is still written), "
            "130 interrupted",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        self.names = {"step": [*STEPS], "method": [*pipelines, *METHODS]}
        add = self.add_argument
        add("-o", "--output", dest="output_text", metavar="FILE", help="where to write the result")
        add("--plot", type=Path, metavar="FILE", help="where to draw the figure: .png, .pdf, .svg")
        add("--truth", type=Source.parse, metavar="FILE", help="the true answer, to score against")
        add("--json", action="store_true", help="print one JSON object in place of the table")
        add("--quiet", action="store_true", help="print results and warnings only")
        add("--seed", type=number(int, 0), default=0, metavar="N", help="seed of simulated data")
        add("--scheduler", metavar="ADDRESS", help="spread the work over this Dask cluster")
        add("--version", action="version", version=f"cqrecover {__version__}")
        add = self.add_argument_group("the papers' methods").add_argument
        for option, names in self.names.items():
            add(
                f"--{option}",
                nargs="+",
                action="extend",
                default=[],
                metavar="NAME",
                help=f"run and compare just these: {', '.join(names)}",
            )
        add("--radius", metavar="T", help="radius of the l1 ball, or 'paper' in an experiment")
        add("--rho", type=float, help="rho of the steps 1.11 and 1.12, in (0, 4); default 2")
        add("--sigma", type=float, help="sigma of 1.12, in (0, 1); --step 1.12 takes 0.5")
        add("--beta", type=float, help="beta of the averaged methods, in [0, 1); default 0.5")
        add("--max-iter", type=number(int, 1), metavar="N", help="the iteration limit")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see --help)")

    def read(self, argv: Sequence[str] | None) -> argparse.Namespace:
        words = list(sys.argv[1:] if argv is None else argv)
        args = self.parse_intermixed_args(words)
        args.output = None if args.output_text is None else Path(args.output_text)
        for option, names in self.names.items():
            given = getattr(args, option)
            # "--step 1.11 photo.png" hands the file to --step, so take it back.
            files = [each for each in given[1:] if each not in names and _is_file_name(each)]
            args.files = sorted(args.files + files, key=words.index) if files else args.files
            chosen = [each for each in given if each not in files]
            for unknown in (each for each in chosen if each not in names):
                raise ValueError(f"--{option}: no {unknown!r}; choose from {', '.join(names)}")
            setattr(args, option, chosen)
        if args.radius not in (None, "paper"):
            try:
                args.radius = number(float, 0, strict=True)(args.radius)
            except argparse.ArgumentTypeError as error:
                self.error(f"--radius {error}")
        if args.output and args.plot and args.output.resolve() == args.plot.resolve():
            raise ValueError(f"-o and --plot both name {args.plot}; give each its own file")
        return args


def idle(args: argparse.Namespace, used: dict[str, bool]) -> list[str]:
    """A warning for each option that was given, but that nothing in this run reads."""
    names = [name for name, reads in used.items() if not reads and getattr(args, name) is not None]
    return [f"warning: --{name.replace('_', '-')} has no effect on this run" for name in names]


def _is_file_name(text: str) -> bool:
    return os.path.exists(text) or Path(text).suffix[1:2].isalpha()
