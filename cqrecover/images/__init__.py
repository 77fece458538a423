"""Blurred images: PSFs, simulated blur, noise estimates, priors and deconvolution."""

import lazy_loader

# `cqrecover.psf` is looked up here, perhaps before anything has imported it.
__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["psf"])
