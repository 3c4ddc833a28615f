"""
Is it the season, or is it contagion?
=====================================

Cases bunch together when more are imported in one season, and also when each infects others. We
simulate an infection that does both, and see whether the posterior tells them apart.
"""

# %%
# Three simulated years
# ---------------------
# Imported cases follow a yearly wave. Each case infects 0.6 others on average, and none in its
# first two days.

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import hawkes_ppl as hp
from hawkes_ppl.baselines import Periodic
from hawkes_ppl.kernels import Delayed, Rayleigh

YEAR = 365
truth = hp.Process(
    baseline=Periodic(mean=0.4, amplitude=0.8, period=YEAR, phase=1.0),
    branching=0.6,
    kernel=Delayed(Rayleigh(scale=1.5), delay=2.0),
)
cases = truth.simulate(3 * YEAR, seed=1)
print(cases)

# %%
# The fit
# -------
# The likelihood has lesser modes at long delays, so our priors say what is known: a few days. The
# period is fixed, and all else gets its default prior.

with pm.Model():
    kernel = Delayed(Rayleigh(pm.Gamma("scale", 4, 2)), pm.Gamma("delay", 4, 2))
    hp.Hawkes("cases", Periodic(period=YEAR), kernel=kernel, observed=cases)
    idata = pm.sample(chains=4, nuts_sampler="nutpie", progressbar=False, random_seed=1)
    post = hp.posterior(idata)

table = post.params.quantile([0.025, 0.5, 0.975]).to_dataframe().T
table = table.set_axis(["2.5%", "median", "97.5%"], axis=1)
table["truth"] = [truth.params[name] for name in table.index]
print(table.round(2).to_string())

# %%
# The answer
# ----------
# Each 95% interval holds its true value, and neither the amplitude's nor the branching's comes near
# 0. So the data shows both causes. That is harder if contagion is slow, as :doc:`/calibration`
# measures.
#
# The intensity without any event is the baseline. Without the baseline and after one case, it is
# the rate of that case's children.

days, lags = np.linspace(0, cases.end, 400), np.linspace(0, 9, 300)


def imported(process):
    return process.intensity(hp.Events([], end=days[-1]), days)


def children(process):
    return process.replace(baseline_mean=0).intensity(hp.Events([0], end=lags[-1]), lags)


_, (left, right) = plt.subplots(1, 2, width_ratios=[3, 2], figsize=(8, 3.2), layout="constrained")
edges = np.linspace(0, cases.end, 3 * 26 + 1)
observed = np.histogram(cases.times, edges)[0] / np.diff(edges)
left.stairs(observed, edges, fill=True, color="0.87", label="all simulated cases")
for ax, grid, curve in (left, days, imported), (right, lags, children):
    band = np.percentile([curve(post[i]) for i in range(0, len(post), 10)], [5, 95], axis=0)
    ax.fill_between(grid, *band, color="C0", alpha=0.5, lw=0, label="90% interval")
    ax.plot(grid, curve(truth), color="black", lw=1, label="truth")
    ax.set(xlim=(0, grid[-1]), ylim=(0, None))
left.set(title="Baseline", xlabel="Day", ylabel="Cases a day", ylim=(0, 1.2 * max(observed)))
right.set(title="Excitation", xlabel="Days since a case", ylabel="Children a day")
left.legend(frameon=False, loc="upper center", ncols=3, columnspacing=1, handlelength=1.2)
plt.show()
