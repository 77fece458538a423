"""The operator and measurements of a CT or MRI scan, from its one file."""

import math

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import lsqr

from ...arrays import Array, Shape, as_floating
from ...files.images.formats import read_image
from ...files.source import Source, format_shape
from ...files.tables.formats import read_table
from ...files.tables.table import Request
from ...operators import CoilFourier, Operator, Radon, coil_maps
from .measurements import Measurements, with_truth
from .settings import SignalSettings

#: Iterations of least squares, after which a wrong axis of rotation shows in the residual.
_AXIS_ITERATIONS = 8
#: The projections are truncated if an outermost cell exceeds this fraction of the sinogram's range.
_MAX_AT_SIDES = 0.3
#: More coils than this are probably the slices of a volume.
_MAX_COILS = 64


def load_scan(source: Source, settings: SignalSettings) -> Measurements:
    image = read_image(source, "kspace" if settings.kspace else "sinogram", Request(matrix=True))
    values, notes = np.squeeze(as_floating(image.pixels, str(source))), [*image.notes]
    if count := np.count_nonzero(np.isinf(values)):  # The logarithm of a dead cell's 0.
        values = np.where(np.isinf(values), np.nan, values)
        notes.append(f"{count} infinite values count as missing")
    spans = None if settings.angles is None else _spans(settings.angles)
    try:
        if spans is None:
            A, y = _mri(values, notes)
        else:
            A, y = _ct(values, spans, settings.image, settings.axis, notes)
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    lines = [note if note.startswith("warning") else f"{source}: {note}" for note in notes]
    return with_truth(Measurements(A, y.ravel(), None, lines), settings.truth, source)


def _spans(given: int | Source) -> list[Array]:
    """The angles that may be meant: a count is spread over 180 degrees, or else over 360."""
    if isinstance(given, int):
        return [np.arange(given) * degrees / given for degrees in (180, 360)]
    degrees = np.squeeze(read_table(given, "angles", Request(matrix=True)).values)
    if degrees.ndim != 1 or not np.isfinite(degrees).all() or np.iscomplexobj(degrees):
        raise ValueError(f"--angles: {given} must hold one list of degrees, with one for each view")
    if np.ptp(degrees) <= 2 * math.pi + 0.1:
        raise ValueError(f"--angles: {given} spans only {np.ptp(degrees):.3g}; give degrees")
    return [degrees]


def _ct(
    values: Array, spans: list[Array], shape: Shape | None, axis: float | None, notes: list[str]
) -> tuple[Operator, Array]:
    """Parallel beams, with a row or a column of `values` for each angle."""
    angles = spans[0]
    if values.ndim != 2 or np.iscomplexobj(values) or len(angles) not in values.shape:
        raise ValueError(
            f"it is {format_shape(values.shape)}, but the sinogram of one slice is real, and has "
            f"a row or a column for each of the {len(angles)} angles"
        )
    # Every view holds the whole object, so take the layout whose rows vary least in their sums.
    layouts = [each for each in (values, values.T) if len(each) == len(angles)]
    views = min(layouts, key=lambda each: np.nansum(each, axis=1).std())
    # The median removes dead cells, which would pull the centres of mass.
    cleaned, cells = ndimage.median_filter(np.nan_to_num(views), (1, 3)), views.shape[1]
    if cleaned[:, [0, -1]].mean() > cleaned.mean() > 0:
        notes.append(
            "warning: the sinogram is brightest at its sides, as transmitted light is; "
            "it must hold -log(counts / flat field)"
        )
    elif cleaned[:, [0, -1]].max() - cleaned.min() > _MAX_AT_SIDES * np.ptp(cleaned):
        notes.append(
            "warning: the object reaches past the detector, so the slice's rim and level are "
            "unreliable, and so is an axis that was not given (--axis)"
        )
    if axis is not None and axis > cells - 1:
        raise ValueError(f"--axis {axis:g} lies outside its cells, which run from 0 to {cells - 1}")
    angles, axis = _geometry(cleaned, spans, axis)
    notes.append(
        f"{len(angles)} {'rows' if views is values else 'columns'} from {angles[0]:g} to "
        f"{angles[-1]:g} degrees, with the axis of rotation at cell {axis:.1f} (--axis)"
    )
    return Radon(shape or (cells, cells), angles, cells, offset=axis - cells // 2), views


def _geometry(views: Array, spans: list[Array], axis: float | None) -> tuple[Array, float]:
    """The angles and the axis of rotation under which least squares fits the views best.

    Another span than the first must halve the residual, since a symmetric object fits any.
    """
    cells, fits = views.shape[1], []
    views = views - views[:, [0, -1]].min(axis=1).mean()  # The level of the air.
    for number, angles in enumerate(spans):
        for each in dict.fromkeys(_likely_axes(views, angles) if axis is None else [axis]):
            A = Radon((cells, cells), angles, offset=each - cells // 2)
            residual = lsqr(A, views.ravel().astype(float), iter_lim=_AXIS_ITERATIONS)[3]
            fits.append((residual * (2 if number else 1), angles, each))
    return min(fits, key=lambda fit: fit[0])[1:]


def _likely_axes(views: Array, angles: Array) -> list[float]:
    """Candidates for the axis of rotation c: the middle of the detector, and two estimates.

    One fits c + a cos(angle) + b sin(angle) to the views' centres of mass, which fails if the
    object leaves the detector. The other aligns the first view with its mirrored opposite.
    """
    cells, radians = views.shape[1], np.radians(angles)
    masses, moments = views.sum(axis=1), views @ np.arange(cells)
    terms = np.transpose([masses, masses * np.cos(radians), masses * np.sin(radians)])
    centre = float(np.clip(np.linalg.lstsq(terms, moments)[0][0], 0, cells - 1))
    opposite = views[np.cos(radians - radians[0]).argmin()]
    mirror = (np.convolve(np.diff(views[0]), np.diff(opposite)).argmin() + 1) / 2
    return [cells // 2, (cells - 1) / 2, centre, float(mirror)]


def _mri(values: Array, notes: list[str]) -> tuple[Operator, Array]:
    """Cartesian k-space of one slice, with any coils on its shortest axis."""
    values = np.nan_to_num(values[None] if values.ndim == 2 else values)
    if values.ndim != 3 or min(values.shape) > _MAX_COILS or not np.iscomplexobj(values):
        raise ValueError(
            f"it is {format_shape(values.shape)} {values.dtype}, but the k-space of one slice is "
            f"complex, with two axes and one for at most {_MAX_COILS} coils"
        )
    kspace = np.moveaxis(values, int(np.argmin(values.shape)), 0)
    power = np.sum(np.abs(kspace) ** 2, axis=0)
    peak = np.divide(np.unravel_index(power.argmax(), power.shape), power.shape)
    if (np.abs(peak - 1 / 2) > 0.45).all():
        kspace = fft.fftshift(kspace, (1, 2))
        notes.append("frequency 0 is in the corner, and was moved to the centre")
    keep = np.any(kspace != 0, axis=0)
    notes.append(
        f"{format_shape(kspace.shape[1:])} from {len(kspace)} coil{'s' * (len(kspace) > 1)}, "
        f"{np.mean(keep):.0%} sampled"
    )
    return CoilFourier(coil_maps(kspace), keep), kspace[:, keep]
