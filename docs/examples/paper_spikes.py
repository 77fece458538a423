"""
Zhou and Wang's spikes
======================

Section 4.1 of the paper recovers 50 spikes among 4096 samples from 1024 noisy measurements. That is
a split feasibility problem: find x in an l1 ball C, with A x in Q = {y}. The CQ method solves it,
here with López's step (1.11) and with the paper's own (1.12).
"""

import matplotlib.pyplot as plt

import cqrecover as cq

# %%
# A study makes one trial from each seed, with the paper's problem and stop rule.
trial = cq.studies.spikes()(0)
steps = {"(1.11)": cq.LopezStep(rho=2), "(1.12)": cq.ZhouWangStep(rho=2, sigma=0.5)}
results = {n: cq.solve(trial.problem, cq.CQ(step), stop=trial.stop) for n, step in steps.items()}

# %%
# Both find the spikes. The term sigma shortens the steps of (1.12), so it needs more of them.
figure, panels = plt.subplots(3, figsize=(8, 5), sharex=True, sharey=True, layout="constrained")
panels[0].plot(trial.truth, linewidth=0.8)
panels[0].set_title("the true signal")
for panel, (name, result) in zip(panels[1:], results.items(), strict=True):
    panel.plot(result.x, linewidth=0.8)
    error = cq.mse(result.x, trial.truth)
    panel.set_title(f"step {name}: {result.iterations} iterations, MSE {error:.1e}")
plt.show()
