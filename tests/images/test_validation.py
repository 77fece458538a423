import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cqrecover.images.validation import cell_sums, decide, folds


@given(st.lists(st.integers(1, 60), min_size=1, max_size=3).map(tuple))
def test_folds_are_disjoint_and_leave_pixels_to_predict_from(shape):
    masks = list(folds(shape, 3))
    assert np.sum(masks, axis=0).max() <= 1
    assert max(shape) < 15 or all(mask.mean() < 0.4 for mask in masks)


def test_cells_hold_every_value_once(rng):
    values = rng.random((31, 20, 3))
    assert cell_sums(values, 3).sum() == pytest.approx(values.sum())


def test_the_standard_error_is_that_of_a_paired_t_test(rng):
    plain = rng.random(400)
    other = plain - 0.02 + 0.1 * rng.standard_normal(400)
    made = decide("q", "error", {"plain": plain, "other": other}, 400, 1)
    t = (made.scores["plain"] - made.scores["other"]) / made.standard_errors["other"]
    assert t == pytest.approx(stats.ttest_rel(plain, other).statistic, rel=0.01)


def test_an_alternative_must_win_by_the_margin_and_the_best_winner_is_taken():
    plain, scatter = np.ones(100), np.resize([0.1, -0.1], 100)  # A standard error of 0.01.
    errors = {"plain": plain, "near": plain + scatter - 0.015, "far": plain + scatter - 0.03}
    assert [decide("q", "error", errors, 100, m).chosen for m in (1, 4)] == ["far", "plain"]
    del errors["far"]
    assert [decide("q", "error", errors, 100, m).chosen for m in (1, 2)] == ["near", "plain"]
