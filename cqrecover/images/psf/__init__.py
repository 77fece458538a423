"""Point spread functions. Each is an array with sum 1, whose centre is at index `size // 2`."""

from .measurement import measured
from .optics import airy, confocal, widefield
from .shapes import disk, gaussian, moffat, motion

__all__ = ["airy", "confocal", "disk", "gaussian", "measured", "moffat", "motion", "widefield"]
