"""TIFF, in plain, multi-page, ImageJ and OME form."""

import re
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ..source import ContentError, Source, check_size, format_shape
from .photos import read_photo
from .picture import Picture

_PER_INCH = {2: 1.0, 3: 2.54}  # By the ResolutionUnit tag: inch, centimetre.
_IMAGEJ_PER_INCH = {"inch": 1.0, "cm": 2.54, "mm": 25.4, "nm": 2.54e7} | dict.fromkeys(
    ("um", "micron", "µm", "\\u00B5m"), 2.54e4
)
#: Units, spacing, origin and the calibration of intensity.
_IMAGEJ_KEYS = re.compile(r"[yztv]?unit|spacing|finterval|fps|mode|[xyz]origin|cf|c\d")
_OME_KEYS = [f"PhysicalSize{axis}{unit}" for axis in "XYZ" for unit in ("", "Unit")]
_WHITE_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 2, 3, 5, 6
_LAB = (8, 9, 10)


def read_tiff(source: Source) -> Picture:
    with tifffile.TiffFile(source.path) as tiff:
        _check_whole(tiff)
        series = _chosen_series(tiff, source)
        page = series[0].keyframe
        check_size((len(series), *series[0].shape))
        if page.photometric == _CMYK:
            return read_photo(source.path, source.head())
        if page.photometric in _LAB:
            raise ContentError(
                "its colours are L*a*b*, in which blur is not linear; save it as RGB"
            )
        pixels, axes = series[0].asarray(), series[0].axes
        if len(series) > 1:
            pixels, axes = np.stack([pixels, *(each.asarray() for each in series[1:])]), "Z" + axes
        details = _details(tiff, page)
        profile, orientation = page.tags.valueof(34675), page.tags.valueof(274, 1)
        notes = []
        if page.photometric == _PALETTE and not tiff.is_imagej:  # ImageJ's only tints the display.
            colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            pixels, axes = colours.astype(np.uint8)[pixels.astype(int)], axes + "S"
        elif page.photometric == _WHITE_IS_ZERO and pixels.dtype.kind in "bu":
            pixels = ~pixels if pixels.dtype == bool else 2**page.bitspersample - 1 - pixels
            notes.append("inverted, since it stores white as zero")
        has_alpha = any(kind in (1, 2) for kind in page.extrasamples[-1:])
    kept = [i for i, axis in enumerate(axes) if pixels.shape[i] > 1 or axis in "YX"]
    pixels, axes = pixels.reshape([pixels.shape[i] for i in kept]), "".join(axes[i] for i in kept)
    channels = [i for i, axis in enumerate(axes) if axis in "CS"]
    if len(channels) > 1:
        raise ContentError(f"its axes {axes} hold two kinds of channel; split it by channel")
    if channels:
        pixels = np.moveaxis(pixels, channels[0], -1)
    unit = _PER_INCH.get(details["resolutionunit"])
    unit = _IMAGEJ_PER_INCH.get(details.get("imagej", {}).get("unit"), unit)
    across, down = details["resolution"]
    if orientation in range(5, 9):
        details["resolution"] = down, across
    picture = Picture(
        pixels,
        bool(channels),
        series="time" if axes.replace("C", "").startswith("T") else None,
        profile=profile,
        dpi=(across * unit, down * unit) if unit and across > 0 and down > 0 else None,
        details={"tiff": details | {"axes": axes}},
        notes=tuple(notes),
    )
    return (picture.split_alpha() if has_alpha else picture).upright(orientation)


def _check_whole(tiff: Any) -> None:
    """tifffile reads what it can of a truncated file, which would pass for a shorter stack."""
    size, pages = tiff.filehandle.size, tiff.pages
    for page in pages:
        check_size(page.shape)
        if any(a + b > size for a, b in zip(page.dataoffsets, page.databytecounts, strict=False)):
            raise ContentError("it is truncated: its pixels end early; copy or save it again")
    tiff.filehandle.seek(pages.next_page_offset)
    if any(tiff.filehandle.read(tiff.tiff.offsetsize)):
        raise ContentError("it is truncated: some pages are missing; copy or save it again")


def _chosen_series(tiff: Any, source: Source) -> list[Any]:
    """The images to read: one, or several alike that make a stack."""
    found = [each for each in tiff.series if not each.keyframe.is_reduced] or tiff.series
    if source.part is None and len({(each.shape, each.dtype) for each in found}) == 1:
        return found
    if source.part and source.part.isdecimal() and 1 <= int(source.part) <= len(found):
        return [found[int(source.part) - 1]]
    listing = ", ".join(f"{i} ({format_shape(s.shape)})" for i, s in enumerate(found[:30], 1))
    problem = f"no image {source.part!r}" if source.part else "its pages differ in size or type"
    raise ContentError(f"{problem}: it holds {listing}; choose one as {source.path}:1")


def _details(tiff: Any, page: Any) -> dict[str, Any]:
    """What `write_tiff` needs to write the same kind of file, with the same pixel size."""
    fractions = [page.tags.valueof(code, (1, 1)) for code in (282, 283)]
    details = {
        "resolution": tuple(top / (bottom or 1) for top, bottom in fractions),
        "resolutionunit": int(page.tags.valueof(296, 2)) if 282 in page.tags else 1,
        "rgb": page.photometric in (_RGB, _PALETTE, _YCBCR),
        "alpha": "assocalpha" if 1 in page.extrasamples[-1:] else "unassalpha",
    }
    if tiff.is_imagej:
        details["imagej"] = {
            k: v for k, v in tiff.imagej_metadata.items() if _IMAGEJ_KEYS.fullmatch(k)
        }
    elif tiff.is_ome:
        image = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
        pixels = (image[0] if isinstance(image, list) else image)["Pixels"]
        details["ome"] = {key: pixels[key] for key in _OME_KEYS if key in pixels}
    return details


def write_tiff(file: BinaryIO, picture: Picture) -> None:
    details = picture.details.get("tiff", {})
    if picture.pixels.ndim == 1:
        picture = replace(picture, pixels=picture.pixels[None])
    pixels = picture.with_alpha()
    samples = pixels.ndim > len(picture.spatial_shape)
    axes = details.get("axes") or "QQTZYX"[-len(picture.spatial_shape) :] + "S" * samples
    if "C" in axes:
        pixels = np.moveaxis(pixels, -1, axes.index("C"))
    elif samples:
        axes = axes.replace("S", "") + "S"
    three = picture.has_channels and picture.pixels.shape[-1] == 3
    rgb = three and "S" in axes and details.get("rgb", True)
    options: dict[str, Any] = {"photometric": "rgb" if rgb else "minisblack"}
    if "S" in axes:
        options["planarconfig"] = "contig"
    if picture.alpha is not None:
        extra = pixels.shape[-1] - (3 if rgb else 1)
        options["extrasamples"] = ["unspecified"] * (extra - 1) + [
            details.get("alpha", "unassalpha")
        ]
    if details:
        options |= {key: details[key] for key in ("resolution", "resolutionunit")}
    elif picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": "INCH"}
    metadata = {"axes": axes}
    if "imagej" in details and pixels.dtype.char in ("B" if rgb else "BHhf"):
        options["imagej"] = True
        metadata = details["imagej"] | {"axes": axes.replace("I", "Z").replace("Q", "Z")}
    elif "ome" in details:
        options["ome"] = True
        metadata |= details["ome"]
    tifffile.imwrite(file, pixels, iccprofile=picture.profile, metadata=metadata, **options)
