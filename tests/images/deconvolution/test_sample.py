import numpy as np

from cqrecover.images.deconvolution.sample import whole_sample


def test_psfs_with_the_same_entries_in_another_shape_have_their_own_spectra(draw):
    sample, across = whole_sample(draw((16, 16, 1))), np.full((1, 1, 4), 0.25)
    for psf in (across, across.swapaxes(1, 2)):
        [spectrum] = sample.spectra(psf)
        expected = np.abs(np.fft.rfft2(psf[0], (16, 16))) ** 2
        np.testing.assert_allclose(spectrum.gain, expected, atol=1e-6)
