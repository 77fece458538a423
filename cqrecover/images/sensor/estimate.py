"""Finding a sensor's response, and its outliers, in a sample of an image.

The sample has its windows along the first axis and its channels along the last.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...parallel import map_threads
from ..tuning import TUNING
from .noise import Blocks, NoiseModel, fit_noise_model
from .outliers import find_outliers, local_range
from .response import Response
from .spectrum import Spectrum
from .tone import ToneCurve

#: A channel's range counts as at least this fraction of its mean, which double precision resolves.
_RESOLUTION = 1e-12


def fit_response(
    sample: Array, curve: ToneCurve, noise: float | str, polarity: int = 0
) -> Response:
    """`noise` is a standard deviation, "gaussian" or "poisson".

    With a `polarity` of 1 the light counts up from just below the darkest pixels, as photons do,
    even if the noise is homoscedastic. With -1 it counts down from just above the brightest.
    """
    if not curve.is_linear and noise != "poisson" and polarity >= 0:
        return _for_white_stored_noise(sample, curve, noise)
    light, offset, scale = _normalised(curve.decode(sample))
    channels = np.moveaxis(light, -1, 0) * (polarity or 1)
    if isinstance(noise, str):
        kind = "gaussian" if polarity < 0 else noise
        models = map_threads(partial(fit_noise_model, kind=kind), list(channels))
    else:
        models = [NoiseModel(min(noise / each, 1 / TUNING.min_noise) ** 2) for each in scale]
    stds = np.maximum(np.sqrt([model.variance for model in models]), TUNING.min_noise)
    grows = any(model.gain for model in models)
    if not (grows or polarity):
        return Response(curve, offset, stds * scale, False, stds * scale)
    zeros, gains = np.transpose([_as_counts(*pair) for pair in zip(models, channels, strict=True)])
    signed = scale * (polarity or 1)
    return Response(
        curve, offset + zeros * signed, gains * signed, True, None if grows else stds * scale
    )


def _for_white_stored_noise(sample: Array, curve: ToneCurve, noise: float | str) -> Response:
    """Decoding makes homoscedastic noise grow with the light, much as that of photons does."""
    stds = fit_response(sample, ToneCurve(), noise).white_noise_std
    assert stds is not None
    stored = curve.white * np.array(TUNING.matched_levels)
    gain, intercept = np.polyfit(curve.decode(stored), curve.slope(stored) ** 2, 1)
    if gain <= 0:  # The curve is the other way round, which no camera's is.
        return Response(curve, 0 * stds, stds, False, stds)
    zero = min(-intercept / gain, -curve.decode(stored)[0])
    return Response(curve, np.full(len(stds), zero), gain * stds**2, True, stds)


def _normalised(sample: Array) -> tuple[Array, Array, Array]:
    """(sample - offset) / scale in single precision, with the offset and scale of each channel."""
    channels = np.moveaxis(sample, -1, 0).reshape(sample.shape[-1], -1).copy()
    known = np.isfinite(channels)
    offset = np.where(known, channels, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    channels -= offset[:, None]
    scale = np.fmax(np.fmax.reduce(np.abs(channels), axis=1), _RESOLUTION * np.abs(offset))
    scale[scale == 0] = _RESOLUTION * scale.max() or _RESOLUTION**2
    scaled = (channels / scale[:, None]).astype(np.float32)
    return np.moveaxis(scaled.reshape(-1, *sample.shape[:-1]), 0, -1), offset, scale


def _as_counts(model: NoiseModel, channel: Array) -> tuple[float, float]:
    """The zero and the gain with which the channel behaves as counts of photons."""
    if model.gain:
        return model.darkest - model.variance / model.gain, model.gain
    std = max(math.sqrt(model.variance), TUNING.min_noise)
    values = np.nan_to_num(channel) if np.isnan(channel).all() else channel
    darkest, dark, median = np.nanpercentile(values, [0, TUNING.black_percentile, 50]).tolist()
    zero = darkest - max(TUNING.zero_sigmas * std, TUNING.zero_spreads * (median - dark))
    return zero, std**2 / (dark - zero)


def noise_deviances(sample: Array) -> list[Array] | None:
    """Those of the flat blocks under constant and under growing noise; None if it hardly grows."""
    scores, grows = [], False
    for blocks in map_threads(Blocks, list(np.moveaxis(_normalised(sample)[0], -1, 0))):
        model, each = blocks.photon_noise()
        scores.append(each)
        doubles = model.gain * np.ptp(blocks.mean) > model.variance
        grows |= bool(doubles and (each[0] - each[1]).sum() > TUNING.photon_evidence)
    return list(np.hstack(scores)) if grows else None


def gross_outliers(
    sample: Array, response: Response, spectra: Sequence[Spectrum], noises: Array
) -> Array:
    """The outliers that would spoil a spectrum, tested by a Gaussian model of each channel."""
    channels = response.stabilised(response.light(sample))
    outliers = map_threads(
        lambda c: _outliers(channels[c], spectra[c], noises[c]), range(len(channels))
    )
    return np.moveaxis(np.array(outliers), 0, -1)


def _outliers(windows: Array, spectrum: Spectrum, noise: Array) -> Array:
    tapered = spectrum.tapered(windows)
    precision = spectrum.precision(spectrum.periodogram(tapered), noise)
    std = 1 / math.sqrt(precision.mean() or 1)
    as_pixel = std * spectrum.filter(tapered, precision)
    if np.abs(as_pixel).max() <= TUNING.outlier_significance:
        return np.zeros(windows.shape, bool)
    as_source = spectrum.filter(tapered, precision * spectrum.transfer.conj())
    as_source /= math.sqrt(np.mean(precision * spectrum.gain)) or 1
    outliers = [
        find_outliers(pixel, source, std, local_range(window, spectrum.psf), spectrum.psf.shape)
        for pixel, source, window in zip(as_pixel, as_source, tapered, strict=True)
    ]
    return np.array(outliers) & ~np.isnan(windows)
