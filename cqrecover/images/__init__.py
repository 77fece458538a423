"""Blurred images: PSFs, simulated blur, noise estimates, priors and deconvolution."""
