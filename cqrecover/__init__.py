"""Sparse recovery and image deblurring with the CQ method and its relatives."""

from ._version import __version__
from .images.deconvolve import deconvolve
from .metrics import isnr, mse, psnr, snr
from .operators import (
    DCT,
    Blur,
    Operator,
    SampledFourier,
    Sampling,
    Wavelet,
    as_operator,
    operator_norm,
)
from .sets import Ball, Box, ConvexSet, HalfSpace, Hyperplane, L1Ball, LevelSet, Point
from .signals.lasso import lasso
from .signals.recover import recover
from .solvers.catalogue import METHODS
from .solvers.cq import CQ
from .solvers.iterate import Iterate
from .solvers.problem import SplitProblem
from .solvers.result import Result, Status
from .solvers.solve import solve
from .solvers.steps import FixedStep, LopezStep, SpectralStep, YangStep, ZhouWangStep
from .solvers.stops import AbsoluteChange, RelativeChange, Residual

__all__ = [
    "AbsoluteChange",
    "Ball",
    "Blur",
    "Box",
    "CQ",
    "ConvexSet",
    "DCT",
    "FixedStep",
    "HalfSpace",
    "Hyperplane",
    "Iterate",
    "L1Ball",
    "LevelSet",
    "LopezStep",
    "METHODS",
    "Operator",
    "Point",
    "RelativeChange",
    "Residual",
    "Result",
    "SampledFourier",
    "Sampling",
    "SpectralStep",
    "SplitProblem",
    "Status",
    "Wavelet",
    "YangStep",
    "ZhouWangStep",
    "__version__",
    "as_operator",
    "deconvolve",
    "isnr",
    "lasso",
    "mse",
    "operator_norm",
    "psnr",
    "recover",
    "snr",
    "solve",
]
