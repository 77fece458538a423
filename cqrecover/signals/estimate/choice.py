"""Running the estimators of `recover`, and choosing between them."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array, norm
from ...solvers.driver import drive, followed_by
from ...solvers.result import Result, Status
from .design import Design, Observation
from .refit import Fit, Refitter, strongest
from .tuning import TUNING
from .vamp import VampState, vamp

TOO_FEW = (
    "warning: no clearly sparse x fits y closely, so there are too few measurements for a sparse "
    "answer, or too much noise; measure more, or try a basis"
)
NO_SPARE = (
    "warning: x is not clearly sparse and no measurement is to spare, so the noise is only a "
    "guess; give it if it is known, or 0 for exact data"
)


def estimate(A: Design, data: Observation, bands: Array | None, max_iter: int) -> Result:
    """Run VAMP, then the l1 path unless a refit confirms VAMP's support, and take the better."""
    result, posterior = drive(vamp(A, data, bands), lambda at: at.converged, max_iter)
    support, vamp_converged = posterior.active > 0.5, result.converged
    result = replace(result, noise=posterior.noise, support=support)
    if result.status is Status.INTERRUPTED:
        return result
    refitter = Refitter(A, data)
    try:
        fit = refitter.stepwise(strongest(posterior.active, 0.5))
    except KeyboardInterrupt:
        return replace(result, status=Status.INTERRUPTED)
    if not (vamp_converged and _confirms(fit, posterior)):
        path, fit = drive(refitter.along_path(fit), lambda at: False, max_iter)
        result = followed_by(result, path)

    chosen: VampState | Fit
    if vamp_converged and _vamp_predicts_better(posterior, fit, data):
        chosen, x = posterior, posterior.x
        if posterior.is_sparse:
            x = np.where(support, x, 0)
    else:
        chosen, x, support = fit, _refit_or_l1_solution(fit), fit.x != 0
    if (support.all() or not chosen.is_sparse) and data.noise_is_given and not data.nonnegative:
        x = x + _faint_part(A, data.y - A.apply(x), chosen.noise, data.floor)
    notes = _warnings(A, data, chosen, support, refitter.largest)
    return replace(result, x=x, noise=chosen.noise, support=support, notes=notes)


def _confirms(fit: Fit, posterior: VampState) -> bool:
    disputed = np.count_nonzero((posterior.active > 0.5) != (fit.x != 0))
    return posterior.is_sparse and bool(disputed <= TUNING.disputed_share * len(fit.support))


def _vamp_predicts_better(posterior: VampState, fit: Fit, data: Observation) -> bool:
    is_oracle = fit.faint == 0 and (posterior.is_sparse or fit.noise <= data.floor)
    margin = TUNING.margin_over_oracle if is_oracle else TUNING.margin_over_refit
    return posterior.prediction_error < margin * max(fit.prediction_error, data.floor)


def _refit_or_l1_solution(fit: Fit) -> Array:
    """With many entries near the noise the signal is not sparse, and shrinking them pays."""
    many = max(TUNING.shrinkage_share * len(fit.support), TUNING.shrinkage_count)
    if fit.l1_solution is not None and fit.faint > many:
        return fit.l1_solution
    return fit.x


def _faint_part(A: Design, misfit: Array, found: float, known: float) -> Array | float:
    """Noise `found` beyond what is `known` is signal, spread thinly: its Wiener estimate."""
    if found < TUNING.excess_noise * known or A.spread > 1:
        return 0.0
    power = (found**2 - known**2) * len(misfit) / A.eigenvalues.sum()
    filtered = A.rotate(misfit) * power / (power * A.eigenvalues + known**2)
    return A.apply_adjoint(A.rotate_back(filtered))


def _warnings(
    A: Design, data: Observation, chosen: VampState | Fit, support: Array, largest: int
) -> tuple[str, ...]:
    typical = norm(data.y) / math.sqrt(len(data.y))
    close = max(TUNING.loose_share * typical, TUNING.loose_floors * data.floor)
    unclear = chosen.prediction_error > close and not chosen.is_sparse
    if len(A.eigenvalues) < A.shape[1]:  # Underdetermined.
        crowded = np.count_nonzero(support) >= largest
        return (TOO_FEW,) if crowded or unclear else ()
    if data.noise_is_given or data.count >= A.shape[1] + TUNING.spare_measurements:
        return ()
    return (NO_SPARE,) if unclear or support.mean() > 0.5 else ()
