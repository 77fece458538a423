import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, linalg, ndimage
from skimage import data, transform

import cqrecover as cq

MAKERS = {
    "parallel": lambda draw: cq.Radon((9, 14), 180 * draw(7), 17, offset=0.7),
    "fan": lambda draw: cq.Radon((12, 7), 180 * draw(7), fan=(20, 9), spacing=1.2),
    "hadamard": lambda draw: cq.SampledHadamard((4, 8), draw((4, 8)) > 0),
    "nonuniform": lambda draw: cq.NonuniformFourier((9, 12), draw((30, 2))),
    "coils": lambda draw: cq.NonuniformFourier(
        (9, 6), draw((30, 2)), draw((3, 9, 6), np.complex64)
    ),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_dot_test_and_precision(kind, draw, dtype):
    A = pickle.loads(pickle.dumps(MAKERS[kind](draw)))
    x, y = draw(A.input_shape, dtype), draw(A.output_shape, dtype)
    image, back = A.apply(x), A.apply_adjoint(y)
    assert image.dtype == back.dtype == np.result_type(A.dtype, dtype)
    rounding = 100 * np.finfo(dtype).eps * np.linalg.norm(image) * np.linalg.norm(y)
    assert abs(np.vdot(image, y) - np.vdot(x, back)) <= rounding


@pytest.mark.parametrize(("side", "circle"), [(100, True), (99, True), (100, False)])
def test_radon_agrees_with_scikit_image(side, circle):
    x, angles = transform.resize(data.shepp_logan_phantom(), (side, side)), np.arange(0, 360, 15)
    expected = transform.radon(x, angles, circle=circle).T
    found = cq.Radon(x.shape, angles, None if circle else expected.shape[1]).apply(x)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)


@given(st.floats(-360, 360), st.floats(-4, 4), st.sampled_from([60, 150, 1e7]), st.floats(0, 80))
def test_a_fan_gives_the_line_integrals_of_a_gaussian(degrees, offset, source, detector):
    rows, columns = np.indices((64, 56))
    x = np.exp(-((columns - 28 - 6) ** 2 + (32 - rows + 9) ** 2) / (2 * 4**2))
    turn = np.exp(1j * np.radians(degrees))
    start = -1j * source * turn
    cells = (1.5 * (np.arange(70) - 35 - offset) + 1j * detector) * turn
    distance = ((6 - 9j - start) * np.conj(cells - start)).imag / abs(cells - start)
    A = cq.Radon(x.shape, [degrees], 70, (source, detector), offset=offset, spacing=1.5)
    expected = 4 * np.sqrt(2 * np.pi) * np.exp(-(distance**2) / (2 * 4**2))
    np.testing.assert_allclose(A.apply(x)[0], expected, atol=0.1)


@pytest.mark.parametrize("shape", [(16,), (1, 4), (8, 4), (2, 4, 8)])
def test_hadamard_patterns_are_in_sequency_order(shape, draw):
    matrix = np.ones((1, 1))
    for n in shape:
        rows = linalg.hadamard(n)
        matrix = np.kron(matrix, rows[np.argsort(np.count_nonzero(np.diff(rows), axis=1))] / n**0.5)
    x, keep = draw(shape), draw(shape) > -0.5
    expected = matrix[keep.ravel()] @ x.ravel()
    np.testing.assert_allclose(cq.SampledHadamard(shape, keep).apply(x), expected, atol=1e-12)


@pytest.mark.parametrize("shape", [(11,), (7, 10), (4, 5, 6)])
def test_nonuniform_fourier_is_the_direct_sum(shape, draw, rng):
    points = rng.uniform(-0.5, 0.5, (20, len(shape))) * shape
    x, coils = draw(shape, complex), draw((2, *shape), complex)
    places = (np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2) / shape
    expected = (coils * x).reshape(2, -1) @ np.exp(-2j * np.pi * places @ points.T) / x.size**0.5
    found = cq.NonuniformFourier(shape, points, coils).apply(x)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(48, 40), (45, 51)])
def test_espirit_finds_simulated_coils(shape, draw):
    v, u = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    places = np.exp(0.5j * np.pi * np.arange(4))[:, None, None]
    coils = np.exp(-(abs(u + 1j * v - places) ** 2) / 2 + 1j * (u * places.imag + v * places.real))
    coils /= np.linalg.norm(coils, axis=0)
    inside = np.hypot(u, v) < 0.6
    x = inside * (1 + ndimage.gaussian_filter(draw(shape), 1))
    kspace = fft.fftshift(fft.fft2(fft.ifftshift(coils * x, (1, 2))), (1, 2))
    kspace[:, :, 1:10:2] = kspace[:, :, -10::2] = 0
    maps = cq.coil_maps(kspace)
    assert abs(np.sum(maps.conj() * coils, axis=0))[inside].min() > 0.999
    assert not maps[:, 0, 0].any()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cq.Radon((4, 4, 4), [0]), "two axes"),
        (lambda: cq.Radon((4, 4), np.eye(2)), "list of degrees"),
        (lambda: cq.Radon((4, 4), [0], 2.5), "detectors must be a whole number"),
        (lambda: cq.Radon((40, 40), [0], fan=(10, 50)), "outside the image"),
        (lambda: cq.Radon((4, 4), [0], spacing=0), "spacing"),
        (lambda: cq.SampledHadamard((4, 6), [0]), "powers of 2"),
        (lambda: cq.NonuniformFourier((8, 8), np.zeros((2, 5))), "a column for each"),
        (lambda: cq.NonuniformFourier((8, 8), [[0, 9]]), "resolves only half"),
        (lambda: cq.NonuniformFourier((8, 8), [[0, 0]], np.ones((8, 8, 2))), "coils first"),
        (lambda: cq.coil_maps(np.ones((20, 20))), "coils, H, W"),
        (lambda: cq.coil_maps(np.ones((2, 20, 20)) * (np.arange(20) % 2)), "central 8x8"),
    ],
)
def test_a_geometry_that_cannot_be_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize("shape", [(256, 256), (1024, 8), (50_000,)])
def test_a_long_side_is_transformed_in_single_precision_too(shape, rng):
    points = rng.uniform(-0.5, 0.5, (20, len(shape))) * shape
    A, x = cq.NonuniformFourier(shape, points), rng.standard_normal(shape, np.float32)
    places = np.indices(shape).reshape(len(shape), -1).T / shape - 0.5
    direct = np.exp(-2j * np.pi * points @ places.T) @ x.ravel() / np.sqrt(x.size)
    assert A.apply(x).dtype == np.complex64
    np.testing.assert_allclose(A.apply(x), direct, atol=2e-3)
