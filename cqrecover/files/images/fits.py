"""FITS, through Astropy."""

from typing import Any, BinaryIO

import numpy as np

from ..source import ContentError, Source, check_size, format_shape, optional
from .picture import Picture

#: Cards that describe the stored numbers, and would be false of new ones.
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def astropy_fits(name: object) -> Any:
    return optional("astropy.io.fits", "fits", f"{name}: FITS")


def read_fits(source: Source) -> Picture:
    fits = astropy_fits(source.path)
    with source.path.open("rb") as file, fits.open(file, memmap=False) as units:
        if units[0].is_image:
            check_size(units[0].shape)
        images = {str(i): u for i, u in enumerate(units) if u.is_image and u.shape}
        if not images:
            raise ContentError("it holds no image")
        wanted = source.part or ("0" if "0" in images else None)
        chosen = [u for i, u in images.items() if not wanted or wanted.upper() in (i, u.name)]
        if len(chosen) != 1:
            listing = ", ".join(
                f"{i} ({u.name} {format_shape(u.shape)})" for i, u in images.items()
            )
            raise ContentError(f"choose one of its images, as {source.path}:N: {listing}")
        check_size(chosen[0].shape)
        header, pixels = chosen[0].header.copy(), chosen[0].data
        if "0" not in images:  # The primary header then describes the observation.
            header.extend(units[0].header, unique=True)
    notes = ("read the primary image, not the extensions",) if len(images) > 1 else ()
    details = {"fits": {"header": header, "shape": pixels.shape}}
    picture = Picture(np.squeeze(pixels), details=details, notes=() if source.part else notes)
    return picture.unlabelled()


def write_fits(file: BinaryIO, picture: Picture) -> None:
    fits = astropy_fits("the output")
    header, pixels = fits.Header(), picture.pixels
    if details := picture.details.get("fits"):
        header, pixels = details["header"].copy(), pixels.reshape(details["shape"])
    elif picture.has_channels:
        pixels = np.moveaxis(pixels, -1, 0)
    for card in _STALE:
        header.remove(card, ignore_missing=True)
    header.add_history("Deconvolved with cqrecover")
    fits.PrimaryHDU(pixels, header).writeto(file, output_verify="silentfix+ignore")
