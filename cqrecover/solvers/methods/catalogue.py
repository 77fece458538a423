"""Every method by name, with working defaults."""

from ..steps import SpectralStep
from .alternated import ShehuGibali, TanQinWang
from .anchored import Anh, Reich, Viscosity
from .base import Method
from .cq import CQ
from .hybrid import Hybrid
from .joint import Gibali, ShehuIyiola, Yao
from .proximal import MoudafiThakur, ProximalGradient
from .regularised import QuLiu, Xu

METHODS: dict[str, Method] = {
    "cq": CQ(),
    "averaged-cq": CQ(beta=0.5),
    "relaxed-cq": CQ(relaxed=True),
    "spectral-cq": CQ(SpectralStep()),
    "shehu-gibali": ShehuGibali(),
    "tan-qin-wang": TanQinWang(),
    "hybrid": Hybrid(),
    "averaged-hybrid": Hybrid(beta=0.5),
    "viscosity": Viscosity(),
    "averaged-viscosity": Viscosity(beta=0.5),
    "xu": Xu(),
    "qu-liu": QuLiu(),
    "gibali": Gibali(),
    "anh": Anh(),
    "reich": Reich(),
    "yao": Yao(),
    "shehu-iyiola": ShehuIyiola(),
    "moudafi-thakur": MoudafiThakur(),
    "proximal-gradient": ProximalGradient(),
}
