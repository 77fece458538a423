"""
The lasso path
==============

As the penalty on the l1 norm falls, more columns enter a regression. ``lasso_path`` solves for 100
penalties, certifies each by its duality gap, and chooses one by cross-validation.
"""

import matplotlib.pyplot as plt
import numpy as np

import cqrecover as cq

# %%
# Only six of these 200 columns matter, and there are 80 rows.
rng = np.random.default_rng(0)
A, x = rng.standard_normal((80, 200)), np.zeros(200)
x[:6] = 3, -2.5, 2, 1.5, -1, 0.7
y = A @ x + 0.5 * rng.standard_normal(80)

# %%
# The lasso shrinks every coefficient, and keeps some false ones. ``recover`` mostly does neither,
# but gives no certificate.
path = cq.lasso_path(A, y, cv=5)
print(f"the largest duality gap is {path.gaps.max():.0e}")
for name, estimate in ("lasso", path.best.x), ("recover", cq.recover(A, y).x):
    print(f"{name}: {np.count_nonzero(estimate)} columns, SNR {cq.snr(estimate, x):.1f} dB")

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), sharex=True, layout="constrained")
left.semilogx(path.penalties, path.x[:, 6:], color="0.75", linewidth=0.7)
left.semilogx(path.penalties, path.x[:, :6])
right.loglog(path.penalties, path.errors)
for panel, label in (left, "coefficient; the false ones are grey"), (right, "held-out MSE"):
    panel.axvline(path.penalties[path.errors.argmin()], color="black", linestyle=":")
    panel.set(xlabel="penalty; the chosen one is dotted", ylabel=label)
left.invert_xaxis()
plt.show()
