import numpy as np
import pytest
from scipy import ndimage

import cqrecover as cq
from cqrecover.images.sensor.noise_spectrum import NoiseSpectrum, fit_noise_spectrum
from cqrecover.images.sensor.spectrum import Spectrum
from cqrecover.studies.simulate import cameraman, simulate_blur

PSF = cq.psf.disk(4)
BLURRED = simulate_blur(cameraman(), PSF, 0, boundary="unknown")


def fitted(image, psf=PSF):
    spectrum = Spectrum(image.shape, psf)
    return fit_noise_spectrum(spectrum, spectrum.power(image[None]), image[None])


def test_the_mean_of_the_power_is_the_variance_of_a_pixel():
    noise = NoiseSpectrum(2, (0, 0, 0, 30), (3, 5))
    covariance = np.fft.irfft2(noise.power((32, 48)), (32, 48))
    assert covariance[0, 0] == pytest.approx(2 + 30 / (4 * np.pi * 1.15**2) + 3 + 5, rel=1e-4)
    np.testing.assert_allclose([covariance[0, 20], covariance[15, 0]], [3, 5], rtol=1e-4)


@pytest.mark.parametrize("psf", [PSF, cq.psf.gaussian(0.7), cq.psf.motion(15, 30)])
def test_white_noise_stays_white(psf):
    noise = fitted(simulate_blur(cameraman(), psf, 3, boundary="unknown"), psf)
    assert not any(noise.smooth) and sum(noise.stripes) < 0.05 * noise.white
    assert noise.white == pytest.approx(9, rel=0.3)


@pytest.mark.parametrize("width", [0.6, 0.9])
def test_smooth_noise_is_found(width, draw):
    smooth = ndimage.gaussian_filter(draw(BLURRED.shape), width)
    noise = fitted(BLURRED + 3 * smooth / smooth.std())
    assert any(noise.smooth) and noise.variance(BLURRED.shape) == pytest.approx(9, rel=0.3)


@pytest.mark.parametrize("axis", [0, 1])
def test_stripes_are_found_on_their_own_axis(axis, draw):
    noise = fitted(BLURRED + draw(BLURRED.shape) + 2 * np.expand_dims(draw(256), 1 - axis))
    assert noise.stripes[axis] == pytest.approx(4, rel=0.35) and noise.stripes[1 - axis] < 0.1


def test_bars_that_came_through_the_psf_are_no_stripes(rng):
    bars = np.repeat(rng.choice([20.0, 220], 64), 4)[:, None] * np.ones(256)
    assert fitted(simulate_blur(bars, cq.psf.gaussian(2), 2), cq.psf.gaussian(2)).stripes[0] < 0.2
