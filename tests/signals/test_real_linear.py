"""Operators that are linear over the reals alone."""

import cvxpy as cp
import numpy as np
import pylops
import pytest

import cqrecover as cq

F = pylops.signalprocessing.FFT(128, real=True)
KEPT = np.sort(np.random.default_rng(0).permutation(128)[:50])


def tones():
    spectrum = np.zeros(65, complex)
    spectrum[[5, 17, 40]] = 3 + 1j, -2j, 1 - 1j
    return spectrum


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_a_complex_spectrum_is_recovered_from_real_samples(dtype):
    A = pylops.Restriction(128, KEPT, dtype=dtype) @ F.H
    result = cq.recover(A, (A @ tones()).real)
    np.testing.assert_allclose(result.x, tones(), atol=1e-8)
    assert np.flatnonzero(result.support).tolist() == [5, 17, 40]


def test_real_spikes_are_recovered_from_half_a_spectrum():
    A, x = pylops.Restriction(65, KEPT[KEPT < 65], dtype="complex128") @ F, np.zeros(128)
    x[[3, 50, 99]] = 1, -2, 3
    for result in (cq.recover(A, A @ x), cq.lasso(A, A @ x, noise=0)):
        assert np.isrealobj(result.x)
        np.testing.assert_allclose(result.x, x, atol=1e-4)


def test_the_lasso_matches_cvxpy_on_real_and_imaginary_parts(rng):
    A = pylops.Restriction(128, KEPT) @ F.H
    y, z = (A @ tones()).real + 0.05 * rng.standard_normal(50), cp.Variable((65, 2))
    real, imaginary = (np.transpose([(A @ (c * e)).real for e in np.eye(65)]) for c in (1 + 0j, 1j))
    objective = cp.sum_squares(real @ z[:, 0] + imaginary @ z[:, 1] - y) / 2
    objective += 0.05 * cp.sum(cp.norm(z, 2, axis=1))
    least = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    x = cq.lasso(A, y, penalty=0.05).x
    z.value = np.c_[x.real, x.imag]
    assert objective.value == pytest.approx(least, rel=1e-5)
