"""
A microscope stack
==================

A widefield microscope spreads each point of light into a double cone. Its PSF follows from the
optics, and ``deconvolve`` finds by itself that the noise is that of counted photons.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal

import cqrecover as cq

# %%
# Simulate stained membranes, as hollow spheres. The axes are depth, rows and columns, and the
# lengths are in nanometres.
rng, pixel, step = np.random.default_rng(0), 100, 200
centres = np.zeros((32, 80, 80), bool)
centres[[16, 16, 13, 19], [40, 40, 16, 64], [22, 58, 44, 36]] = True
distance = ndimage.distance_transform_edt(~centres, sampling=(step, pixel, pixel))
scene = 2 + 400 * np.exp(-(((distance - 1100) / 130) ** 2) / 2)
psf = cq.psf.widefield(na=1.4, wavelength=520, pixel=pixel, step=step, shape=(15, 25, 25))
counts = rng.poisson(2 + signal.fftconvolve(scene - 2, psf, "same").clip(0))

# %%
result = cq.deconvolve(counts, psf)
print(f"noise: {result.noise_model}; the SNR rose by {cq.isnr(result.x, scene, counts):.1f} dB")

# %%
# The upper row is the middle plane, and the lower one a cut along the depth.
figure, panels = plt.subplots(2, 3, figsize=(8, 5.2), height_ratios=(5, 4), layout="constrained")
stacks = {"truth": scene, "recorded": counts, "restored": result.x}
for (above, below), (title, stack) in zip(panels.T, stacks.items(), strict=True):
    above.imshow(stack[16], cmap="magma", vmin=0, vmax=400)
    below.imshow(stack[:, 40], cmap="magma", vmin=0, vmax=400, aspect=step / pixel)
    above.set(title=title, xticks=[], yticks=[])
    below.set(xticks=[], yticks=[])
plt.show()
