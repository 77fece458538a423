"""Linear maps with exact adjoints. None is ever formed as a matrix."""

from .base import Operator, Stack
from .blockwise import Blockwise
from .blur import Blur
from .coils import CoilFourier
from .espirit import coil_maps
from .matrix import Matrix, as_operator
from .nonuniform import NonuniformFourier
from .norm import operator_norm
from .radon import Radon
from .sampling import SampledFourier, SampledHadamard, Sampling
from .transforms import DCT, Wavelet

__all__ = [
    "DCT",
    "Blockwise",
    "Blur",
    "CoilFourier",
    "Matrix",
    "NonuniformFourier",
    "Operator",
    "Radon",
    "SampledFourier",
    "SampledHadamard",
    "Sampling",
    "Stack",
    "Wavelet",
    "as_operator",
    "coil_maps",
    "operator_norm",
]
