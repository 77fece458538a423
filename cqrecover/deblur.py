"""Restore a blurred image, given its point spread function (PSF).

Without --psf, blur a sharp image first: the experiment of Zhou and Wang's section 4.2.
"""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .arrays import Array
from .cli import figures
from .cli.command import Exit, run_command
from .cli.options import Parser, number
from .cli.outputs import Outputs
from .cli.plans import PAPER, Plan, make_plans
from .cli.runs import Reference, Watch, run_plans
from .cli.scenes import Scene, load_scene, psf_source
from .cli.terminal import Terminal
from .files.images import IMAGE_SUFFIXES, stored_type, write_image
from .files.source import Source
from .images.haar import HaarModel
from .images.noise import estimate_noise
from .metrics import mse
from .solvers.result import Result

_EXAMPLES = """\
  python -m cqrecover.deblur cameraman.png                         the paper's experiment
  python -m cqrecover.deblur photo.png --psf psf.csv -o sharp.png  a measured PSF
  python -m cqrecover.deblur photo.jpg --psf motion:15,30          15 pixels at 30 degrees
"""
_PIPELINES: dict[str, str] = {}


def _parser() -> Parser:
    parser = Parser("deblur", __doc__, _EXAMPLES, [*_PIPELINES])
    add = parser.add_argument
    add("files", nargs="*", metavar="IMAGE", help="PNG, JPEG, TIFF, FITS, .npy or a table")
    add("--psf", help="a file, or gaussian:STD, disk:RADIUS or motion:LENGTH,ANGLE, in pixels")
    add("--simulate", action="store_true", help="blur the image with --psf first")
    add("--noise", type=number(float, 0), metavar="SIGMA", help="deviation of one pixel's noise")
    add(
        "--boundary",
        choices=("unknown", "periodic"),
        help="default: unknown, or periodic in a simulation",
    )
    add("--float", action="store_true", help="write TIFF or FITS as floats, without clipping")
    return parser


class _Restorer:
    """Runs plans on one scene. The Haar model is set up once, if any plan needs it."""

    def __init__(self, scene: Scene, args: Namespace) -> None:
        self.scene, self.args = scene, args

    @cached_property
    def noise(self) -> float:
        noise = self.scene.noise
        return estimate_noise(self.scene.observed) if noise is None else float(noise)

    @cached_property
    def model(self) -> HaarModel:
        return HaarModel(self.scene.observed, self.scene.psf, self.noise, self.scene.boundary)

    @cached_property
    def radius(self) -> float:
        if self.args.radius == "paper":
            return float(np.nansum(np.abs(self.scene.picture.pixels), dtype=float))
        return self.args.radius or self.model.default_radius()

    def error(self, coefficients: Array) -> float:
        assert self.scene.truth is not None
        return mse(self.model.image(coefficients), self.scene.truth)

    def run(self, plan: Plan, watch: Watch) -> Result:
        assert plan.method is not None
        result = self.model.restore(plan.method, self.radius, self.args.max_iter or 500, watch)
        return replace(result, noise=self.noise)


def _work(args: Namespace) -> Exit:
    if len(args.files) != 1:
        raise ValueError("name an image, such as cameraman.png (see --help)")
    terminal, simulated = Terminal(args.quiet), args.simulate or not args.psf
    plans = make_plans(args, PAPER if simulated else [("cq", "1.12")], _PIPELINES)
    source = Source.parse(args.files[0])
    suffix = source.path.suffix if source.path.suffix.lower() in IMAGE_SUFFIXES else ".npy"
    default = f"{source.path.stem}-{'comparison.png' if simulated else 'restored' + suffix}"
    sources = [source, psf_source(args.psf), args.truth]
    outputs = Outputs(args, sources, IMAGE_SUFFIXES, simulated=simulated, default=default)
    scene = load_scene(source, args)
    if outputs.result:
        stored_type(outputs.result, scene.picture, floats=args.float)
    for note in scene.notes:
        terminal.say(note)
    restorer, reference = _Restorer(scene, args), None
    if scene.truth is not None:
        reference = Reference(scene.truth, scene.observed, scene.picture.peak)
    error = restorer.error if reference and outputs.figure else None
    runs = run_plans(plans, restorer.run, terminal, reference, error)
    write = partial(write_image, like=scene.picture, floats=args.float)
    draw = partial(
        figures.image_figure,
        runs,
        source.path.name,
        scene.observed,
        scene.truth,
        scene.picture.has_channels,
    )
    return outputs.deliver(runs, terminal, write, draw)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return run_command(_parser(), _work, argv)


if __name__ == "__main__":
    raise SystemExit(main())
