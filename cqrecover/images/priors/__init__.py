"""Denoisers, which serve as priors in plug-and-play ADMM."""
