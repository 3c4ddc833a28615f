"""
What is lost if only counts were kept?
======================================

Cases are reported by the day, and spikes counted by the frame. To see what that costs, we put the
Ridgecrest aftershocks into bins of two hours, and compare three fits: to the exact times, to the
counts, and to times that are jittered at random within their bins.
"""

# %%
# The counts
# ----------
# The bins are about twice as long as the mean time to a child, so many children share their
# parent's bin.

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
from scipy import stats

import hawkes_ppl as hp

quakes = hp.datasets.ridgecrest()
counts = quakes.bin(2 / 24)
print(counts)

# %%
# Three fits
# ----------
# ``BinnedHawkes`` samples the unseen times along with the parameters. The fits share no parameter,
# so one model can hold them all. ``var_names`` leaves the latent times out of the trace.

fits, parameters = ["exact", "jittered", "counts"], ["baseline", "branching", "kernel_rate"]
names = [f"{fit}_{parameter}" for parameter in parameters for fit in fits]
with pm.Model():
    hp.Hawkes("exact", observed=quakes)
    hp.Hawkes("jittered", observed=counts.jitter(seed=1))
    hp.BinnedHawkes("counts", observed=counts)
    idata = pm.sample(
        chains=4, nuts_sampler="nutpie", var_names=names, progressbar=False, random_seed=1
    )
summary = az.summary(idata, var_names=names, round_to=2)
print(summary[["mean", "sd", "ess_bulk", "r_hat"]].to_string())

# %%
# The answer
# ----------
# Little is lost of the baseline and the branching. Of the kernel's rate the counts say less, and
# their posterior is nearly twice as wide. The fit to jittered times is as sure of itself as if it
# had the true ones. In this catalogue it lands near the exact answer, and
# :doc:`/calibration` measures how often it does not.

labels = ["Baseline, events a day", "Children of an event", "Rate of decay, per day"]
styles = [
    {"label": "exact times", "color": "0.3", "lw": 1},
    {"label": "jittered times", "color": "C1", "ls": "--"},
    {"label": "counts, by BinnedHawkes", "color": "C0", "lw": 2},
]
figure, axes = plt.subplots(1, 3, figsize=(8, 2.9), layout="constrained")
for ax, parameter, label in zip(axes, parameters, labels, strict=True):
    samples = [idata.posterior[f"{fit}_{parameter}"].values.ravel() for fit in fits]
    grid = np.linspace(*np.quantile(samples, [0.0002, 0.999]), 200)
    for own, style in zip(samples, styles, strict=True):
        ax.plot(grid, stats.gaussian_kde(own, 0.25)(grid), **style)
    ax.set(xlabel=label, xlim=grid[[0, -1]], ylim=(0, None), yticks=[])
axes[0].set(ylabel="Posterior density")
figure.legend(handles=axes[0].lines[:], loc="outside upper center", ncols=3, frameon=False)
plt.show()
