"""Every method and step rule by name, with working defaults."""

from .cq import CQ
from .method import Method
from .steps import SpectralStep

METHODS: dict[str, Method] = {
    "cq": CQ(),
    "averaged-cq": CQ(beta=0.5),
    "relaxed-cq": CQ(relaxed=True),
    "spectral-cq": CQ(SpectralStep()),
}
