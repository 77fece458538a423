"""Point spread functions. Each is an array with sum 1, whose centre is at index `size // 2`."""

from .measurement import measured
from .shapes import disk, gaussian, motion

__all__ = ["disk", "gaussian", "measured", "motion"]
