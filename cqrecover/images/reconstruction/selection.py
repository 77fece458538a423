"""Propose, then validate: outliers, a baseline and non-negativity."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...arrays import Array, norm
from ...operators import Radon
from ...solvers.result import Decision, Status
from ..validation import CRITERION, decide
from .engine import ROUNDING, Engine, Search
from .model import Model
from .tuning import TUNING

#: A detector's cell is judged by its median residual if there are at least so many views.
_MIN_VIEWS = 8
#: It is compared with the median of so many cells around it.
_NEIGHBOURING_CELLS = 5


class Selection:
    """Each step proposes at most one other model, which replaces `best` if it predicts better."""

    def __init__(self, engine: Engine, model: Model) -> None:
        self._engine, self.best = engine, engine.search(model)
        self.decisions: list[Decision] = []

    def try_faulty_cells(self) -> None:
        """Leave out the cells of a detector, the columns of y, that stand out in most views.

        The ring that such a cell leaves explains it in every view, so held-out rows hardly show the
        harm. And a sound cell is hardly missed. So leaving them out is the incumbent.
        """
        model, A = self.best.model, self._engine.A
        if not (self._is_open and isinstance(A, Radon) and A.output_shape[0] >= _MIN_VIEWS):
            return
        views = np.nan_to_num(self._engine.y.real).reshape(A.output_shape)
        cells = _faulty_cells(views, self.best.residuals[0].real.reshape(views.shape))
        if (faulty := np.tile(cells, len(views))).any():
            search = self._engine.search(replace(model, used=model.used & ~faulty))
            self.best = self._chosen("faulty cells", {"left out": search, "none": self.best})

    def try_outliers(self) -> None:
        """Leave out the rows with extreme residuals, if the others are then predicted better.

        An outlier bends the image, and so casts suspicion on sound rows and hides lesser outliers.
        So the suspects are found again once they are left out.
        """
        model, search = self.best.model, self.best
        for _ in range(TUNING.outlier_passes if self._is_open else 0):
            used = model.used & ~self._suspects(search)
            if np.array_equal(used, search.model.used):
                break
            search = self._engine.search(replace(model, used=used))
            searches = {"none": self.best, "left out": search}
            first_look = self._decision("outliers", searches, 0)
            if first_look.chosen == "none" or not search.result.converged:
                break
        if not np.array_equal(search.model.used, model.used):
            self.best = self._chosen("outliers", searches, TUNING.outlier_gain)

    def weigh_photons(self) -> None:
        """Give each row the variance of Poisson noise, in proportion to its predicted value."""
        predicted = np.maximum(self._engine.y - self.best.residual / self.best.model.weights, 0)
        variances = np.nan_to_num(predicted) + TUNING.dark_fraction * np.nanmean(predicted)
        if variances.all() and self.best.result.converged:
            weights = np.sqrt(np.median(variances) / variances)
            self.best = self._engine.search(replace(self.best.model, weights=weights))

    def with_baseline(self) -> Search:
        """The search with an offset or a drift, if the residual has one and it predicts better."""
        model = self.best.model
        rows = int(np.count_nonzero(model.used)) // model.channels
        terms = {"offset": 1, "drift": min(TUNING.drift_terms, rows // TUNING.rows_per_term)}
        models = {n: replace(model, baseline_terms=k) for n, k in terms.items()}
        ratios = {n: self._f_ratio(models[n]) for n in terms if terms[n] > model.baseline_terms}
        proposed = [name for name in ratios if ratios[name] > TUNING.baseline_f_ratio]
        if not (proposed and self._is_open):
            return self.best
        searches = {"offset" if model.baseline_terms else "none": self.best}
        for name in proposed:
            if self._has_baseline(search := self._engine.search(models[name])):
                searches[name] = search
        if len(searches) == 1:
            return self.best
        return self._chosen("baseline", searches, TUNING.baseline_gain)

    def try_nonnegative(self) -> None:
        """Most images are intensities or densities, so that is proposed for a background near 0.

        It helps most in what A does not see, where held-out rows cannot show it. So it is the
        incumbent, and stays unless a signed image predicts significantly better.
        """
        x = self.best.x
        has_background = np.mean(x < 0) > TUNING.min_negative_pixels
        is_slight = norm(np.minimum(x, 0)) < TUNING.max_negative_norm * norm(x)
        if has_background and is_slight and self._is_open:
            search = self._engine.search(replace(self.best.model, nonnegative=True))
            self.best = self._chosen("sign", {"nonnegative": search, "any": self.best})

    @property
    def _is_open(self) -> bool:
        """Whether the search ended normally, with errors above rounding for a model to lower."""
        rows = self._engine.held & self.best.model.used
        floor = ROUNDING * norm((self.best.model.weights * self._engine.y)[rows])
        return self.best.result.converged and norm(self.best.residual[rows]) > floor

    def _suspects(self, search: Search) -> Array:
        """Rows whose residual is far above that of nearly all the others.

        The best iterate's residual is compared with that of the held-out rows that seem sound.
        """
        used, held = search.model.used, self._engine.held
        is_bent = _is_extreme(search.residuals[0], used & ~held)
        return (is_bent & used & ~held) | _is_extreme(search.residual, used & held & ~is_bent)

    def _has_baseline(self, search: Search) -> bool:
        """Whether it exceeds the held-out error. A lesser one just offsets the prior's bias."""
        engine, model = self._engine, search.model
        baseline = model.weights * model.baseline(engine.y - engine.A.matvec(search.x.ravel()))
        rows = engine.held & model.used
        return not search.result.converged or norm(baseline[rows]) > norm(search.residual[rows])

    def _f_ratio(self, model: Model) -> float:
        """The F-statistic of the model's baseline, in the residual of the training rows."""
        data = self.best.data
        columns = np.transpose([data.decorrelated(data.rotated(each)) for each in model.basis.T])
        residual = data.decorrelated(data.residual(self.best.z))
        explained = norm(columns @ np.linalg.lstsq(columns, residual, rcond=1e-4)[0]) ** 2
        variance = norm(residual) ** 2 / np.count_nonzero(data.known)
        return explained / columns.shape[1] / (variance or 1)

    def _chosen(self, name: str, searches: dict[str, Search], gain: float = 0) -> Search:
        """The winner, with the decision recorded. A run that was interrupted ends the choice."""
        for each in searches.values():
            if each.result.status is Status.INTERRUPTED:
                return each
        self.decisions.append(self._decision(name, searches, gain))
        return searches[self.decisions[-1].chosen]

    def _decision(self, name: str, searches: dict[str, Search], gain: float) -> Decision:
        """By absolute errors. Each is capped, or to predict an outlier would count as a success."""
        rows = self._engine.held & self.best.model.used
        sizes = {label: np.abs(each.residual[rows]) for label, each in searches.items()}
        sound = np.all([each.model.used[rows] for each in searches.values()], axis=0)
        cap = min(_limit(each[sound]) for each in sizes.values())
        errors = {label: np.minimum(each, cap) for label, each in sizes.items()}
        return decide(name, CRITERION, errors, int(rows.sum()), TUNING.margin, gain)


def _faulty_cells(views: Array, residual: Array) -> Array:
    """The cells that stand out from their neighbours, both in the data and in the residual.

    An edge of a cylinder about the axis does so only in the residual. The wall of a tube does so
    in both, but on both sides of the axis.
    """
    medians = np.median([views, residual], axis=1)
    in_data, steps = medians - ndimage.median_filter(
        medians, (1, _NEIGHBOURING_CELLS), mode="nearest"
    )
    faulty = _is_extreme(steps, steps != 0) & (in_data * steps > steps**2 / 2)
    profile, cells = np.abs(views).sum(axis=0), np.flatnonzero(faulty)
    axis = profile @ np.arange(len(profile)) / (profile.sum() or 1)
    is_mirrored = np.abs(np.add.outer(cells, cells) - 2 * axis) < _NEIGHBOURING_CELLS / 2
    np.fill_diagonal(is_mirrored, False)
    faulty[cells[is_mirrored.any(axis=1)]] = False
    return faulty


def _limit(sizes: Array) -> float:
    """The size above which a residual counts as extreme among these."""
    if not sizes.size:
        return np.inf
    return TUNING.outlier_ratio * float(np.quantile(sizes, TUNING.outlier_quantile))


def _is_extreme(residual: Array, among: Array) -> Array:
    return np.abs(residual) > _limit(np.abs(residual[among]))
