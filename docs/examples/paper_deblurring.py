"""
Zhou and Wang's deblurring
==========================

Section 4.2 of the paper seeks an image whose Haar coefficients lie in an l1 ball, and which the
blur maps to the observed one. ``deconvolve`` solves the same problem with a better prior.
"""

import matplotlib.pyplot as plt

import cqrecover as cq

# %%
# The unknowns are the coefficients, and ``trial.signal`` turns them into the image. The run stops
# once its residual has fallen to the level of the noise.
trial = cq.studies.deblurring()(0)
method = cq.CQ(cq.ZhouWangStep(rho=2, sigma=0.5))
result = cq.solve(trial.problem, method, trial.x0, stop=trial.stop)
images = {
    "blurred": trial.observed,
    "CQ with step (1.12)": trial.signal(result.x),
    "deconvolve": trial.pipelines["deconvolve"]().x,
}

# %%
figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for panel, (name, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=255)
    panel.set(title=f"{name}: SNR {cq.snr(image, trial.truth):.1f} dB", xticks=[], yticks=[])
plt.show()
