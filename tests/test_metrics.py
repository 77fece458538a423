import numpy as np
import pytest

import cqrecover as cq


def test_closed_forms_without_integer_wraparound():
    truth, estimate, observed = (np.full(4, value, np.uint8) for value in (100, 90, 200))
    assert cq.mse(estimate, truth) == 100
    assert cq.snr(estimate, truth) == pytest.approx(20)
    assert cq.psnr(estimate, truth, peak=1000) == pytest.approx(40)
    assert cq.isnr(estimate, truth, observed) == pytest.approx(20)
    assert cq.snr(truth, truth) == np.inf


def test_shapes_must_agree():
    with pytest.raises(ValueError, match=r"\(3, 1\)"):
        cq.mse(np.ones((3, 1)), np.ones(3))
