"""Extreme daily losses of the S&P 500: fit 1999 to 2007, then forecast each day up to 2018.

A loss among the worst tenth is an event, and its excess over that threshold the mark. Large
excesses bring both more events and larger ones. The prices come from a package that this example
needs: `pip install arch`.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
from arch.data import sp500
from scipy import stats

import hawkes_ppl as hp

LEVELS = np.array([0.95, 0.99])
TIMING = hp.Process(hp.renewal.Weibull())


def fit(events, draws):
    """The posterior medians."""
    with pm.Model():
        shares = pm.Dirichlet("shares", [1, 1, 2])  # This keeps shape + carry below 1.
        shape, carry = pm.Deterministic("shape", shares[0]), pm.Deterministic("carry", shares[1])
        law = hp.extremes.Excesses(shape, pm.LogNormal("scale"), carry)
        pm.Potential("excesses", law.logpdf(events.marks).sum())
        impact = law.impact(events.marks, pm.LogNormal("slope"))
        hp.RenewalHawkes("days", TIMING.baseline, impact=impact, observed=events)
        idata = pm.sample(draws, tune=draws, chains=4, nuts_sampler="nutpie", random_seed=1)
    names = ["shape", "scale", "carry", "slope", *(f"days_{name}" for name in TIMING.params)]
    print(az.summary(idata, var_names=names))
    return {name: float(idata.posterior[name].median()) for name in names}


def main(draws=1000):
    losses = -100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
    known, later = losses[:"2007"], losses["2008":]
    threshold = known.quantile(0.9)
    days = np.flatnonzero(losses > threshold)  # Time counts trading days, and a loss is at midday.
    events = hp.Events(days + 0.5, marks=losses.iloc[days] - threshold, end=len(losses))

    best = fit(events.window(0, len(known)), draws)
    law = hp.extremes.Excesses(best["shape"], best["scale"], best["carry"])
    timing = TIMING.replace(**{name: best[f"days_{name}"] for name in TIMING.params})
    forecasts = []
    for day in range(len(known), len(losses)):
        past = events.window(0, day)
        impact = law.impact(past.marks, best["slope"])
        process = hp.Process(timing.baseline, timing.branching, timing.kernel, impact)
        forecasts.append(hp.extremes.risk(process, law, past, level=LEVELS, threshold=threshold))
    limits = np.transpose([forecast.value_at_risk for forecast in forecasts])
    shortfalls = np.transpose([forecast.expected_shortfall for forecast in forecasts])

    for level, limit, shortfall in zip(LEVELS, limits, shortfalls, strict=True):
        over = later > limit
        print(
            f"{level:.0%}: {over.sum()} breaches in {len(later)} days, "
            f"{(1 - level) * len(later):.0f} expected "
            f"(p = {stats.binomtest(over.sum(), len(later), 1 - level).pvalue:.2g}); "
            f"a fixed quantile has {(later > known.quantile(level)).sum()}. "
            f"Their mean loss is {later[over].mean():.2f}%, forecast {shortfall[over].mean():.2f}%."
        )

    _, ax = plt.subplots(figsize=(8, 4), layout="constrained")
    ax.vlines(later.index, 0, later.clip(lower=0), color="0.7", lw=0.5, label="daily loss")
    ax.plot(later.index, shortfalls[-1], color="C1", lw=0.6, label="99% expected shortfall")
    ax.plot(later.index, limits[-1], color="C0", lw=0.8, label="99% value at risk")
    breaches = later[later > limits[-1]]
    ax.scatter(breaches.index, breaches, s=10, color="black", zorder=3, label="breach")
    ax.set(xlim=later.index[[0, -1]], ylim=(0, None), ylabel="Loss of the S&P 500, %")
    ax.legend(frameon=False, loc="upper right")
    plt.savefig("extreme_losses.png", dpi=150)
    print("Saved extreme_losses.png")


if __name__ == "__main__":
    main()
