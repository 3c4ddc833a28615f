"""
Stan: how many aftershocks does an earthquake have?
===================================================

We fit :doc:`ETAS <ridgecrest>` to the Ridgecrest aftershocks without writing any Stan:
``hp.stan.sample`` finds the program for a process. Then we count the direct aftershocks of
earthquakes of three sizes.
"""

# %%
# The data and the model
# ----------------------
# The catalogue is complete only after 1.4 days. In place of a :doc:`detection <etas>`, we take all
# before that as history: it excites what follows, but is not explained.
# ``branching`` is the productivity at the reference magnitude, here 5.

import arviz as az
import matplotlib.pyplot as plt
import numpy as np

import hawkes_ppl as hp

quakes = hp.datasets.ridgecrest(main_shock=True).window(1.4, 7)
etas = hp.Process(kernel=hp.kernels.Omori(), impact=hp.impacts.Exponential(reference=5.0))

# %%
# The fit
# -------
# The first call builds the program, and later ones reuse it.

idata = hp.stan.sample(quakes, etas, iter_warmup=400, show_progress=False, seed=1)
summary = az.summary(idata, round_to=3)
print(summary[["mean", "sd", "ess_bulk", "r_hat"]].to_string())
print(f"Divergences: {idata.sample_stats['diverging'].sum().item()}\n")

# %%
# ``p`` is near 1 and the slope near 2. The slope is far less certain than :doc:`with a threshold
# <ridgecrest>`, which lets the first 1.4 days count too.
#
# The answer
# ----------
# An earthquake's direct aftershocks come at the rate
# ``branching * exp(slope * (magnitude - 5)) * (t + c) ** -p``. We integrate that over a week.

draws = {name: idata.posterior[name].values.ravel() for name in etas.params}
c, p = draws["kernel_c"], draws["kernel_p"]
productivity = {
    magnitude: draws["branching"] * np.exp(draws["impact_slope"] * (magnitude - 5))
    for magnitude in (7.1, 5.0, 3.0)
}
week = ((7 + c) ** (1 - p) - c ** (1 - p)) / (1 - p)
for magnitude, size in productivity.items():
    low, median, high = np.percentile(size * week, [5, 50, 95])
    print(f"Magnitude {magnitude}: {median:.3g} in a week (90% interval {low:.3g} to {high:.3g})")

# %%
# The main shock probably has several hundred direct aftershocks in a week. An event of magnitude 5
# has about ten, and one of magnitude 3 less than one.

days = np.geomspace(1e-3, 7, 200)
_, ax = plt.subplots(figsize=(5.6, 4), layout="constrained")
for magnitude, size in productivity.items():
    low, median, high = np.percentile(size * (days[:, None] + c) ** -p, [5, 50, 95], axis=1)
    ax.fill_between(days, low, high, alpha=0.3, lw=0)
    ax.plot(days, median, label=f"magnitude {magnitude}")
ax.set(xscale="log", yscale="log", xlim=days[[0, -1]], xlabel="Days since the earthquake")
ax.set(ylabel="Direct aftershocks a day, with 90% interval")
ax.legend(frameon=False, loc="lower left")
plt.show()
