"""The one reader and writer for images. Each format's library loads only when needed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array, floating_type
from ..output import atomically
from ..source import ContentError, FileError, Source, format_shape, reading
from ..tables.formats import TABLE_SUFFIXES, read_table, write_table
from .fits import astropy_fits, read_fits, write_fits
from .picture import Picture

_PNG, _JPEG, _TIFF, _FITS = (
    (".png",),
    (".jpg", ".jpeg"),
    (".tif", ".tiff"),
    (".fits", ".fit", ".fts"),
)
IMAGE_SUFFIXES = (*_PNG, *_JPEG, *_TIFF, *_FITS, *TABLE_SUFFIXES)
_PHOTO_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"RIFF")
_PHOTO_SUFFIXES = (*_PNG, *_JPEG, ".bmp", ".pgm", ".ppm", ".pnm")


def read_image(source: Source, name: str = "image", *, length: int | None = None) -> Picture:
    """Read an image, or any table as one. `name` and `length` are as for `read_table`."""
    with reading(source):
        head, suffix = source.head(), source.path.suffix.lower()
        if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            from .tiff import read_tiff

            picture = read_tiff(source)
        elif head.startswith(b"SIMPLE  ="):
            picture = read_fits(source)
        elif head.startswith(_PHOTO_MARKS) or suffix in _PHOTO_SUFFIXES:
            from .photos import read_photo

            picture = read_photo(source.path, head)
        elif suffix in (*_TIFF, *_FITS):
            raise ContentError("it is truncated, or not what its extension says; save it again")
        else:
            picture = _from_table(source, name, length)
        if picture.profile:
            from .photos import profile_gamma

            picture = replace(picture, gamma=profile_gamma(picture.profile))
        native = picture.pixels.dtype.newbyteorder("=")
        return replace(picture, pixels=picture.pixels.astype(native, copy=False))


def _from_table(source: Source, name: str, length: int | None) -> Picture:
    table = read_table(source, name, length=length)
    return Picture(table.values, notes=table.notes).unlabelled()


def stored_type(path: Path, like: Picture, *, floats: bool = False) -> np.dtype[Any]:
    """The type in which `path` will hold a restored `like`. Refuses a format that cannot."""
    suffix, dtype = path.suffix.lower(), like.pixels.dtype
    if suffix in _FITS:
        astropy_fits(path)
    if suffix in (".csv", ".tsv", ".txt") and like.pixels.ndim > 2:
        raise FileError(f"{path}: text cannot hold {like.pixels.ndim} axes; write .npy or .tif")
    if suffix in TABLE_SUFFIXES:
        return floating_type(dtype)
    if dtype.kind == "c" and suffix not in _TIFF:
        raise FileError(f"{path}: this format cannot hold complex numbers; write .npy")
    if suffix in (*_TIFF, *_FITS):
        if dtype.kind in "iu" and not floats:
            return dtype
        return floating_type(dtype) if dtype.itemsize > 2 else np.dtype(np.float32)
    channels = like.pixels.shape[-1] if like.has_channels else 1
    if len(like.spatial_shape) != 2 or channels not in (1, 3):
        shape = format_shape(like.pixels.shape)
        raise FileError(f"{path}: this format cannot hold an array of {shape}; write .tif or .npy")
    if floats:
        raise FileError(f"{path}: this format cannot hold --float; give -o a .tif, .fits or .npy")
    if dtype.char not in "BH":
        largest = np.nanmax(like.pixels)
        # Rounding would wipe out a picture on a scale of 0 to 1, and clipping a very bright one.
        floats = not 16 <= largest <= 2**16
        dtype = np.dtype(np.uint8 if largest < 300 else np.uint16)
    if floats or (suffix in _JPEG and dtype != np.uint8):
        raise FileError(
            f"{path}: this format cannot hold these values without rescaling; write .tif or .npy"
        )
    return dtype


def write_image(path: Path, values: Array, like: Picture, *, floats: bool = False) -> list[str]:
    """Write `values` with the type and metadata of `like`. Returns what was lost, in words."""
    suffix, dtype = path.suffix.lower(), stored_type(path, like, floats=floats)
    notes = []
    if like.alpha is not None and suffix not in (*_PNG, *_TIFF):
        notes.append("this format has no alpha channel; write .png or .tif to keep it")
    if suffix in TABLE_SUFFIXES:
        write_table(path, values)
        return notes
    if dtype.kind in "iu":
        values, clipped = _round(values, dtype)
        if clipped:
            notes.append(
                f"{clipped:,} of {values.size:,} values were clipped to the range of {dtype}; "
                "for unclipped floats write .npy, or .tif with --float"
            )
    picture = replace(like, pixels=values.astype(dtype, copy=False))
    with atomically(path) as file:
        if suffix in _FITS:
            write_fits(file, picture)
        elif suffix in _TIFF:
            from .tiff import write_tiff

            write_tiff(file, picture)
        else:
            from .photos import write_jpeg, write_png

            (write_png if suffix in _PNG else write_jpeg)(file, picture)
    return notes


def _round(values: Array, dtype: np.dtype[Any]) -> tuple[Array, int]:
    """Round and clip slab by slab, so that a large image needs no second floating copy."""
    limits = np.iinfo(dtype)
    # The largest 64-bit integer is no double: it would round up, and then wrap.
    high = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    out, clipped = np.empty(values.shape, dtype), 0
    rows = max(1, 2**20 * len(values) // values.size)
    for start in range(0, len(values), rows):
        rounded = np.nan_to_num(np.rint(values[start : start + rows], dtype=np.float64), copy=False)
        clipped += int(np.count_nonzero((rounded < limits.min) | (rounded > high)))
        out[start : start + rows] = np.clip(rounded, limits.min, high)
    return out, clipped
