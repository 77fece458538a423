"""The optical PSFs, against closed forms and direct quadrature. Lengths are in nanometres."""

import numpy as np
import pytest
import tifffile
from scipy import integrate, optimize, special

import cqrecover as cq


def airy_intensity(r, na, wavelength):
    v = np.maximum(2 * np.pi * na * r / wavelength, 1e-9)
    return (2 * special.j1(v) / v) ** 2


def test_airy_has_its_closed_form():
    airy = cq.psf.airy(20)
    expected = airy_intensity(np.arange(60), 0.61, 20)
    np.testing.assert_allclose(airy[160, 160:220] / airy.max(), expected, atol=3e-3)


@pytest.mark.parametrize("n", [1, 1.33, 1.515])
def test_at_a_low_aperture_the_axial_profile_is_the_paraxial_sinc(n):
    axial = cq.psf.widefield(0.2, 500, 50, 2500, immersion=n, shape=(41, 3, 3))[:, 1, 1]
    z = 2500 * np.arange(-20, 21)
    expected = np.sinc(z * 0.2**2 / (2 * n * 500)) ** 2
    np.testing.assert_allclose(axial / axial.max(), expected, atol=0.015)
    np.testing.assert_allclose(axial, axial[::-1])


@pytest.mark.parametrize(("sample", "depth"), [(1.515, 0), (1.33, 3000)])
def test_at_a_high_aperture_widefield_is_the_integral_over_the_pupil(sample, depth):
    na, n, k = 1.3, 1.515, 2 * np.pi / 500

    def intensity(r, z):
        """Over the angle of the ray in the immersion, with Snell's law for that in the sample."""

        def amplitude(theta):
            refracted = np.arcsin(n * np.sin(theta) / sample)
            path = n * z * np.cos(theta) + sample * depth * np.cos(refracted)
            bessel = special.j0(k * n * np.sin(theta) * r)
            return bessel * np.exp(1j * k * path) * np.sin(2 * theta)

        return np.abs(integrate.quad_vec(amplitude, 0, np.arcsin(na / n))[0]) ** 2

    coarse = np.arange(-6000, 1000, 50)
    near = coarse[intensity(0, coarse).argmax()]
    focus = optimize.minimize_scalar(lambda z: -intensity(0, z), bounds=(near - 50, near + 50)).x
    expected = intensity(20 * np.arange(21), focus + 150 * np.arange(-8, 9)[:, None])
    psf = cq.psf.widefield(na, 500, 20, 150, sample=sample, depth=depth, shape=(17, 1, 41))
    np.testing.assert_allclose(psf[:, 0, 20:] / psf.max(), expected / expected.max(), atol=0.02)


@pytest.mark.parametrize(("pinhole", "excitation"), [(0.5, 400), (1, 400), (1, None), (2, 488)])
def test_confocal_is_the_excitation_times_the_emission_through_the_pinhole(pinhole, excitation):
    na, wavelength, r = 1.2, 520, 15.0 * np.arange(25)
    # The midpoint rule in polar coordinates, over a pinhole whose diameter is in Airy units.
    rho = pinhole * 1.22 * wavelength / na / 2 * (np.arange(200) + 0.5) / 200
    points = rho[:, None] * np.exp(2j * np.pi * np.arange(90) / 90)
    detected = [np.sum(rho @ airy_intensity(abs(points - each), na, wavelength)) for each in r]
    expected = airy_intensity(r, na, excitation or 0.9 * wavelength) * detected
    psf = cq.psf.confocal(na, wavelength, 15, excitation=excitation, pinhole=pinhole)
    profile = psf[len(psf) // 2, len(psf) // 2 :][: len(r)]
    np.testing.assert_allclose(profile / profile[0], expected / expected[0], atol=0.004)


def test_a_closed_pinhole_squares_the_widefield_psf():
    closed = cq.psf.confocal(1.2, 500, 40, 200, excitation=500, pinhole=0, shape=(5, 21, 21))
    square = cq.psf.widefield(1.2, 500, 40, 200, shape=(5, 21, 21)) ** 2
    np.testing.assert_allclose(closed, square / square.sum())


def test_the_command_takes_the_optics_from_the_file(command, rng):
    channels = {"EmissionWavelength": [450, 600], "EmissionWavelengthUnit": ["nm", "nm"]}
    metadata = {"axes": "CZYX", "PhysicalSizeX": 0.2, "PhysicalSizeZ": 0.6, "Channel": channels}
    tifffile.imwrite("s.ome.tif", rng.poisson(50, (2, 6, 16, 16)).astype("u2"), metadata=metadata)
    assert "does not give na" in command("deblur s.ome.tif --psf widefield").err
    done = command("deblur s.ome.tif --psf confocal:na=1.2")
    assert done.code == 0 and all(
        f"pixel=200, step=600, wavelength={w}" in done.err for w in (450, 600)
    )


def test_the_command_takes_nanometres_and_the_librarys_defaults(command, rng):
    np.save("s.npy", rng.poisson(50, (6, 16, 16)))
    line = "deblur s.npy --noise 7 --save-psf k.npy --psf widefield:na=0.8,pixel=400,step=1500"
    assert "immersion=1" in command(f"{line},wavelength=520").err
    np.testing.assert_allclose(np.load("k.npy"), cq.psf.widefield(0.8, 520, 400, 1500), atol=1e-6)
    assert "nanometres" in command(f"{line},wavelength=0.52").err
    np.save("a.npy", rng.poisson(50, (40, 40)))
    command("deblur a.npy --noise 7 --save-psf k.npy --psf widefield:1.4,100,19")
    assert np.load("k.npy").shape == cq.psf.widefield(1.4, 100, 19).shape


@pytest.mark.parametrize("options", [{"depth": 1e9}, {"pixel": 1e8}, {"step": 1e9}])
def test_optics_that_need_an_absurd_grid_are_refused(options):
    optics = {"na": 1.4, "wavelength": 500, "pixel": 60, "step": 200, "shape": (9, 15, 15)}
    with pytest.raises(ValueError, match="too large a grid"):
        cq.psf.widefield(**optics | options)
