"""
Stan: how do I write a hierarchy of my own?
===========================================

:doc:`The model of twelve seismic networks <networks>` pools the branching on the scale of log-odds,
which ``varying`` does not. So here it is a Stan program, ``networks.stan``. That includes our
functions, and its last line is the likelihood of all the networks.

.. literalinclude:: /../examples/networks.stan
   :language: stan
"""

# %%
# Build and sample
# ----------------
# ``hp.stan.model`` builds the program, which lies beside this script, and ``hp.stan.data`` fills
# its ``data`` block. The rest is cmdstanpy. We turn off its log of the values that Stan rejects
# in warm-up, and read the diagnostics instead.

import sys
from pathlib import Path

import arviz as az
import cmdstanpy
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hawkes_ppl as hp

week = hp.datasets.usgs_week()
with cmdstanpy.disable_logging():
    model = hp.stan.model(Path(sys.argv[0]).with_name("networks.stan"))
    fit = model.sample(
        hp.stan.data(week),
        iter_warmup=500,
        iter_sampling=500,
        adapt_delta=0.95,
        show_progress=False,
        seed=1,
    )
idata = az.from_cmdstanpy(fit)
r_hat = az.summary(idata, round_to=3)["r_hat"].max()
print(f"Largest R-hat: {r_hat:.2f}. Divergences: {fit.divergences.sum()}.\n")

# %%
# The results
# -----------
# Stan's vectors follow the order of the labels in ``week.coords``.

networks = list(week.coords["sequence"])
draws = {
    "Branching": fit.stan_variable("branching"),
    "Mean delay (minutes)": 24 * 60 / fit.stan_variable("rate"),
}
medians = pd.DataFrame({label: np.median(own, axis=0) for label, own in draws.items()}, networks)
print(medians.round(2).to_string())

# %%
# As in PyMC, ``nn`` has about 0.3 children an event, and the others about 0.1. Children come
# after an hour or so, which one week of data tells only roughly.

figure, axes = plt.subplots(1, 2, figsize=(7, 4), sharey=True, layout="constrained")
for ax, (label, own) in zip(axes, draws.items(), strict=True):
    low, median, high = np.percentile(own, [5, 50, 95], axis=0)
    ax.errorbar(median, networks, xerr=[median - low, high - median], fmt="o")
    ax.set(xlabel=label, xlim=(0, None))
axes[0].set(ylabel="Network")
figure.suptitle("Medians and 90% intervals")
plt.show()
