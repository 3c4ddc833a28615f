"""
Which regions have the most clustered earthquakes?
==================================================

Twelve seismic networks reported one week of events, some of them hundreds and one a single event.
Each gets a branching of its own, and partial pooling lets the small ones borrow from the rest.
"""

# %%
# The data
# --------
# Each network is a *sequence*: its events excite each other, and no other network's.

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import hawkes_ppl as hp

week = hp.datasets.usgs_week()
sizes = week.to_frame()["sequence"].value_counts()
print(f"{len(week)} events in {len(sizes)} networks, from {sizes.min()} to {sizes.max()} in each")

# %%
# A hierarchy
# -----------
# Any parameter may be a PyMC expression with the dim ``sequence``. Here the log-odds of the
# branching and the logarithm of the kernel's rate each come from a common normal distribution.


def pooled(name, centre, spread):
    mean, sd = pm.Normal(f"{name}_mean", centre, spread), pm.HalfNormal(f"{name}_sd", spread)
    return mean + sd * pm.Normal(f"{name}_z", dims="sequence")


with pm.Model(coords=week.coords):
    share = pm.math.invlogit(pooled("branching", -1, 1))
    hp.Hawkes(
        "quakes",
        baseline=pm.LogNormal("baseline", np.log(10), 2, dims="sequence"),
        branching=pm.Deterministic("branching", share, dims="sequence"),
        kernel=hp.kernels.Exponential(pm.math.exp(pooled("rate", np.log(50), 1))),
        observed=week,
    )
    idata = pm.sample(
        chains=4, target_accept=0.95, nuts_sampler="nutpie", progressbar=False, random_seed=1
    )
summary = az.summary(idata, var_names=["branching_mean", "branching_sd", "branching"], round_to=2)
print(summary[["mean", "sd", "ess_bulk", "r_hat"]].to_string())

# %%
# The answer
# ----------
# Nevada's network, ``nn``, is the most clustered, with about 0.3 children an event. The others have
# about 0.1. One week leaves all the intervals wide, and they overlap. The network with one event
# has no pair to learn from, and stays near the mean of the population.

branching = idata.posterior["branching"].sel(sequence=list(sizes.index))
low, median, high = branching.quantile([0.05, 0.5, 0.95], dim=["chain", "draw"]).values
labels = [f"{network} ({size})" for network, size in sizes.items()]
_, ax = plt.subplots(figsize=(5.6, 4), layout="constrained")
ax.errorbar(median, labels, xerr=[median - low, high - median], fmt="o")
ax.set(xlabel="Branching: median and 90% interval", ylabel="Network (events)", xlim=(0, None))
ax.invert_yaxis()
plt.show()
