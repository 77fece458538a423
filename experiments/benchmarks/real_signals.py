"""`recover` on real data: an ECG and, with --data, an NMR record."""

from pathlib import Path

import numpy as np
import pywt
import spgl1

import cqrecover as cq
from cqrecover.cli.figures import new_figure
from experiments.common import parser, print_table, save

from .problems import families
from .problems.scores import relative_error


def ecg(out: Path) -> list[str]:
    case, signal = families.ecg(), pywt.data.ecg()
    (A, y), ours = case.arguments, case.solve().x
    wavelet = cq.Wavelet(1024, "db4")
    theirs = wavelet.H @ spgl1.spg_bp((wavelet @ A.T).T, y)[0]
    figure = new_figure(9, 3)
    axes = figure.add_subplot(xlabel="sample", xmargin=0)
    axes.plot(signal, "k", linewidth=0.8, label="ECG")
    axes.plot(ours, "C1", linewidth=0.8, label="recovered from 30% as many measurements")
    axes.legend(loc="upper left", ncols=2)
    axes.margins(y=0.2)
    save(figure, out, "ecg.png")
    return ["ECG, SNR in dB", *(f"{case.score(x):.1f}" for x in (ours, theirs))]


def nmr(folder: Path) -> list[str]:
    case = families.nmr(folder)
    A, y = case.arguments
    theirs = [spgl1.spg_bpdn(A, each, 6300 * np.sqrt(len(y)), iscomplex=True)[0] for each in y.T]
    errors = (relative_error(case.score(x)) for x in (case.solve().x, np.transpose(theirs)))
    return ["NMR, relative error of the rows left out", *(f"{each:.3f}" for each in errors)]


def main() -> None:
    args = parser(__doc__, data=True).parse_args()
    rows = [ecg(args.out)] + ([nmr(args.data)] if args.data else [])
    print_table(["", "`recover`, not told the noise", "spgl1, told the noise"], rows)


if __name__ == "__main__":
    main()
