"""Every set of quality cases, by name. The tables of the benchmarks draw on the same cases."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, product, starmap
from pathlib import Path

from . import (
    captures,
    deblurring,
    families,
    instruments,
    lookalikes,
    narrow,
    regression,
    sensing,
    unknown_blur,
)
from .case import Case
from .instruments import SCENES


@dataclass(frozen=True)
class CaseSet:
    """The quick gate takes every `stride`-th case, and none if that is 0."""

    name: str
    stride: int
    make: Callable[[], Iterable[Case]]

    def cases(self, quick: bool) -> list[Case]:
        if quick and not self.stride:
            return []
        return list(islice(self.make(), 0, None, self.stride if quick else 1))


def _best(cases: Iterable[Case]) -> Iterator[Case]:
    return (case.with_options(quality="best") for case in cases)


def case_sets(data: Path | None) -> list[CaseSet]:
    """Without the public `data`, just the sets that need none."""

    def six_blurs() -> Iterator[Case]:
        images = deblurring.sharp_images(data).items()
        return chain.from_iterable(deblurring.six_blurs(*each) for each in images)

    def photographs() -> Iterator[Case]:
        return chain.from_iterable(map(deblurring.photographs, deblurring.BLURS))

    def structured() -> Iterator[Case]:
        choices = product(families.FAMILIES, (False, True), range(100, 103))
        return (families.case(name, seed, noisy, data) for name, noisy, seed in choices)

    def not_sparse() -> Iterator[Case]:
        return starmap(regression.case, product(regression.KINDS, range(100, 103)))

    def tables() -> Iterator[Case]:
        return (regression.held_out(*each, s) for each in regression.tables(data) for s in range(3))

    def simulated_sensing() -> list[Case]:
        return [sensing.photograph(), sensing.photograph(noise=5), sensing.phantom()]

    sets = [
        CaseSet("deconvolve/six blurs", 5, six_blurs),
        CaseSet("deconvolve/six blurs, best", 13, lambda: _best(six_blurs())),
        CaseSet(
            "deconvolve/captures", 3, lambda: (c.case for c in captures.captures(range(1, 6, 2)))
        ),
        CaseSet(
            "deconvolve/look-alikes",
            3,
            lambda: (c.case for c in lookalikes.lookalikes(range(1, 6, 2))),
        ),
        CaseSet("deconvolve/narrow PSFs", 4, lambda: (c.case for c in narrow.narrow(range(1, 2)))),
        CaseSet("deconvolve/stacks", 1, deblurring.photon_stacks),
        CaseSet("deconvolve/stacks, best", 0, lambda: _best(deblurring.photon_stacks())),
        CaseSet("blind/photographs", 7, lambda: map(deblurring.blind, photographs())),
        CaseSet("blind/mild", 13, lambda: map(deblurring.blind, unknown_blur.mild(data))),
        CaseSet("blind/noisy", 3, lambda: map(deblurring.blind, unknown_blur.noisy())),
        CaseSet("blind/lamps", 0, lambda: map(deblurring.blind, unknown_blur.lamps(range(12)))),
        CaseSet("blind/sharp", 17, lambda: unknown_blur.sharp(data)),
        CaseSet("recover/families", 3, structured),
        CaseSet("recover/spikes", 3, lambda: chain(*map(families.spike_cases, range(3)))),
        CaseSet("recover/regression", 3, not_sparse),
        CaseSet("recover/tables", 3, tables),
        CaseSet("recover/ECG", 1, lambda: [families.ecg()]),
        CaseSet("reconstruct/simulated", 1, simulated_sensing),
        CaseSet("reconstruct/faults", 5, lambda: chain(*starmap(instruments.faults, SCENES))),
        CaseSet("reconstruct/colour", 5, lambda: chain(*starmap(instruments.colour, SCENES))),
        CaseSet("reconstruct/noise", 4, lambda: chain(*starmap(instruments.denoising, SCENES))),
        CaseSet("reconstruct/simulated, best", 3, lambda: _best(simulated_sensing())),
    ]
    return sets + _public_sets(data) if data else sets


def _public_sets(data: Path) -> list[CaseSet]:
    def set11() -> Iterator[Case]:
        return chain(sensing.set11(data, 10), sensing.set11(data, 25))

    def brains() -> Iterator[Case]:
        return chain(sensing.brains(data, 10), sensing.brains(data, 20))

    return [
        CaseSet("deconvolve/Levin", 2, lambda: deblurring.levin(data)),
        CaseSet("deconvolve/Levin, best", 0, lambda: _best(deblurring.levin(data))),
        CaseSet("deconvolve/Lai", 23, lambda: deblurring.lai(data)),
        CaseSet("deconvolve/Set12, noise 2.55", 5, lambda: deblurring.set12(data, 2.55)),
        CaseSet("deconvolve/Set12, noise 7.65", 7, lambda: deblurring.set12(data, 7.65)),
        CaseSet(
            "deconvolve/Set12, noise 2.55, best", 0, lambda: _best(deblurring.set12(data, 2.55))
        ),
        CaseSet(
            "deconvolve/Set12, noise 7.65, best", 0, lambda: _best(deblurring.set12(data, 7.65))
        ),
        CaseSet("deconvolve/night", 2, lambda: deblurring.night(data)),
        CaseSet("deconvolve/bars", 0, lambda: [deblurring.bars(data)]),
        CaseSet("blind/Levin", 5, lambda: map(deblurring.blind, deblurring.levin(data))),
        CaseSet("blind/Lai", 0, lambda: map(deblurring.blind, deblurring.lai(data))),
        CaseSet("blind/Köhler", 0, lambda: deblurring.kohler(data)),
        CaseSet("recover/NMR", 1, lambda: [families.nmr(data)]),
        CaseSet("reconstruct/Set11", 6, set11),
        CaseSet("reconstruct/Set11, best", 0, lambda: _best(set11())),
        CaseSet("reconstruct/brain", 7, brains),
        CaseSet("reconstruct/instruments", 0, lambda: [sensing.coils(data), sensing.tooth(data)]),
        CaseSet("reconstruct/fan beam", 0, lambda: instruments.fan_beam(data)),
        CaseSet("reconstruct/lines", 0, lambda: [instruments.lines(data, n) for n in (2, 4)]),
    ]
