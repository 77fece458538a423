"""Linear maps with exact adjoints. None is ever formed as a matrix."""

from .base import Operator, Stack
from .blockwise import Blockwise
from .blur import Blur
from .coils import CoilFourier
from .matrix import Matrix, as_operator
from .norm import operator_norm
from .sampling import SampledFourier, Sampling
from .transforms import DCT, Wavelet

__all__ = [
    "DCT",
    "Blockwise",
    "Blur",
    "CoilFourier",
    "Matrix",
    "Operator",
    "SampledFourier",
    "Sampling",
    "Stack",
    "Wavelet",
    "as_operator",
    "operator_norm",
]
