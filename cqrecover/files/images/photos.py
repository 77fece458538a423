"""PNG, JPEG and the other formats of everyday images."""

import contextlib
import io
import re
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.ExifTags import Base as Tag

from ...arrays import Array
from ..source import ContentError, check_size
from .image import GPS, JPEG, PNG, ImageData

#: By their keys in Pillow's `info`, the kinds of metadata that no result keeps.
_NOT_KEPT = {
    "xmp": "XMP data",
    "photoshop": "IPTC data",
    "comment": "comment",
    "mp": "further images",
}
_METRES_PER_INCH = 0.0254
#: A PNG's signature and IHDR chunk end here; the bit depth is at byte 24.
_PNG_HEADER = 33
_MAX_EXIF_BYTES = 65533
_SUBJECT_AREA = 0x9214
#: Pillow knows these formats, but needs another program to read them.
_UNREAD = ("EPS", "WMF", "HDF5", "BUFR", "GRIB", "MPEG")


def is_photo(path: Path) -> bool:
    """Whether Pillow can open it."""
    try:
        with Image.open(path) as photo:
            return photo.format not in _UNREAD
    except Image.DecompressionBombError:
        return True
    except (OSError, ValueError):
        return False


def read_photo(path: Path, head: bytes) -> ImageData:
    # The project's own size limit takes the place of Pillow's much lower one.
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with Image.open(path) as photo:
            check_size((photo.height, photo.width, len(photo.getbands())))
            if photo.format != "MPO" and getattr(photo, "n_frames", 1) > 1:
                raise ContentError("it is an animation; save one frame, or a TIFF stack")
            if photo.format == "PPM":
                _check_netpbm(path)
            image = _image_data(photo, _deep_pixels(photo, path, head))
            exif, lost = _true_exif(photo, image)
            details = {"png": _colour_chunks(photo.info), "exif": exif}
            metadata: dict[str, tuple[str, ...]] = dict.fromkeys(
                [*lost, *_other_metadata(photo)], ()
            )
            metadata |= {"EXIF data": (*JPEG, *PNG)} if exif else {}
            return replace(image, details=details, metadata=metadata, gamma=_stated_gamma(photo))
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _check_netpbm(path: Path) -> None:
    """Pillow stretches other ranges to these, and drops 16-bit colour to 8 bits."""
    with path.open("rb") as file:
        kind, *numbers = re.sub(rb"#.*", b"", file.read(4096)).split()[:4]
    whole = (b"255", b"65535") if kind in (b"P2", b"P5") else (b"255",)
    if kind in (b"P2", b"P3", b"P5", b"P6") and numbers[2] not in whole:
        raise ContentError(
            f"its range of 0 to {int(numbers[2])} would be rescaled; save it as PNG or TIFF"
        )


def _stated_gamma(photo: Any) -> str | float:
    """By PNG's chunks, or the colour space that a camera records in EXIF."""
    if "srgb" in photo.info or Tag.ColorSpace in photo.getexif().get_ifd(Tag.ExifOffset):
        return "srgb"
    exponent = round(1 / (photo.info.get("gamma") or 1), 2)
    return "linear" if exponent == 1 else exponent


def profile_gamma(profile: bytes) -> str | float:
    """An ICC profile's tone curve. Any table or formula but a plain power is near enough sRGB."""
    tag = re.search(rb"(?s)[gk]TRC(.{4})", profile)
    curve = profile[int.from_bytes(tag[1]) :] if tag else b""
    exponent = None
    if curve[:4] == b"curv" and (entries := int.from_bytes(curve[8:12])) < 2:
        exponent = int.from_bytes(curve[12:14]) / 2**8 if entries else 1
    elif curve[:4] == b"para" and curve[8:10] == bytes(2):
        exponent = int.from_bytes(curve[12:16]) / 2**16
    if not exponent:
        return "srgb"
    return "linear" if exponent == 1 else round(exponent, 2)


def _colour_chunks(info: dict[Any, Any]) -> bytes:
    """What a PNG says of its colours without a profile, ready to be written again."""
    chunks = _chunk(b"sRGB", bytes([info["srgb"]])) if "srgb" in info else b""
    for kind, key in ((b"gAMA", "gamma"), (b"cHRM", "chromaticity")):
        if key in info:
            chunks += _chunk(kind, np.rint(1e5 * np.ravel(info[key])).astype(">u4").tobytes())
    return chunks


def _deep_pixels(photo: Any, path: Path, head: bytes) -> Array | None:
    """The pixels, where Pillow would drop 16-bit colour to 8 bits."""
    if photo.format != "JPEG2000" and not (photo.format == "PNG" and head[24] == 16):
        return None
    import imagecodecs

    decode = imagecodecs.png_decode if photo.format == "PNG" else imagecodecs.jpeg2k_decode
    return decode(path.read_bytes())


def _true_exif(photo: Any, image: ImageData) -> tuple[bytes, list[str]]:
    """EXIF data for the upright image, without its GPS position; and the names of what is lost."""
    exif, lost = Image.Exif(), []
    with contextlib.suppress(Exception):  # Cameras' private tags break it in many ways.
        exif.load(photo.info.get("exif", b""))
        camera = exif.get_ifd(Tag.ExifOffset) if Tag.ExifOffset in exif else {}
        lost += [GPS] * (exif.pop(Tag.GPSInfo, None) is not None)
        # A maker note may hold the position too, and its offsets do not survive a move.
        lost += ["maker note"] * (camera.pop(Tag.MakerNote, None) is not None)
        lost += ["XMP data"] * (exif.pop(Tag.XMLPacket, None) is not None)
        if (orientation := exif.pop(Tag.Orientation, 1)) > 1:
            places = [camera.pop(each, None) for each in (_SUBJECT_AREA, Tag.SubjectLocation)]
            lost += ["subject's location"] * any(places)
        if orientation > 4 and {Tag.XResolution, Tag.YResolution} <= {*exif}:
            exif[Tag.XResolution], exif[Tag.YResolution] = (
                exif[Tag.YResolution],
                exif[Tag.XResolution],
            )
        height, width = image.spatial_shape
        sizes = {Tag.ImageWidth: width, Tag.ImageLength: height}
        sizes |= {Tag.ExifImageWidth: width, Tag.ExifImageHeight: height}
        for tags in (exif, camera):
            tags.update({tag: size for tag, size in sizes.items() if tag in tags})
        if camera:
            exif[Tag.ExifOffset] = camera
        if len(data := exif.tobytes() if len(exif) else b"") <= _MAX_EXIF_BYTES:
            return data, lost
    return b"", [*lost, "EXIF data"] if photo.info.get("exif") else lost


def _other_metadata(photo: Any) -> list[str]:
    texts = [key for key in getattr(photo, "text", ()) if "xmp" not in key]
    found = [name for key, name in _NOT_KEPT.items() if key in photo.info]
    return found + [f"text {key[:30]!r}" for key in texts]


def _image_data(photo: Any, deep: Array | None) -> ImageData:
    photo.load()
    profile, dpi, notes = photo.info.get("icc_profile"), photo.info.get("dpi"), []
    orientation = photo.getexif().get(Tag.Orientation, 1)
    if deep is not None:
        pixels = deep
    elif photo.mode == "CMYK":
        pixels, profile = np.asarray(_to_rgb(photo, profile)), None
        notes.append("converted from CMYK to 8-bit RGB")
    else:
        grey = photo.mode in ("1", "L", "LA") or (photo.mode == "P" and _is_grey(photo))
        if not photo.mode.startswith(("I", "F")):
            photo = photo.convert(("L" if grey else "RGB") + "A" * photo.has_transparency_data)
        pixels = np.asarray(photo)
    dpi = (float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None
    image = ImageData(pixels, pixels.ndim == 3, profile=profile, dpi=dpi, notes=tuple(notes))
    if pixels.ndim == 3 and pixels.shape[-1] in (2, 4):
        image = image.split_alpha()
    return image.upright(orientation)


def _is_grey(photo: Any) -> bool:
    return not np.ptp(np.reshape(photo.getpalette(), (-1, 3)), axis=1).any()


def _to_rgb(photo: Any, profile: bytes | None) -> Any:
    if profile is None:
        return photo.convert("RGB")
    from PIL import ImageCms

    target = ImageCms.createProfile("sRGB")
    return ImageCms.profileToProfile(photo, io.BytesIO(profile), target, outputMode="RGB")


def write_png(file: BinaryIO, image: ImageData) -> None:
    """Pillow cannot write 16-bit colour, and imagecodecs no metadata, so the chunks go in here."""
    import imagecodecs

    encoded = bytes(imagecodecs.png_encode(np.ascontiguousarray(image.with_alpha())))
    file.write(encoded[:_PNG_HEADER])
    if image.profile:
        file.write(_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(image.profile)))
    file.write(image.details.get("png", b""))
    if exif := image.details.get("exif"):
        file.write(_chunk(b"eXIf", exif.removeprefix(b"Exif\0\0")))
    if image.dpi:
        per_metre = [round(each / _METRES_PER_INCH) for each in image.dpi]
        if max(per_metre) < 2**31:
            file.write(_chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    file.write(encoded[_PNG_HEADER:])


def _chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def write_jpeg(file: BinaryIO, image: ImageData) -> None:
    size = {"dpi": image.dpi} if image.dpi and max(image.dpi) < 2**16 else {}
    Image.fromarray(image.pixels).save(
        file,
        "JPEG",
        quality=95,
        subsampling=0,
        icc_profile=image.profile,
        exif=image.details.get("exif", b""),
        **size,
    )
