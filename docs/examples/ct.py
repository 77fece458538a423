"""
CT from few views
=================

Fewer views mean a lower dose, but filtered back-projection then leaves streaks. ``reconstruct``
fills in what the views miss from its prior on images.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

import cqrecover as cq

# %%
# The views are simulated by scikit-image, so they do not share the discretisation of ``Radon``.
# They have a row for each angle.
phantom = transform.resize(data.shepp_logan_phantom(), (129, 129))
angles = np.arange(0, 180, 7.5)
sinogram = np.random.default_rng(0).normal(transform.radon(phantom, angles).T, 0.1)

# %%
result = cq.reconstruct(cq.Radon(phantom.shape, angles, detectors=129), sinogram)
back_projected = transform.iradon(sinogram.T, angles)

# %%
figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
panels[0].imshow(sinogram, cmap="gray", extent=(0, 129, 180, 0), aspect="auto")
panels[0].set(title=f"{len(angles)} views", xlabel="detector", ylabel="degrees")
images = {"back-projection": back_projected, "reconstruct": result.x}
for panel, (name, image) in zip(panels[1:], images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=0.6)
    panel.set(title=f"{name}: {cq.psnr(image, phantom, peak=1):.1f} dB", xticks=[], yticks=[])
plt.show()
