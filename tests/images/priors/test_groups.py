import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from cqrecover.images.priors.dct import offsets
from cqrecover.images.priors.groups import _shrink
from cqrecover.images.priors.matching import matches


@pytest.mark.parametrize(
    ("patch", "radius", "size"),
    [((16,), [40], 20), ((5, 5), [14, 14], 20), ((6, 6), [9, 9], 44), ((1, 4, 3), [0, 1, 1], 9)],
)
@pytest.mark.parametrize("levels", [1, 2, 1000])
def test_matches_are_the_nearest_patches(patch, radius, size, levels, rng):
    """Few grey levels make many ties."""
    shape = [k + 2 * r + 2 for k, r in zip(patch, radius, strict=True)]
    guide, corner = rng.integers(levels, size=shape).astype("f4"), np.add(radius, 1)
    reference = np.ravel_multi_index(corner, shape)
    [group] = matches(guide, np.array([reference]), patch, radius, size)
    patches = sliding_window_view(guide, patch).astype(float)
    distances = np.square(patches - patches[tuple(corner)]).sum(tuple(range(-len(patch), 0)))
    nearest = np.sort(distances[(slice(1, -1),) * len(patch)], axis=None)[:size]
    assert group[0] == reference
    assert len(set(group)) == size
    np.testing.assert_allclose(distances[np.unravel_index(group, shape)], nearest, rtol=1e-6)


def test_groups_are_shrunk_as_by_their_svd(draw, rng):
    """There are more groups than one batch holds."""
    image, samples, threshold = draw((400,), "f4"), offsets((3, 3), (20, 20)), 2.5
    groups = rng.integers(350, size=(70, 6))
    ours, expected = np.zeros((2, 400), "f4"), np.zeros((2, 400))
    _shrink(image, groups, samples, threshold, 0.5, *ours)
    for members in groups:
        rows = image[members[:, None] + samples].astype(float)
        U, s, Vh = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
        gain = s**4 / (s**4 + threshold**4)
        weight, clean = 1 / (1 + 0.5 * gain.sum()), rows.mean(axis=0) + (U * gain * s) @ Vh
        np.add.at(expected[0], members[:, None] + samples, weight * clean)
        np.add.at(expected[1], members[:, None] + samples, weight)
    np.testing.assert_allclose(ours, expected, atol=1e-4)
