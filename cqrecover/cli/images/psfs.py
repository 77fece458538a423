"""The PSFs that --psf names."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...files.images.formats import read_image
from ...files.images.picture import Picture
from ...files.source import Source, format_shape
from ...images.psf import measured, shapes
from ...images.psf.checks import normalised
from .settings import ImageSettings


def psf_source(text: str) -> Source | None:
    """The file that --psf names; None if it describes a shape."""
    source = Source.parse(text)
    named = text.lower().partition(":")[0] in shapes.KINDS and not source.path.exists()
    return None if named else source


def check_psfs(texts: Sequence[str]) -> None:
    """Refuse a --psf that could suit no image."""
    for text in texts:
        if source := psf_source(text):
            read_image(source, "psf")
            continue
        try:
            shapes.from_text(text, text.count(",") + 1)
        except ValueError as error:
            raise ValueError(f"--psf {text}: {error}") from None


def load_psf(settings: ImageSettings, picture: Picture, image: Source) -> Array:
    """One PSF or, with a further first axis, one for each channel. Without --psf, the paper's."""
    if not settings.psf:
        return _fitted(shapes.zhou_wang(len(picture.spatial_shape) - bool(picture.series)), picture)
    psfs = [each for text in settings.psf for each in _from_option(text, picture, image)]
    if settings.centre_psf:
        psfs = [measured(each) for each in psfs]
    if len(psfs) == 1:
        return psfs[0]
    channels = picture.pixels.shape[-1] if picture.has_channels else 1
    if len(psfs) != channels:
        raise ValueError(
            f"--psf: {len(psfs)} PSFs were given, but {image} has {channels} "
            f"channel{'s' * (channels > 1)}; give one, or one for each"
        )
    sizes = np.max([each.shape for each in psfs], axis=0)
    return np.array([_enlarged(each, sizes) for each in psfs])


def psf_notes(settings: ImageSettings, psf: Array, picture: Picture) -> Iterator[str]:
    shape = psf.shape[-len(picture.spatial_shape) :]
    if picture.series and shape[0] == 1:
        yield f"took the first axis for {picture.series}, which no blur crosses"
    elif len(shape) > 2 or any(re.match("gaussian:.*,", text, re.I) for text in settings.psf):
        yield f"the PSF has {len(shape)} axes, and is {format_shape(shape)}"


def _enlarged(psf: Array, sizes: Array) -> Array:
    before = sizes // 2 - np.array(psf.shape) // 2
    return np.pad(psf, list(zip(before, sizes - psf.shape - before, strict=True)))


def _from_option(text: str, picture: Picture, image: Source) -> list[Array]:
    source = psf_source(text)
    kernels = _read(source, picture, image) if source else []
    try:
        if not kernels:
            axes = len(picture.spatial_shape) - bool(picture.series)
            if picture.series and text.count(",") == axes > 1:  # One size is for the series.
                axes += 1
            kernels = [shapes.from_text(text, axes)]
        return [_fitted(each, picture) for each in kernels]
    except ValueError as error:
        raise ValueError(f"--psf {text} for {image}: {error}") from None


def _fitted(kernel: Array, picture: Picture) -> Array:
    shape = picture.spatial_shape
    if picture.series and kernel.ndim == len(shape) - 1:
        kernel = kernel[None]
    return normalised(kernel, shape)


def _read(source: Source, picture: Picture, image: Source) -> list[Array]:
    stored, axes = read_image(source, "psf"), len(picture.spatial_shape)
    kernel = stored.pixels
    if source == image and np.array_equal(kernel, picture.pixels):
        raise ValueError(f"--psf: {source} holds the image alone; name the file with the PSF")
    if stored.has_channels and kernel.ndim > axes:
        is_grey = not np.ptp(kernel, axis=-1).any()
        return [kernel[..., 0]] if is_grey else list(np.moveaxis(kernel, -1, 0))
    return [kernel.ravel() if axes == 1 and kernel.size == max(kernel.shape) else kernel]
