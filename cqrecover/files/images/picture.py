"""An image with all that its file said about it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...arrays import Array


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels in the file's own type and units, upright, with any channels on the last axis.

    Attributes
    ----------
    has_channels : bool
        Whether the last axis holds channels and not space.
    series : str or None
        What the first axis counts, if it is not depth: "time", or "planes" of colour.
    alpha : array, optional
        Kept aside, and written back unchanged.
    profile : bytes, optional
        The ICC colour profile.
    gamma : "linear", "srgb" or float
        The tone curve that the file states.
    dpi : (float, float), optional
        Pixels per inch, across and down.
    details : dict
        By format, what only that format can hold: a FITS header, TIFF axes, PNG gamma.
    notes : tuple of str
        What was assumed or converted in reading.
    """

    pixels: Array
    has_channels: bool = False
    series: str | None = field(default=None, kw_only=True)
    alpha: Array | None = None
    profile: bytes | None = None
    gamma: str | float = field(default="linear", kw_only=True)
    dpi: tuple[float, float] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.has_channels else None

    @property
    def spatial_shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:-1] if self.has_channels else self.pixels.shape

    @property
    def peak(self) -> float:
        """White: the type's limit for 8 and 16 bits, and otherwise 1, 255 or the largest value."""
        if self.pixels.dtype.kind == "u" and self.pixels.itemsize <= 2:
            return float(np.iinfo(self.pixels.dtype).max)
        largest = float(np.nanmax(np.abs(self.pixels)))
        return next((white for white in (1.0, 255.0) if white / 4 < largest <= white), largest or 1)

    def unlabelled(self) -> "Picture":
        """For a format that names no axes: of three, one as short as 3 or 4 is not depth."""
        shape = self.pixels.shape
        if len(shape) == 3 and shape[-1] in (3, 4):
            note = f"took the last axis, of {shape[-1]}, for colour"
            return replace(self, has_channels=True, notes=(*self.notes, note))
        return replace(self, series="planes") if len(shape) == 3 and shape[0] <= 4 else self

    def split_alpha(self) -> "Picture":
        """Set the last channel aside as alpha."""
        colour = self.pixels[..., :-1]
        grey = colour.shape[-1] == 1
        pixels = colour[..., 0] if grey else colour
        return replace(self, pixels=pixels, has_channels=not grey, alpha=self.pixels[..., -1])

    def with_alpha(self) -> Array:
        """The pixels with any alpha as their last channel."""
        if self.alpha is None:
            return self.pixels
        colour = self.pixels if self.has_channels else self.pixels[..., None]
        return np.concatenate([colour, self.alpha[..., None].astype(colour.dtype)], axis=-1)

    def upright(self, orientation: int) -> "Picture":
        """Apply an EXIF or TIFF orientation, 1 to 8."""
        if orientation not in range(2, 9):
            return self
        down = len(self.spatial_shape) - 2
        flips = [(), (down + 1,), (down, down + 1), (down,)][(orientation - 1) % 4]
        turned = orientation > 4

        def turn(array: Array) -> Array:
            return np.flip(array.swapaxes(down, down + 1) if turned else array, flips)

        return replace(
            self,
            pixels=turn(self.pixels),
            alpha=None if self.alpha is None else turn(self.alpha),
            dpi=(self.dpi[1], self.dpi[0]) if turned and self.dpi else self.dpi,
            notes=(*self.notes, "turned upright, as its orientation tag asks"),
        )
