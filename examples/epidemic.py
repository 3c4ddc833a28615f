"""
Is the epidemic still growing?
==============================

The reproduction number R is the mean number of people whom a case infects. We simulate an epidemic
in which it falls, estimate it week by week from noisy daily reports, and forecast two weeks.
"""

# %%
# A simulated epidemic
# --------------------
# R falls from 1.8 to 0.8 around day 40. A case infects others after five days on average. Reports
# are off by about 15%, and on four days there are none.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm

import hawkes_ppl as hp
from hawkes_ppl.baselines import Piecewise

generation_time = hp.kernels.Gamma(shape=4.0, rate=0.8)
days, rng = np.arange(85), np.random.default_rng(1)
true_r = 0.8 + 1 / (1 + np.exp((days[:-1] - 40) / 4))
truth = hp.Process(5.0, 1.0, generation_time, modulation=Piecewise(days, true_r))
infections = truth.simulate(days[-1], seed=rng).bin(1).counts
reports = rng.poisson(infections * rng.gamma(45, 1 / 45, infections.size))

dates = pd.date_range("2024-01-01", periods=days.size)
cases = hp.Counts(reports, dates, missing=np.isin(days[:-1], [20, 21, 48, 55]))
known = cases.window(0, 70)
print(known.counts.sum(), "simulated cases in", len(known), "days")

# %%
# The fit
# -------
# The generation time is known from other studies. The modulation has a piece for each week, and its
# default prior is a random walk. Two more pieces than the data has carry that walk into the
# forecast.

with pm.Model():
    hp.BinnedHawkes(
        "cases",
        kernel=generation_time,
        modulation=Piecewise(dates[::7]),
        dispersion=True,
        observed=known,
        approximate="cascade",
    )
    idata = pm.sample(chains=4, nuts_sampler="nutpie", progressbar=False, random_seed=1)
    post = hp.posterior(idata)

weekly = post.reproduction(dates[3:70:7])
table = weekly.quantile([0.05, 0.5, 0.95], "draw").to_pandas().T
table = table.set_axis(["5%", "median", "95%"], axis=1).set_axis(dates[0:70:7].rename("week"))
table["truth"] = true_r[:70].reshape(10, 7).mean(axis=1)
print(table.round(2).to_string())

# %%
# The answer
# ----------
# No: R is most likely below 1 in the last week, and the estimates follow its fall. The first
# weeks have few cases, and are the least sure. The forecast's 90% band holds what then happened. It
# widens, since R may change again.

forecast = post.forecast("14D", seed=1)
print(f"The chance that R is below 1 in the last week: {(weekly[:, -1] < 1).mean().item():.0%}")

_, (top, bottom) = plt.subplots(2, figsize=(7, 5.2), layout="constrained")
hp.plot_reproduction(post, ax=top)
top.plot(dates[:70] + pd.Timedelta("12h"), true_r[:70], "k--", lw=1, label="truth")
top.legend(frameon=False, ncols=3)
top.set(title="R of a simulated epidemic", xlabel="")
hp.plot_forecast(forecast, cases, cumulative=False, ax=bottom).set(title="Its reports")
plt.show()
