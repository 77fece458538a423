import numpy as np
import pylops
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

import cqrecover as cq
from cqrecover.operators import Stack

shapes = st.lists(st.integers(1, 9), min_size=1, max_size=3).map(tuple)

MAKERS = {
    "dense": lambda draw: cq.as_operator(draw((5, 8))),
    "fortran": lambda draw: cq.as_operator(np.asfortranarray(draw((5, 8)))),
    "sparse": lambda draw: cq.as_operator(sparse.coo_matrix(draw((5, 8)))),
    "scipy": lambda draw: cq.as_operator(aslinearoperator(draw((5, 8)))),
    "periodic": lambda draw: cq.Blur(draw((4, 3)), (9, 7)),
    "unknown": lambda draw: cq.Blur(draw((2, 4, 3)), (3, 9, 7), boundary="unknown"),
    "wavelet": lambda draw: cq.Wavelet((13, 7), "db3", levels=3),
    "dct": lambda draw: cq.DCT((5, 6)),
    "sampling": lambda draw: cq.Sampling((4, 3), [7, 0, 2]),
    "composed": lambda draw: cq.Blur(draw((3, 3)), (6, 5)) @ cq.Wavelet((6, 5)).H,
    "stack": lambda draw: Stack([cq.as_operator(draw((2, 6))), cq.DCT((2, 3))]),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_dot_test_and_type(kind, draw, dtype):
    A = MAKERS[kind](lambda shape: draw(shape, dtype))
    x, y = draw(A.input_shape, dtype), draw(A.output_shape, dtype)
    image, back = A.apply(x), A.apply_adjoint(y)
    assert image.dtype == back.dtype == dtype
    rounding = 10 * np.finfo(dtype).eps * np.linalg.norm(image) * np.linalg.norm(y)
    assert abs(np.vdot(image, y) - np.vdot(x, back)) <= rounding


def test_sampled_fourier_is_rows_of_the_dft(draw):
    A, x, y = cq.SampledFourier(8, [5, 1]), draw(8, complex), draw(2, complex)
    rows = np.exp(-2j * np.pi * np.outer([5, 1], range(8)) / 8) / np.sqrt(8)
    np.testing.assert_allclose(A @ x, rows @ x)
    np.testing.assert_allclose(A.H @ y, rows.conj().T @ y)


@given(st.data(), shapes)
def test_blur_is_true_convolution(data, shape):
    rng = np.random.default_rng(0)
    psf = rng.random([data.draw(st.integers(1, n)) for n in shape])
    x = rng.random(shape)
    np.testing.assert_allclose(cq.Blur(psf, shape).apply(x), ndimage.convolve(x, psf, mode="wrap"))
    blur = cq.Blur(psf, shape, boundary="unknown")
    scene = rng.random(blur.input_shape)
    np.testing.assert_allclose(blur.apply(scene), signal.convolve(scene, psf, mode="valid"))
    spike = np.zeros_like(psf)
    spike[tuple(n // 2 for n in psf.shape)] = 1
    blur = cq.Blur(spike, shape, boundary="unknown")
    np.testing.assert_allclose(blur.apply(scene), scene[blur.frame])


@given(shapes, st.sampled_from(["haar", "db4", "sym5"]), st.integers(1, 5))
def test_wavelet_is_orthogonal_at_any_size(shape, name, levels):
    W = cq.Wavelet(shape, name, levels=levels)
    x = np.random.default_rng(0).standard_normal(shape)
    assert np.linalg.norm(W.apply(x)) == pytest.approx(np.linalg.norm(x))
    np.testing.assert_allclose(W.apply_adjoint(W.apply(x)), x, atol=1e-9)


def test_wavelet_matches_pywavelets(draw):
    x = draw((32, 32))
    expected, _ = pywt.coeffs_to_array(pywt.wavedec2(x, "db2", "periodization", level=2))
    np.testing.assert_allclose(cq.Wavelet(x.shape, "db2", levels=2).apply(x), expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (40, 90)])
def test_norm(shape, draw, dtype):
    A = draw(shape, dtype)
    assert cq.operator_norm(A) == pytest.approx(np.linalg.norm(A, 2), rel=1e-4)
    assert cq.operator_norm(0 * A) == 0


@pytest.mark.parametrize("order", "CF")
def test_mixed_types_multiply_exactly(order, draw):
    A, x = np.asarray(draw((300, 500), np.float32), order=order), draw(500, complex)
    np.testing.assert_allclose(cq.as_operator(A).apply(x), A.astype(complex) @ x)


def test_works_with_scipy_and_pylops(draw):
    A, x = cq.Blur([1.0, 4, 2], 12), draw(12)
    np.testing.assert_allclose(lsqr(A, A @ x, atol=1e-12, btol=1e-12)[0], x)
    scaled = cq.as_operator(pylops.Diagonal(np.arange(12.0)))
    np.testing.assert_allclose(scaled.apply_adjoint(x), np.arange(12) * x)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_nan_is_refused_with_its_position(form):
    with pytest.raises(ValueError, match=r"NaN at index \(1, 0\)"):
        cq.as_operator(form([[1, 2], [np.nan, 3]]))


def test_missing_adjoint_is_named():
    with pytest.raises(TypeError, match="rmatvec"):
        cq.operator_norm(LinearOperator((2, 2), matvec=lambda x: x))
