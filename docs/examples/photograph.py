"""
A photograph, with and without its PSF
======================================

The camera moved while this photograph was taken. ``deconvolve`` restores it from the point spread
function (PSF), which is the path of that motion. If the PSF is not given, it is estimated.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

import cqrecover as cq

# %%
# Simulate 15 pixels of motion, and the noise of a sensor.
scene, psf = data.chelsea().astype(float), cq.psf.motion(15, 30)
frame = np.s_[40:260, 100:360]
sharp = scene[frame]
blurred = np.random.default_rng(0).normal(ndimage.convolve(scene, psf[..., None])[frame], 1.5)

# %%
# Neither call is told the noise. The notes say what was found. They also warn that parts stay
# soft, since those that were out of focus look like a blur that was missed.
known = cq.deconvolve(blurred, psf, channel_axis=-1)
blind = cq.deconvolve(blurred, channel_axis=-1)
print(*blind.notes, sep="\n")

# %%
figure, panels = plt.subplots(1, 3, figsize=(9, 3), layout="constrained")
images = {"blurred": blurred, "with the PSF": known.x, "without it": blind.x}
for panel, (title, image) in zip(panels, images.items(), strict=True):
    panel.imshow(np.clip(image / 255, 0, 1))
    panel.set_title(f"{title}: {cq.psnr(image, sharp, peak=255):.1f} dB")
    panel.axis("off")
for panel, result in zip(panels[1:], (known, blind), strict=True):
    corner = panel.inset_axes((0, 0, 0.25, 0.25), xticks=[], yticks=[])
    corner.imshow(result.psf, cmap="gray")
plt.show()
