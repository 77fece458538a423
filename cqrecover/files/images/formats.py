"""The one reader and writer for images. Each format's library loads only when needed."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...arrays import Array, floating_type
from ...atomic import atomically
from ..foreign import refuse_by_content, refuse_by_name
from ..source import ContentError, FileError, Source, format_shape, reading
from ..tables.formats import TABLE_SUFFIXES, TEXT_SUFFIXES, read_table, write_table
from ..tables.table import Request
from .fits import astropy_fits, read_fits, write_fits
from .image import FITS, GPS, JPEG, PNG, TIFF, ImageData

IMAGE_SUFFIXES = (*PNG, *JPEG, *TIFF, *FITS, *TABLE_SUFFIXES)
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PHOTO_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"RIFF")
_PHOTO_SUFFIXES = (*PNG, *JPEG, ".bmp", ".pbm", ".pgm", ".ppm", ".pnm")
#: The longest side that libjpeg writes.
_JPEG_SIDE = 65500
#: A .mat variable's length has 32 bits, and includes its header.
_MATLAB_BYTES = 2**32 - 2**10


def read_image(source: Source, name: str = "image", request: Request | None = None) -> ImageData:
    """Read an image, or any table as one. `name` and `request` are as for `read_table`."""
    request = request or Request()
    with reading(source):
        image = _read_image_format(source)
        if image is None:
            image = _read_other(source, name, request)
        if image.table is None and (request.columns or request.skip_rows):
            raise ContentError("it is an image, and --column and --skip-rows are for tables")
        if image.profile:
            from .photos import profile_gamma

            image = replace(image, gamma=profile_gamma(image.profile))
        native = image.pixels.dtype.newbyteorder("=")
        return replace(image, pixels=image.pixels.astype(native, copy=False))


def _read_image_format(source: Source) -> ImageData | None:
    """None unless the first bytes or the extension are those of an image format."""
    head, suffix = source.head(), source.name.suffix.lower()
    refuse_by_content(head)
    if head.startswith(b"SIMPLE  ="):
        return read_fits(source)
    if head.startswith(_PHOTO_MARKS) or (
        suffix in _PHOTO_SUFFIXES and not head.startswith(_TIFF_MARKS)
    ):
        from .photos import read_photo

        return read_photo(source.file, head)
    refuse_by_name(source.name)
    if head.startswith(_TIFF_MARKS):
        from .tiff import read_tiff

        return read_tiff(source)
    if suffix in (*TIFF, *FITS):
        raise ContentError("it is truncated, or not what its extension says; save it again")
    return None


def _read_other(source: Source, name: str, request: Request) -> ImageData:
    """A table or, failing that, whatever Pillow opens. Some of its formats would take any bytes."""
    try:
        table = read_table(source, name, request)
    except FileError:
        from .photos import is_photo, read_photo

        if source.name.suffix.lower() in TABLE_SUFFIXES or not is_photo(source.file):
            raise
        return read_photo(source.file, source.head())
    metadata = {"other columns": TEXT_SUFFIXES} if table.cells else {}
    image = ImageData(table.values, table=table, metadata=metadata, notes=table.notes)
    has_several = table.are_signals and table.values.shape[1] > 1
    return replace(image, has_channels=True) if has_several else image.unlabelled()


def result_suffix(source: Source, request: Request | None) -> str:
    """The input's own if that is written, .csv for a table with further columns, or else .npy."""
    if source.name.suffix.lower() in IMAGE_SUFFIXES:
        return source.name.suffix
    with contextlib.suppress(FileError):
        return ".csv" if read_table(source, "image", request).cells else ".npy"
    return ".npy"


def check_writable(path: Path, like: ImageData, *, floats: bool = False) -> None:
    """Refuse, before the work, a format that cannot hold a restored `like`."""
    dtype = stored_type(path, like, floats=floats)
    if path.suffix.lower() not in (*TIFF, *FITS) or like.details.keys().isdisjoint(
        {"tiff", "fits"}
    ):
        return
    # Metadata from elsewhere can fail in too many ways to list, so write a blank copy first.
    try:
        with tempfile.TemporaryDirectory() as folder, open(Path(folder, "trial"), "wb") as file:
            _encode(file, path.suffix.lower(), np.zeros(like.pixels.shape, dtype), like)
    except OSError:
        return  # That says nothing of the folder that the result goes to.
    except Exception as error:
        reason = " ".join(str(error).split())[:120]
        raise FileError(
            f"{path}: the input's metadata cannot be written ({reason}); write .npy"
        ) from error


def stored_type(path: Path, like: ImageData, *, floats: bool = False) -> np.dtype[Any]:
    """The type in which `path` will hold a restored `like`. Refuses a format that cannot."""
    suffix, dtype = path.suffix.lower(), like.dtype
    if suffix in FITS:
        astropy_fits(path)
    if suffix in TEXT_SUFFIXES and like.pixels.ndim > 2:
        raise FileError(f"{path}: text cannot hold {like.pixels.ndim} axes; write .npy or .tif")
    if suffix == ".mat" and like.pixels.size * floating_type(dtype).itemsize > _MATLAB_BYTES:
        raise FileError(f"{path}: this format cannot hold more than 4 GiB; write .npy")
    if suffix in TABLE_SUFFIXES:
        return floating_type(dtype)
    if dtype.kind == "c" and suffix not in TIFF:
        raise FileError(f"{path}: this format cannot hold complex numbers; write .npy")
    if suffix in (*TIFF, *FITS):
        if dtype.kind in "iu" and not floats:
            return dtype
        return floating_type(dtype) if dtype.itemsize > 2 else np.dtype(np.float32)
    return _photo_type(path, like, floats)


def _photo_type(path: Path, like: ImageData, floats: bool) -> np.dtype[Any]:
    is_jpeg, dtype = path.suffix.lower() in JPEG, like.dtype
    channels = like.pixels.shape[-1] if like.has_channels else 1
    is_too_long = is_jpeg and max(like.spatial_shape) > _JPEG_SIDE
    if len(like.spatial_shape) != 2 or channels not in (1, 3) or is_too_long:
        shape = format_shape(like.pixels.shape)
        raise FileError(f"{path}: this format cannot hold an array of {shape}; write .tif or .npy")
    if floats:
        raise FileError(f"{path}: this format cannot hold --float; give -o a .tif, .fits or .npy")
    if dtype.char not in "BH":
        largest = np.nanmax(like.pixels)
        # Rounding would wipe out an image on a scale of 0 to 1, and clipping a very bright one.
        floats = not 16 <= largest <= 2**16
        dtype = np.dtype(np.uint8 if largest < 300 else np.uint16)
    if floats or (is_jpeg and dtype != np.uint8):
        raise FileError(
            f"{path}: this format cannot hold these values without rescaling; write .tif or .npy"
        )
    return dtype


def write_image(path: Path, values: Array, like: ImageData, *, floats: bool = False) -> list[str]:
    """Write `values` with the type and metadata of `like`. Returns what was lost, in words."""
    suffix, dtype = path.suffix.lower(), stored_type(path, like, floats=floats)
    notes = _losses(suffix, like, dtype)
    if like.no_data is not None:
        values = np.where(np.isnan(like.pixels), np.nan, values)
    if suffix in TABLE_SUFFIXES:
        write_table(path, like.as_stored(values), like.table)
        return notes
    if dtype.kind in "iu":
        values, clipped = _round(values, dtype)
        if clipped:
            notes.append(
                f"{clipped:,} of {values.size:,} values were clipped to the range of {dtype}; "
                "for unclipped floats write .npy, or .tif with --float"
            )
    values = values.astype(dtype, copy=False)
    if like.no_data is not None and suffix in TIFF and np.isnan(like.pixels).any():
        values = _with_no_data(values, np.isnan(like.pixels), like.no_data)
    with atomically(path) as file:
        _encode(file, suffix, values, like)
    return notes


def _losses(suffix: str, like: ImageData, dtype: np.dtype[Any]) -> list[str]:
    notes = []
    if like.alpha is not None and suffix not in (*PNG, *TIFF):
        notes.append("this format has no alpha channel; write .png or .tif to keep it")
    for name, formats in like.metadata.items():
        if formats and suffix not in formats:
            notes.append(f"this format leaves out the input's {name}; {formats[0]} does not")
    if GPS in like.metadata:
        notes.append(f"the input's {GPS} is left out, for privacy")
    never = [name for name, formats in like.metadata.items() if not formats and name != GPS]
    if "display LUT" in like.metadata and suffix in TIFF and dtype.kind == "f":
        never.append("display LUT")
    if never:
        notes.append(f"the input's {', '.join(never)} could not be kept")
    return notes


def _with_no_data(values: Array, missing: Array, no_data: float) -> Array:
    """A restored pixel that came to equal the no-data value moves one level away from it."""
    if values.dtype.kind in "iu":
        neighbour = no_data + (1 if no_data < np.iinfo(values.dtype).max else -1)
        values = np.where(values == no_data, values.dtype.type(neighbour), values)
    return np.where(missing, values.dtype.type(no_data), values)


def _encode(file: BinaryIO, suffix: str, values: Array, like: ImageData) -> None:
    alpha = None if like.alpha is None else like.as_stored(like.alpha)
    image = replace(like, pixels=like.as_stored(values), alpha=alpha)
    if suffix in FITS:
        write_fits(file, image)
    elif suffix in TIFF:
        from .tiff_writer import write_tiff

        write_tiff(file, image)
    else:
        from .photos import write_jpeg, write_png

        (write_png if suffix in PNG else write_jpeg)(file, image)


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
