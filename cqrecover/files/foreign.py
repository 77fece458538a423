"""Formats that are not read, each with the way to convert it."""

import re
from pathlib import Path

from .source import ContentError

RAW = (
    "it is a camera's raw file, whose colour mosaic must be demosaiced first; export a 16-bit TIFF "
    "from a raw converter, such as darktable or `dcraw -4 -T`"
)
_HEIC = "it is HEIC, which is not read; export it as PNG or JPEG, such as with `heif-convert`"
_DICOM = "it is DICOM, which is not read; save it as TIFF from Fiji, or as .npy with pydicom"


def _vendor(name: str) -> str:
    return (
        f"it is {name}, which is not read; "
        "convert it to OME-TIFF with Fiji's Bio-Formats, or `bfconvert FILE out.ome.tif`"
    )


_BY_CONTENT = {
    rb"II\*\0.{4}CR\x02|.{4}ftypcrx |FUJIFILMCCD|IIR[OS]\x08\0|MMOR\0|IIU\0|FOVb": RAW,
    rb".{4}ftyp(hei[cxms]|hev[cx])": _HEIC,
    rb".{128}DICM\x02\0": _DICOM,
    rb"ZISRAWFILE\0": _vendor("Zeiss CZI"),
    rb"\xda\xce\xbe\x0a": _vendor("Nikon ND2"),
    rb"\x70\0\0\0.{4}\x2a": _vendor("Leica LIF"),
    rb"OLYMPUSRAWFORMAT": _vendor("Olympus OIR"),
}
#: Many of these are TIFF or HDF5 inside, with a preview for their first image.
_RAW_SUFFIXES = ".dng .cr2 .cr3 .crw .nef .nrw .arw .sr2 .orf .raf .rw2 .pef .srw .3fr .iiq .x3f"
_BY_SUFFIX = {
    **dict.fromkeys(_RAW_SUFFIXES.split(), RAW),
    **dict.fromkeys((".heic", ".heif", ".hif"), _HEIC),
    **dict.fromkeys((".dcm", ".dicom"), _DICOM),
    **dict.fromkeys((".czi", ".zvi"), _vendor("Zeiss CZI or ZVI")),
    **dict.fromkeys((".oib", ".oif", ".oir", ".vsi"), _vendor("an Olympus format")),
    **dict.fromkeys((".dm3", ".dm4"), _vendor("Gatan DigitalMicrograph")),
    ".nd2": _vendor("Nikon ND2"),
    ".lif": _vendor("Leica LIF"),
    ".ims": _vendor("Imaris"),
    ".dv": _vendor("DeltaVision"),
    ".mrc": _vendor("MRC"),
}


def refuse_by_content(head: bytes) -> None:
    for mark, message in _BY_CONTENT.items():
        if re.match(mark, head, re.DOTALL):
            raise ContentError(message)


def refuse_by_name(path: Path) -> None:
    if message := _BY_SUFFIX.get(path.suffix.lower()):
        raise ContentError(message)
