"""
A single-pixel camera
=====================

An array of mirrors shows one pattern after another, and a single photodiode sums the light of each.
With Hadamard patterns, the readings are coefficients of the scene's Hadamard transform.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

import cqrecover as cq

# %%
# Show about a sixth of the patterns. Coarse ones carry most of a scene, so they are likelier.
rng = np.random.default_rng(0)
scene = transform.downscale_local_mean(data.camera(), 4)
sequency = np.hypot(*np.indices(scene.shape))  # It counts a pattern's changes of sign.
keep = rng.random(scene.shape) < (28 / (1 + sequency)) ** 2
A = cq.SampledHadamard(scene.shape, keep)
readings = rng.normal(A.apply(scene), 1)

# %%
# The plain inverse transform takes the missing coefficients for 0.
images = {"inverse": A.apply_adjoint(readings), "reconstruct": cq.reconstruct(A, readings).x}

# %%
figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
panels[0].imshow(keep, cmap="gray")
panels[0].set(title=f"{keep.mean():.0%} of the patterns", xticks=[], yticks=[])
for panel, (name, image) in zip(panels[1:], images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=255)
    panel.set(title=f"{name}: {cq.psnr(image, scene, peak=255):.1f} dB", xticks=[], yticks=[])
plt.show()
