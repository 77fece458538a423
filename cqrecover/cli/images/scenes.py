"""Loading an image, its PSF and its truth, or simulating the blur."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array, Shape, refuse_where
from ...files.images.formats import read_image
from ...files.images.picture import Picture
from ...files.source import Source, format_shape
from ...images.psf import shapes
from ...images.psf.checks import normalised
from ...operators.blur import Boundary
from ...studies.simulate import PAPER_NOISE, cameraman, for_channels, simulate_blur
from .settings import ImageSettings

#: An image and its truth whose peaks differ by more than this factor have different units.
_SAME_SCALE = 100


@dataclass(frozen=True)
class Scene:
    """A blurred image to restore. `noise` is the true level if the blur was simulated."""

    picture: Picture
    observed: Array
    psf: Array
    boundary: Boundary
    noise: float | str | None
    truth: Array | None
    notes: list[str]


def _psf_source(text: str | None) -> Source | None:
    """The file that --psf names; None if it describes a shape."""
    if text is None:
        return None
    source = Source.parse(text)
    named = text.lower().partition(":")[0] in shapes.KINDS and not source.path.exists()
    return None if named else source


def side_inputs(settings: ImageSettings) -> list[Source]:
    """The files that are read beside the image."""
    return [each for each in (_psf_source(settings.psf), settings.truth, settings.mask) if each]


def load_scene(source: Source, settings: ImageSettings) -> Scene:
    """Read everything that the options name. The notes say what was done, most important first."""
    scene = _unmasked_scene(source, settings)
    if settings.mask:
        mask = _read(settings.mask)
        missing: Any = np.any(mask.pixels != 0, axis=-1 if mask.has_channels else ())
        _check_shapes(settings.mask, missing.shape, source, scene.picture.spatial_shape)
        scene = replace(
            scene, observed=np.where(for_channels(missing, scene.observed), np.nan, scene.observed)
        )
        scene.notes.append(f"{settings.mask} marks {missing.mean():.1%} of the pixels as missing")
    if np.isnan(scene.observed).all():
        raise ValueError(f"{source}: every pixel is NaN or masked, so there is nothing to restore")
    return scene


def _unmasked_scene(source: Source, settings: ImageSettings) -> Scene:
    notes = []
    if str(source) == "cameraman.png" and not source.path.exists():
        stand_in = "no such file, so using scikit-image's CC0 'camera' at 256x256"
        picture = Picture(cameraman(), notes=(stand_in,))
    else:
        picture = _read(source)
    if picture.notes:
        notes.append(f"{source}: {'; '.join(picture.notes)}")
    psf = _load_psf(settings.psf, picture, source)
    if picture.series and len(psf) == 1:
        notes.append(f"{source}: took the first axis for {picture.series}, which no blur crosses")
    elif psf.ndim > 2 or re.match("gaussian:.*,", settings.psf or "", re.IGNORECASE):
        notes.append(f"{source}: the PSF has {psf.ndim} axes, and is {format_shape(psf.shape)}")
    if settings.simulated:
        return _simulated_scene(source, settings, picture, psf, notes)
    truth = None
    if settings.truth:
        truth = _matching(settings.truth, picture, source)
        ratio = np.abs(truth).max() / (np.nanmax(np.abs(picture.pixels)) or 1)
        if not 1 / _SAME_SCALE < ratio < _SAME_SCALE:
            notes.append(f"warning: {settings.truth} and {source} seem to be on different scales")
    boundary = settings.boundary or "unknown"
    return Scene(picture, picture.pixels, psf, boundary, settings.noise, truth, notes)


def _simulated_scene(
    source: Source, settings: ImageSettings, picture: Picture, psf: Array, notes: list[str]
) -> Scene:
    if settings.truth:
        raise ValueError("--truth: a simulated blur has the image as its truth; give --psf alone")
    refuse_where(np.isnan(picture.pixels), picture.pixels, f"{source}, to be blurred,")
    boundary = settings.boundary or "periodic"
    noise = PAPER_NOISE * picture.peak if settings.noise is None else settings.noise
    observed = simulate_blur(picture.pixels, psf, noise, seed=settings.seed, boundary=boundary)
    level = noise if isinstance(noise, str) else f"{noise:.3g}"
    notes.insert(
        0,
        f"Simulation: blurring {source} itself ({format_shape(psf.shape)} PSF, noise {level}), "
        "then restoring it. To restore an image that is already blurred, give --psf"
        f"{' without --simulate' if settings.psf else ''}.",
    )
    return Scene(picture, observed, psf, boundary, noise, picture.pixels, notes)


def _read(source: Source, name: str = "image") -> Picture:
    picture = read_image(source, name)
    if np.iscomplexobj(picture.pixels):
        raise ValueError(f"{source}: it is complex; restore its two parts as separate images")
    refuse_where(np.isinf(picture.pixels), picture.pixels, str(source))
    if picture.pixels.ndim == 2 and 1 in picture.pixels.shape:
        return replace(picture, pixels=picture.pixels.ravel())  # A row or a column is a signal.
    return picture


def _matching(source: Source, picture: Picture, image: Source) -> Array:
    pixels = _read(source).pixels
    _check_shapes(source, pixels.shape, image, picture.pixels.shape)
    refuse_where(np.isnan(pixels), pixels, str(source))
    return pixels


def _check_shapes(source: Source, shape: Shape, image: Source, wanted: Shape) -> None:
    if shape != wanted:
        raise ValueError(
            f"shapes do not match: {image} is {format_shape(wanted)}, "
            f"but {source} is {format_shape(shape)}"
        )


def _load_psf(text: str | None, picture: Picture, image: Source) -> Array:
    shape = picture.spatial_shape
    axes, source = len(shape) - bool(picture.series), _psf_source(text)
    kernel = _read_psf(source, picture, image) if source else None
    try:
        if kernel is None:
            axes = len(shape) if text and text.count(",") == axes > 1 else axes
            kernel = shapes.zhou_wang(axes) if text is None else shapes.from_text(text, axes)
        if picture.series and kernel.ndim == len(shape) - 1:
            kernel = kernel[None]
        return normalised(kernel, shape)
    except ValueError as error:
        raise ValueError(f"--psf {text} for {image}: {error}") from None


def _read_psf(source: Source, picture: Picture, image: Source) -> Array:
    stored, axes = read_image(source, "psf"), len(picture.spatial_shape)
    kernel = stored.pixels
    if source == image and np.array_equal(kernel, picture.pixels):
        raise ValueError(f"--psf: {source} holds the image alone; name the file with the PSF")
    if stored.has_channels and kernel.ndim > axes:
        if np.ptp(kernel, axis=-1).any():
            raise ValueError(f"{source}: this PSF differs by channel; restore each with its own")
        kernel = kernel[..., 0]  # A grey picture saved as colour.
    return kernel.ravel() if axes == 1 and kernel.size == max(kernel.shape) else kernel


def check_psf(text: str) -> None:
    """Refuse a --psf that could suit no image."""
    if source := _psf_source(text):
        read_image(source, "psf")
        return
    try:
        shapes.from_text(text, text.count(",") + 1)
    except ValueError as error:
        raise ValueError(f"--psf {text}: {error}") from None
