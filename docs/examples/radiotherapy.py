"""
A radiotherapy plan
===================

Find intensities x >= 0 for the beamlets, so that the dose A_j x in each structure j lies within
its bounds Q_j. That is the split feasibility problem with several output sets (Censor, Bortfeld,
Martin and Trofimov, Phys. Med. Biol. 51, 2006). The anatomy and the dose model are toys.
"""

import matplotlib.pyplot as plt
import numpy as np

import cqrecover as cq

# %%
# A slice of 48x48 voxels, each 5 mm wide. The target curves around the spinal cord.
v, u = 0.5 * (np.indices((48, 48)) - 23.5)  # In cm.
body = np.hypot(u / 11.5, v / 9.5) < 1
around_cord = np.hypot(u, v - 2)
structures = {
    "target": (around_cord > 2.2) & (around_cord < 4.5) & (v < 2.5),
    "cord": around_cord < 1.1,
    "kidney": np.hypot((u - 7) / 1.6, (v - 1.5) / 2.4) < 1,
}
structures["rest"] = body & ~np.any(list(structures.values()), axis=0)

# %%
# Nine beams of 25 beamlets. A beamlet's dose is Gaussian across it, with a halo of scatter, and
# decays along it.
beamlets = []
for angle in np.radians(np.arange(0, 360, 40)):
    across, along = u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)
    for offset in np.linspace(-6, 6, 25):
        primary, scatter = (np.exp(-(((across - offset) / std) ** 2) / 2) for std in (0.35, 2))
        beamlets.append(body * (primary + 0.15 * scatter) * np.exp(-0.05 * (along + 12)))
dose_matrix = np.stack(beamlets, axis=-1)


# %%
# Each structure has its rows of the dose matrix, and a box of doses in Gy. Where no plan meets them
# all, the spectral step still converges, to the least f: half the sum of the squared violations.
# f is convex, so f(x) + min over z in C of <grad f(x), z - x> bounds that from below. A bound above
# 0 proves that the prescription is infeasible.
def plan(cord_limit, max_intensity=60):
    bounds = {"target": (57, 64), "cord": (0, cord_limit), "kidney": (0, 25), "rest": (0, 64)}
    problem = cq.SplitProblem(
        [dose_matrix[mask] for mask in structures.values()],
        C=cq.Box(0, max_intensity),
        Q=[cq.Box(*bounds[name]) for name in structures],
    )

    def lower_bound(at):
        return at.value + at.gradient @ (max_intensity * (at.gradient < 0) - at.x)

    def is_settled(at):
        return at.residual < 1e-4 or lower_bound(at) > 0.9 * at.value

    result = cq.solve(problem, "spectral-cq", stop=is_settled, max_iter=20_000)
    verdict = "feasible" if result.status == "solved" else "undecided"
    if lower_bound(cq.Objective(problem).at(result.x)) > 0:
        verdict = "infeasible"
    return dose_matrix @ result.x, bounds, verdict


plans = {limit: plan(limit) for limit in (35, 10)}

# %%
# A dose-volume histogram shows the part of a structure that gets at least each dose.
figure, panels = plt.subplots(2, 2, figsize=(9, 6.4), layout="constrained")
levels = np.linspace(0, 75, 301)
for (image, histogram), (limit, (dose, bounds, verdict)) in zip(panels, plans.items(), strict=True):
    figure.colorbar(image.imshow(dose, cmap="gray", vmin=0, vmax=70), label="dose (Gy)")
    image.set(title=f"cord below {limit} Gy: {verdict}", xticks=[], yticks=[])
    for index, (name, mask) in enumerate(structures.items()):
        volumes = 100 * np.mean(dose[mask] >= levels[:, None], axis=1)
        histogram.plot(levels, volumes, color=f"C{index}", label=name)
        if name != "rest":
            image.contour(mask, [0.5], colors=f"C{index}")
            histogram.vlines([b for b in bounds[name] if b], 0, 100, f"C{index}", ":")
        print(f"cord below {limit}, {name}: {dose[mask].min():.1f} to {dose[mask].max():.1f} Gy")
    histogram.set(xlabel="dose (Gy); the bounds are dotted", ylabel="volume (%)")
figure.legend(*panels[0, 1].get_legend_handles_labels(), loc="outside lower right", ncols=4)
plt.show()
