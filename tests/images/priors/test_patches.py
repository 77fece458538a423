import numpy as np
import pytest
from scipy import fft

from cqrecover.images.priors.patches import shrink_patches

SIDES = 8, 4, 3


def patch_by_patch(image, threshold, patch, stride, phase):
    """The docstring of `shrink_patches`, literally, with lines along the last axis."""
    padded = np.pad(image.astype(float), [(k - 1, k - 1) for k in patch], "wrap")
    total, weights = np.zeros((2, *padded.shape))
    stride = min(stride, max(patch[:-1], default=1))
    for corner in np.ndindex(*(np.add(image.shape, patch) - 1)):
        if (sum(corner[:-1]) - phase) % stride == 0:
            where = tuple(slice(i, i + k) for i, k in zip(corner, patch, strict=True))
            terms = fft.dctn(padded[where], norm="ortho")
            gain = terms**4 / (terms**4 + threshold**4)
            gain.flat[0] = 1
            total[where] += fft.idctn(gain * terms, norm="ortho") / np.sum(gain**2)
            weights[where] += 1 / np.sum(gain**2)
    inside = tuple(slice(k - 1, k - 1 + n) for k, n in zip(patch, image.shape, strict=True))
    return total[inside] / weights[inside]


@pytest.mark.parametrize(
    ("shape", "patch"),
    [((300,), (8,)), ((5, 270), (4, 4)), ((7, 8, 9), (3, 3, 3)), ((1, 12, 12), (1, 4, 4))],
)
@pytest.mark.parametrize(("stride", "phase"), [(1, 0), (3, 0), (3, 1), (3, 2)])
def test_it_is_shrinkage_patch_by_patch(shape, patch, stride, phase, rng):
    image = rng.random(shape, np.float32)
    ours = shrink_patches(image, 0.3, stride, phase, "wrap", SIDES)
    np.testing.assert_allclose(ours, patch_by_patch(image, 0.3, patch, stride, phase), atol=1e-5)
    kept = shrink_patches(image, 1e-4, stride, phase, "symmetric", SIDES)
    np.testing.assert_allclose(kept, image, atol=1e-3)


def test_the_lines_of_a_tall_image_run_down_it(rng):
    image = rng.random((40, 5), np.float32)
    expected = patch_by_patch(image.T, 0.3, (4, 4), 2, 1).T
    np.testing.assert_allclose(shrink_patches(image, 0.3, 2, 1, "wrap", SIDES), expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(50,), (3, 9), (30, 31), (7, 8, 9)])
@pytest.mark.parametrize("workers", [2, 5])
def test_threads_do_not_change_one_bit(shape, workers, rng):
    image = rng.random(shape, np.float32)
    with fft.set_workers(workers):
        shared = shrink_patches(image, 0.3, 2, 1, "wrap", SIDES)
    np.testing.assert_array_equal(shared, shrink_patches(image, 0.3, 2, 1, "wrap", SIDES))
