"""
How bad can tomorrow's loss be?
===============================

Extreme daily losses of the S&P 500 come in clusters. We fit them from 1999 to 2007, forecast the
value at risk for each day up to 2018, and count how often it is breached. The prices come from the
package ``arch``.
"""

# %%
# Losses as events
# ----------------
# A loss among the worst tenth is an event, and its excess over that threshold is its mark. Time
# counts trading days, and a loss is at midday.

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
from arch.data import sp500
from scipy import stats

import hawkes_ppl as hp

losses = -100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
known, later = losses[:"2007"], losses["2008":]
threshold = known.quantile(0.9)
days = np.flatnonzero(losses > threshold)
events = hp.Events(days + 0.5, marks=losses.iloc[days] - threshold, end=len(losses))
seen = events.window(0, len(known))
print(f"{len(seen)} losses above {threshold:.2f}% in {len(known)} days")

# %%
# The fit
# -------
# Immigrants come by a :doc:`renewal process </renewal>`. A large excess brings more events, by
# ``slope``, and larger ones, by ``carry``.

timing = hp.Process(hp.renewal.Weibull())
with pm.Model():
    shares = pm.Dirichlet("shares", [1, 1, 2])  # This keeps shape + carry below 1.
    shape, carry = pm.Deterministic("shape", shares[0]), pm.Deterministic("carry", shares[1])
    law = hp.extremes.Excesses(shape, pm.LogNormal("scale"), carry)
    impact = law.impact(seen.marks, pm.LogNormal("slope"))
    hp.RenewalHawkes("days", timing.baseline, impact=impact, marks=law, observed=seen)
    idata = pm.sample(chains=4, nuts_sampler="nutpie", progressbar=False, random_seed=1)

names = ["shape", "scale", "carry", "slope", *(f"days_{name}" for name in timing.params)]
summary = az.summary(idata, var_names=names, round_to=3)
print(summary[["mean", "sd", "ess_bulk", "r_hat"]].to_string())

# %%
# With a branching of about 0.8, most extreme losses follow from earlier ones.
#
# Eleven years of forecasts
# -------------------------
# The parameters stay at their posterior medians. Each day's forecast sees the events before it. Its
# rival is a fixed quantile of the known losses.

best = {name: float(idata.posterior[name].median()) for name in names}
law = hp.extremes.Excesses(best["shape"], best["scale"], best["carry"])
timing = timing.replace(**{name: best[f"days_{name}"] for name in timing.params})
levels, forecasts = np.array([0.95, 0.99]), []
for day in range(len(known), len(losses)):
    past = events.window(0, day)
    impact = law.impact(past.marks, best["slope"])
    process = hp.Process(timing.baseline, timing.branching, timing.kernel, impact)
    forecasts.append(hp.extremes.risk(process, law, past, level=levels, threshold=threshold))
limits = np.transpose([forecast.value_at_risk for forecast in forecasts])
shortfalls = np.transpose([forecast.expected_shortfall for forecast in forecasts])

columns = {}
for level, limit, shortfall in zip(levels, limits, shortfalls, strict=True):
    over = later > limit
    columns[f"{level:.0%}"] = {
        "breaches expected": (1 - level) * len(later),
        "breaches": over.sum(),
        "p-value": stats.binomtest(over.sum(), len(later), 1 - level).pvalue,
        "breaches of a fixed quantile": (later > known.quantile(level)).sum(),
        "mean loss in a breach, %": later[over].mean(),
        "its forecast, %": shortfall[over].mean(),
    }
backtest = pd.DataFrame(columns)
print(f"\n{backtest.to_string(float_format='{:.3g}'.format)}")

# %%
# The answer
# ----------
# The 95% value at risk is breached about as often as it should be. The 99% one is too low: it is
# breached half as often again, which is more than chance. Both do better than the fixed quantile,
# and the size of a breach is forecast to within a tenth.

_, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.vlines(later.index, 0, later.clip(lower=0), color="0.7", lw=0.5, label="daily loss")
ax.plot(later.index, shortfalls[-1], color="C1", lw=0.6, label="99% expected shortfall")
ax.plot(later.index, limits[-1], color="C0", lw=0.8, label="99% value at risk")
breaches = later[later > limits[-1]]
ax.scatter(breaches.index, breaches, s=10, color="black", zorder=3, label="breach")
ax.set(xlim=later.index[[0, -1]], ylim=(0, None), ylabel="Loss of the S&P 500, %")
ax.legend(frameon=False, loc="upper right")
plt.show()
