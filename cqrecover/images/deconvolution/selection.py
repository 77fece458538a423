"""Propose, then validate: from the plain model to the one that predicts held-out pixels best."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...parallel import heed_interrupt, one_blas_thread
from ...solvers.result import Decision
from ..psf.geometry import trimmed
from ..psf.measurement import without_offset
from ..sensor.clipping import saturation_level
from ..tuning import TUNING
from ..validation import CRITERION, cell_sums, decide, folds
from .calibration import Calibration
from .model import Model
from .options import Options
from .proposals import ROUNDS
from .proposals.proposal import Detector, Proposal
from .proposals.sensor import may_have_curve
from .restorer import Restorer
from .sample import Sample, sample_of


@one_blas_thread()
def select(pixels: Any, psf: Array, options: Options) -> tuple[Calibration, tuple[Decision, ...]]:
    """The calibration of the best model for an image with channels last, and how it was chosen."""
    sample = sample_of(pixels, psf.shape[1:], find_border=options.outliers)
    model, validator = plain_model(sample, psf, options), _Validator(sample, options)
    decisions: list[Decision] = []
    can_tell = np.count_nonzero(~np.isnan(sample.windows[..., 0])) >= TUNING.min_validated
    # The step at a filled border would pass for noise, and so hide the outliers.
    model = replace(model, border=bool(can_tell and sample.border.any()))
    for detectors in ROUNDS if can_tell else ():
        model, made = _forward_selection(detectors, validator, model, options)
        decisions += made
    calibration = sample.calibration(model)
    if model.prior != "edges":  # Homoscedastic noise is not so in the root of the light.
        calibration = replace(
            calibration, noise=sample.calibration(replace(model, prior="edges")).noise
        )
    if options.outliers and not sample.is_whole:
        # A fault that the sample does not show may still lie outside it.
        border = model.border or not sample.border.any()
        outliers = model.outliers or not sample.suspects.any()
        calibration = replace(calibration, model=replace(model, border=border, outliers=outliers))
    return calibration, tuple(decisions)


def _forward_selection(
    detectors: Sequence[Detector], validator: "_Validator", model: Model, options: Options
) -> tuple[Model, list[Decision]]:
    """Take the best change, and then ask the other detectors again."""
    proposals = {
        each: found for each in detectors if (found := each(validator.sample, model, options))
    }
    decisions = {each: validator.decide(proposal) for each, proposal in proposals.items()}
    chosen = {each: proposals[each].candidates[made.chosen] for each, made in decisions.items()}
    changes = [each for each in chosen if chosen[each] is not model]
    if not changes:
        return model, list(decisions.values())
    best = min(changes, key=lambda each: _rank(decisions[each]))
    model, later = _forward_selection(
        [each for each in detectors if each is not best], validator, chosen[best], options
    )
    # A question that is not asked again keeps its record, if it changed nothing.
    asked = {each.name for each in later}
    settled = [
        made for each, made in decisions.items() if each not in changes and made.name not in asked
    ]
    return model, [*settled, decisions[best], *later]


def _rank(decision: Decision) -> float:
    """The winner's held-out error. A choice by likelihood has none, and goes first."""
    return decision.scores[decision.chosen] if decision.criterion == CRITERION else -math.inf


def plain_model(sample: Sample, psf: Array, options: Options) -> Model:
    """With whatever the options or the image's file state."""
    model = Model(psf, noise="gaussian" if options.noise is None else options.noise)
    spots, fractions, noises = zip(*map(without_offset, psf), strict=True)
    if any(fractions) and not options.keep_psf:
        # An offset and a halo differ in little but the scene's contrast, so they often tie. Noise
        # on the plateau shows that a camera recorded it, and then the offset is the start.
        spot = trimmed(np.array(spots))
        first, other = (spot, psf) if any(noises) else (psf, spot)
        model = replace(model, psf=first, other_psf=other, offset_removed=any(noises))
    if options.gamma != "auto":
        model = replace(model, gamma=options.gamma)
    elif may_have_curve(sample, model, options):
        model = replace(model, gamma=options.gamma_hint)
    if not model.is_linear and options.noise is None:
        model = replace(model, noise="poisson")
    if not isinstance(options.saturation, str | None):
        levels = np.full(sample.windows.shape[-1], float(options.saturation))
        if (sample.windows >= levels).any():
            model = model.clipped_at(levels)
        elif not sample.is_whole:
            model = replace(model, saturation=levels)
    if options.prior == "auto":
        return model
    width = TUNING.soft_edges[1] if options.prior == "soft" else 0
    return replace(model, prior=options.prior, edge_width=width)


class _Validator:
    """Scores models on a crop of the sample. Each model is restored once on each crop."""

    def __init__(self, sample: Sample, options: Options) -> None:
        self.sample, self.options = sample, replace(options, quality="fast", strength=1)
        self._crops: list[tuple[tuple[slice, ...], Sample]] = []
        self._predictions: dict[tuple[Sample, Model], Array] = {}

    def decide(self, proposal: Proposal) -> Decision:
        models, margin = proposal.candidates, proposal.margin
        if proposal.deviances:
            deviances = dict(zip(models, proposal.deviances, strict=True))
            return decide(proposal.name, "deviance", deviances, len(proposal.deviances[0]), margin)
        crop = self._crop(
            proposal.focus, min((each.psf.shape[1:] for each in models.values()), key=sum)
        )
        [y], held = crop.windows, np.any(list(folds(crop.shape)), axis=0)
        scored = held[..., None] & ~np.isnan(y) & ~crop.border[0] & ~crop.suspects[0]
        # A prediction beyond the level at which the sensor clips would be recorded as that level.
        ceiling = [saturation_level(each) for each in np.moveaxis(y, -1, 0)]
        errors = {}
        for label, model in models.items():
            predicted = np.minimum(self._predicted(crop, model), ceiling)
            errors[label] = cell_sums(np.where(scored, np.abs(predicted - y), 0))
        return decide(proposal.name, CRITERION, errors, int(scored.sum()), margin)

    def _crop(self, focus: Array | None, psf: tuple[int, ...]) -> Sample:
        """The crop with most of `focus`, or one already in use that has half as much."""
        focus = self.sample.edges() if focus is None else focus
        best = self.sample.densest(focus, psf)
        for where, crop in self._crops:
            if 2 * focus[where].sum() >= focus[best].sum():
                crop.suspects = self.sample.suspects[where]
                return crop
        self._crops.append((best, self.sample.crop(best)))
        return self._crops[-1][1]

    def _predicted(self, crop: Sample, model: Model) -> Array:
        """Each held-out pixel, as the restoration without its fold predicts it."""
        if (crop, model) not in self._predictions:
            restorer, [y] = Restorer(crop.calibration(model), self.options), crop.trusted(model)
            restorer = restorer if crop.is_whole else restorer.for_tiles()
            predicted = np.zeros_like(y)
            for held in folds(crop.shape):
                heed_interrupt()
                predicted[held] = restorer.predict(np.where(held[..., None], np.nan, y))[held]
            self._predictions[crop, model] = predicted
        return self._predictions[crop, model]
