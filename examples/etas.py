"""
How do aftershocks fade, and do large ones have more?
=====================================================

Seismology's answer is the ETAS model. An event's children fade as ``(t + c) ** -p``, which is
Omori's law, and their number grows as ``exp(slope * magnitude)``. We fit it to the Ridgecrest
aftershocks in PyMC.
"""

# %%
# The main shock as history
# -------------------------
# The main shock is not in the catalogue, so we put it in. ``window`` then makes history of it and
# of the first hour, when most events went unrecorded. History excites what follows, but is not
# itself explained.

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import hawkes_ppl as hp

aftershocks = hp.datasets.ridgecrest()
catalogue = hp.Events([0, *aftershocks.times], marks=[7.1, *aftershocks.marks], end=7)
quakes = catalogue.window(1 / 24, 7)
print(f"{len(quakes)} events are explained, and {len(catalogue) - len(quakes)} are history.")

# %%
# The fit
# -------
# ETAS is a kernel and an impact. ``branching`` is now the productivity of an event of the reference
# magnitude.

kernel, impact = hp.kernels.Omori(), hp.impacts.Exponential(reference=2.5)
with pm.Model() as model:
    hp.Hawkes("quakes", kernel=kernel, impact=impact, observed=quakes)
    idata = pm.sample(chains=4, nuts_sampler="nutpie", progressbar=False, random_seed=1)
    post = hp.posterior(idata)

summary = az.summary(idata, var_names=[rv.name for rv in model.free_RVs], round_to=3)
print(summary[["mean", "sd", "ess_bulk", "r_hat"]].to_string())

factor = np.exp(post.params["impact_slope"]).quantile([0.05, 0.5, 0.95]).values
print("\nA unit of magnitude multiplies an event's children by")
print(f"{factor[1]:.1f} (90% interval {factor[0]:.1f} to {factor[2]:.1f}).")

# %%
# Aftershocks fade with a ``p`` near 0.9, and each unit of magnitude gives about four times as many.
#
# The intensity
# -------------
# ``post[i]`` is the process of one draw. Its intensity follows the observed rate as that falls more
# than tenfold. The magnitudes above it show a flaw of the catalogue: small events are missed for
# about a day. That flattens the early decay, so take ``p`` as too low.

days = np.geomspace(quakes.start, quakes.end, 2000)
rates = [post[i].intensity(quakes, days) for i in range(0, len(post), 20)]
low, median, high = np.percentile(rates, [5, 50, 95], axis=0)
edges = np.geomspace(quakes.start, quakes.end, 21)
observed = np.histogram(quakes.times, edges)[0] / np.diff(edges)

_, (top, ax) = plt.subplots(
    2, sharex=True, height_ratios=[1, 2], figsize=(6.4, 4.8), layout="constrained"
)
top.scatter(quakes.times, quakes.marks, s=4, color="black", lw=0)
top.set(ylabel="Magnitude")
ax.fill_between(days, low, high, color="C0", alpha=0.3, lw=0, label="90% interval")
ax.plot(days, median, color="C0", lw=0.8, label="median intensity")
ax.stairs(observed, edges, baseline=None, color="black", label="observed rate")
ax.set(xscale="log", yscale="log", xlim=(quakes.start, quakes.end))
ax.set(xlabel="Days since the main shock", ylabel="Events a day")
ax.legend(frameon=False, loc="lower left")
plt.show()
