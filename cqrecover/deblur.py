"""Restore a blurred image, given its point spread function (PSF).

Without --psf, blur a sharp image first: the experiment of Zhou and Wang's section 4.2.
"""

import os
from argparse import Namespace
from collections.abc import Sequence
from functools import partial

from .cli import figures
from .cli.batch import run_batch
from .cli.cluster import connected
from .cli.command import Exit, run_command
from .cli.options import Parser, idle, number
from .cli.outputs import Outputs
from .cli.plans import PAPER, Plan, make_plans, parameters_used
from .cli.restoring import SceneRunner
from .cli.runs import Reference, run_plans
from .cli.scenes import load_scene, side_inputs
from .cli.terminal import Terminal
from .files.images import IMAGE_SUFFIXES, stored_type, write_image
from .files.source import Source

_EXAMPLES = """\
  python -m cqrecover.deblur cameraman.png                         the paper's experiment
  python -m cqrecover.deblur photo.png --psf psf.csv -o sharp.png  a measured PSF
  python -m cqrecover.deblur photo.jpg --psf motion:15,30          15 pixels at 30 degrees
  python -m cqrecover.deblur cells.tif --psf psf.tif --noise poisson --quality best
  python -m cqrecover.deblur *.tif --psf gaussian:2 -o restored    a batch, into a folder
"""
#: Options that only `deconvolve` reads.
_OWN = ("quality", "strength", "nonnegative", "tile")


def _noise(text: str) -> float | str:
    return "poisson" if text.lower() == "poisson" else number(float, 0)(text)


def _parser() -> Parser:
    parser = Parser("deblur", __doc__, _EXAMPLES, ["deconvolve"])
    add = parser.add_argument
    add("files", nargs="*", metavar="IMAGE", help="PNG, JPEG, TIFF, FITS, .npy or a table")
    add("--psf", help="a file, or gaussian:STD, disk:RADIUS or motion:LENGTH,ANGLE, in pixels")
    add("--simulate", action="store_true", help="blur the image with --psf first")
    add("--noise", type=_noise, metavar="SIGMA", help="deviation of one pixel's noise, or poisson")
    add("--quality", choices=("fast", "best"), help="default fast; best takes several times longer")
    add("--strength", type=number(float, 0, strict=True), help="2 is smoother, and 0.5 sharper")
    add("--nonnegative", action="store_true", help="keep the result at or above 0")
    add("--mask", type=Source.parse, metavar="FILE", help="an image, not 0 at the missing pixels")
    add(
        "--boundary",
        choices=("unknown", "periodic"),
        help="default: unknown, or periodic in a simulation",
    )
    add("--float", action="store_true", help="write TIFF or FITS as floats, without clipping")
    add = parser.add_argument_group("large images and batches").add_argument
    add("--tile", type=number(int, 16), metavar="PIXELS", help="the longest side of a tile")
    add("--workers", type=number(int, 1), metavar="N", help="threads; default one for each core")
    add("--skip-existing", action="store_true", help="in a batch, keep results already written")
    return parser


def _plans(args: Namespace, simulated: bool) -> list[Plan]:
    own = [("deconvolve", None)]
    usual = [*PAPER, *own] if simulated else [("cq", "1.12")] if args.radius else own
    plans = make_plans(args, usual, {"deconvolve": args.quality or "fast"})
    if all(plan.method for plan in plans):
        for option in (name for name in _OWN if getattr(args, name)):
            raise ValueError(f"--{option} is not for the papers' methods; add --method deconvolve")
    return plans


def _work(args: Namespace) -> Exit:
    if not args.files:
        raise ValueError("name an image, such as cameraman.png (see --help)")
    terminal, simulated = Terminal(args.quiet), args.simulate or not args.psf
    plans = _plans(args, simulated)
    haar = any(plan.method for plan in plans)
    warnings = idle(args, parameters_used(plans) | {"radius": haar, "max_iter": haar})
    into_folder = args.output and (args.output.is_dir() or args.output_text.endswith(("/", os.sep)))
    if len(args.files) > 1 or args.skip_existing or (into_folder and not simulated):
        return run_batch(args, plans, terminal, warnings)
    source = Source.parse(args.files[0])
    suffix = source.path.suffix if source.path.suffix.lower() in IMAGE_SUFFIXES else ".npy"
    default = f"{source.path.stem}-{'comparison.png' if simulated else 'restored' + suffix}"
    sources = [source, *side_inputs(args)]
    outputs = Outputs(args, sources, IMAGE_SUFFIXES, simulated=simulated, default=default)
    scene, reference = load_scene(source, args), None
    if outputs.result:
        stored_type(outputs.result, scene.picture, floats=args.float)
    if scene.truth is not None:
        reference = Reference(scene.truth, scene.observed, scene.picture.peak)
    with connected(args.scheduler) as client:
        for note in (*scene.notes, *warnings):
            terminal.say(note)
        runner = SceneRunner(scene, args, client)
        error = runner.error if reference and outputs.figure else None
        runs = run_plans(plans, runner.run, terminal, reference, error)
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
