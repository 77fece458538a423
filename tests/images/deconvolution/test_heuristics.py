"""Each special case of `deconvolve` has a capture of the benchmark that is worse without it."""

from functools import cache

import pytest

from experiments.benchmarks.problems import captures, deblurring, lookalikes
from experiments.tuning.ablation import OFF
from experiments.tuning.deconvolve import changed


@cache
def case(kind, *arguments):
    if kind == "stack":
        return next(each for each in deblurring.photon_stacks(2) if each.name == arguments[0])
    return (captures.make if arguments[1:] else lookalikes.make)(kind, *arguments).case


@cache
def score(*name):
    return case(*name).score(case(*name).solve().x)


@pytest.mark.parametrize(
    ("constant", "name"),
    [
        ("sparse_iterations", ("dark dots", 0)),
        ("photon_cg_tolerance", ("stack", "points")),
        ("photometric_margin", ("PSF with a halo", 2)),
        ("noise_factor", ("smooth noise, lamps", 2)),
        ("max_condition", ("cells", "clipped", 0)),
        ("local_psf_error", ("photograph", "clipped", 0)),
        ("mixed_rim", ("rotated frame", 0)),
        ("undersampled_peak", ("undersampled stars", 2)),
        ("outlier_passes", ("text", "cosmic rays", 2)),
        ("hot_block_ratio", ("stars", "hot", 14)),
        ("small_block_margin", ("cells", "clipped", 0)),
        ("noise_widths", ("smooth noise, cells", 0)),
        ("spectrum_error", ("text", "JPEG", 2)),
        ("correlated_margin", ("smooth noise, spectrum", 2)),
        ("noise_range", ("smooth noise, lamps", 4)),
    ],
)
def test_a_capture_loses_without_it(constant, name):
    with_it = score(*name)
    with changed(constant, OFF[constant][0]):
        assert case(*name).score(case(*name).solve().x) < with_it - 0.5
