"""The figure of the radiotherapy example."""

import runpy

from experiments.common import ROOT, parser, save


def main() -> None:
    args = parser(__doc__).parse_args()
    figure = runpy.run_path(str(ROOT / "docs/examples/radiotherapy.py"))["figure"]
    save(figure, args.out, "radiotherapy.png")


if __name__ == "__main__":
    main()
