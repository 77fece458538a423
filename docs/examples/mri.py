"""
MRI from a third of k-space
===========================

A scan is quicker if it skips lines of k-space, but its image then has aliases. ``coil_maps`` finds
the coils' sensitivities in the fully sampled centre, and ``reconstruct`` removes the aliases.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

import cqrecover as cq

# %%
# Simulate four coils around a phantom. The scan takes every fourth line, and the 16 central ones.
rng, side = np.random.default_rng(0), 128
phantom = transform.resize(data.shepp_logan_phantom(), (side, side))
rows, columns = np.indices(phantom.shape) / side - 0.5
places = rows + 1j * columns
coils = np.array([np.exp(-2 * abs(places - 0.6 * 1j**c) ** 2 + 1j * c * rows) for c in range(4)])
coils /= np.linalg.norm(coils, axis=0)
keep = np.zeros(phantom.shape, bool)
keep[::4] = keep[side // 2 - 8 : side // 2 + 8] = True
samples = cq.CoilFourier(coils, keep).apply(phantom)
kspace = np.zeros(coils.shape, complex)
kspace[:, keep] = rng.normal(samples.real, 0.003) + 1j * rng.normal(samples.imag, 0.003)

# %%
# From here on only ``kspace`` is used, as with a real scan.
A = cq.CoilFourier(cq.coil_maps(kspace), kspace.any(axis=0))
result = cq.reconstruct(A, kspace[:, keep])

# %%
figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
images = {"zero filling": abs(A.apply_adjoint(kspace[:, keep])), "reconstruct": abs(result.x)}
titles = [f"{name}: {cq.psnr(image, phantom, peak=1):.1f} dB" for name, image in images.items()]
titles.insert(0, f"{keep.mean():.0%} of k-space")
for panel, title, image in zip(panels, titles, [keep, *images.values()], strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=0.6)
    panel.set(title=title, xticks=[], yticks=[])
plt.show()
