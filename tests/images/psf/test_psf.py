import numpy as np
import pytest

from cqrecover.images.psf import shapes as psfs
from cqrecover.images.psf.checks import normalised
from cqrecover.images.psf.geometry import cropped, cropped_about_centroid, moments, padded, rescaled
from cqrecover.images.psf.measurement import measured


def covariance(psf):
    positions = np.indices(psf.shape).reshape(psf.ndim, -1) - np.array(psf.shape)[:, None] // 2
    np.testing.assert_allclose(positions @ psf.ravel(), 0, atol=1e-12)
    return (positions * psf.ravel()) @ positions.T


def test_second_moments():
    np.testing.assert_allclose(covariance(psfs.gaussian([1, 3])), np.diag([1, 9]), atol=0.01)
    np.testing.assert_allclose(covariance(psfs.disk(8)), 8**2 / 4 * np.eye(2), atol=0.2)
    up_and_right = np.array([-0.5, np.sqrt(0.75)])
    expected = 31**2 / 12 * np.outer(up_and_right, up_and_right)
    np.testing.assert_allclose(covariance(psfs.motion(31, 30)), expected, atol=0.5)


def test_moffat_has_its_closed_form():
    moffat = psfs.moffat(6, 2.5)
    profile = moffat[len(moffat) // 2, len(moffat) // 2 :] / moffat.max()
    assert profile[3] == pytest.approx(0.5)
    np.testing.assert_allclose(
        profile, (1 + (2**0.4 - 1) * (np.arange(len(profile)) / 3) ** 2) ** -2.5
    )


@pytest.mark.parametrize("shape", [(3, 4), (4, 5), (1, 6)])
@pytest.mark.parametrize("larger", [(7, 7), (8, 8)])
def test_padding_and_cropping_keep_the_centre(shape, larger):
    impulse = np.zeros(shape)
    impulse[shape[0] // 2, shape[1] // 2] = 1
    wide = padded(impulse, larger)
    assert wide.shape == larger and wide[larger[0] // 2, larger[1] // 2] == 1
    assert cropped(wide, 1).tolist() == [[0, 0, 0], [0, 1, 0], [0, 0, 0]]


def test_rescaling_keeps_the_centroid_and_scales_the_covariance():
    psf = np.pad(psfs.gaussian([2, 3]), [(5, 0), (0, 2)])
    centroid, narrow = moments(rescaled(psf, 0.6))
    np.testing.assert_allclose(centroid, [13, 12], atol=0.01)
    np.testing.assert_allclose(narrow, 0.6**2 * np.diag([4, 9]), atol=0.02)
    assert np.array_equal(cropped_about_centroid(psf), psfs.gaussian([2, 3]))


@pytest.mark.parametrize("psf", [np.zeros((3, 3)), np.full((3, 3), np.nan), np.ones(3), [[1, -1]]])
def test_bad_psf_names_both_shapes(psf):
    with pytest.raises(ValueError, match=r"PSF, of shape \(.*\(8, 9\)"):
        normalised(psf, (8, 9))


def test_the_highest_entry_of_a_rough_box_is_no_spot_on_an_offset(rng):
    box = np.exp(0.3 * rng.standard_normal((21, 21)))
    np.testing.assert_allclose(measured(box, centre=False), box / box.sum())
