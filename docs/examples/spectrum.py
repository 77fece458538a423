"""
A spectrum
==========

A spectrometer broadens each line by its instrument function, so that close lines merge.
``deconvolve`` takes signals with any number of axes.
"""

import matplotlib.pyplot as plt
import numpy as np

import cqrecover as cq

# %%
# Simulate narrow lines on a background, among them two close pairs.
wavelengths = np.linspace(560, 620, 1200)
lines = {567: 500, 577: 900, 579.1: 800, 589: 1500, 589.6: 800, 601: 300, 610: 700, 610.7: 600}
truth = 10 + sum(h * np.exp(-(((wavelengths - w) / 0.08) ** 2) / 2) for w, h in lines.items())
instrument = cq.psf.gaussian(6, ndim=1)  # In samples, which are 0.05 nm apart.
measured = np.random.default_rng(0).normal(cq.Blur(instrument, truth.shape).apply(truth), 1)

# %%
result = cq.deconvolve(measured, instrument)
print(result.message)

# %%
figure, (whole, pair) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=(2, 1), layout="tight")
for panel in (whole, pair):
    panel.fill_between(wavelengths, truth, color="0.85", label="truth")
    panel.plot(wavelengths, measured, label="measured")
    panel.plot(wavelengths, result.x, label="restored")
    panel.set_xlabel("wavelength (nm)")
pair.set_xlim(587.5, 591)
whole.set_ylabel("intensity")
whole.legend()
plt.show()
