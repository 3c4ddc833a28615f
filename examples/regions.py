"""
Where do a region's cases come from?
====================================

A region's cases are background, or infected at home, or imported from a neighbour. We simulate
weekly counts in twelve regions of different sizes, and split them again.
"""

# %%
# Twelve simulated regions
# ------------------------
# They lie on a grid. The background goes with the population and the season. A case has 0.5
# children at home, and 0.25 in the neighbouring regions, which share those by their populations.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm

import hawkes_ppl as hp

names = [f"{row}{column}" for row in "ABC" for column in "1234"]
places = np.indices((3, 4)).reshape(2, -1).T
borders = abs(places[:, None] - places).sum(axis=-1) == 1
millions = np.random.default_rng(1).lognormal(-0.5, 1.0, 12)

shares = borders * millions[:, None] / (millions @ borders)  # [target, source]
linked = borders | np.eye(12, dtype=bool)
mask = pd.DataFrame(linked, names, names)


def parts(background, amplitude, phase, at_home, abroad, rate):
    """The same expressions serve for numbers and for priors."""
    values = at_home * np.eye(12)[linked] + abroad * shares[linked]
    baseline = hp.baselines.Periodic(background * millions, amplitude, 52, phase)
    return baseline, hp.Sparse(mask, values), hp.kernels.Exponential(rate)


truth = {"background": 3, "amplitude": 0.7, "phase": 0.5, "at_home": 0.5, "abroad": 0.25, "rate": 1}
cases = hp.Process(*parts(**truth)).simulate(4 * 52, seed=1).bin(1)
print(cases)

# %%
# The fit
# -------
# Six parameters describe all regions. The populations are offsets, as in a Poisson regression.

with pm.Model():
    priors = {
        "background": pm.LogNormal("background", 0, 2),
        "amplitude": pm.Beta("amplitude", 1, 1),
        "phase": pm.Normal("phase", 0, 1),
        "at_home": pm.Beta("at_home", 1, 1),
        "abroad": pm.Beta("abroad", 1, 3),
        "rate": pm.LogNormal("rate", 0, 1),
    }
    hp.BinnedHawkes("cases", *parts(**priors), observed=cases, approximate="cascade")
    idata = pm.sample(500, chains=2, nuts_sampler="nutpie", progressbar=False, random_seed=1)
    post = hp.posterior(idata)

table = pd.DataFrame({x: idata.posterior[x].quantile([0.025, 0.5, 0.975]) for x in truth}).T
table = table.set_axis(["2.5%", "median", "97.5%"], axis=1).assign(truth=truth)
print(table.round(2).to_string())

# %%
# The answer
# ----------
# The intervals hold the truth. About half of each region's cases were infected at home, and the
# background and the neighbours share the rest. The residuals of each week, given the earlier ones,
# are as uniform as they should be. The picture has the largest region and the smallest.

sources = post.fitted().mean("draw").sum("bin").to_pandas()
sources = sources.div(sources.sum(axis=1), axis=0)
checks = hp.check(post, seed=1)
print(sources.assign(millions=millions).round(2).to_string(), checks.round(3), sep="\n")

shown = [names[i] for i in np.argsort(millions)[[-1, 0]]]
for ax in hp.plot_intensity(post, type=shown):
    ax.set(title=f"Simulated region {ax.get_title()}", xlabel="Week", ylabel="Cases a week")
plt.show()
