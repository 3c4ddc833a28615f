"""ETAS on Ridgecrest in Stan: how many aftershocks an earthquake has, and when they come.

The main shock and the first hour are history: they excite what follows, but are not explained.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np

import hawkes_ppl as hp

# With a reference in mid-range, productivity and slope are less correlated, which helps NUTS.
ETAS = hp.Process(kernel=hp.kernels.Omori(), impact=hp.impacts.Exponential(reference=5.0))


def main(draws=400):
    aftershocks = hp.datasets.ridgecrest()
    catalogue = hp.Events([0, *aftershocks.times], marks=[7.1, *aftershocks.marks], end=7)
    quakes = catalogue.window(1 / 24, 7)
    idata = hp.stan.sample(quakes, ETAS, chains=2, iter_warmup=draws, iter_sampling=draws, seed=1)
    print(az.summary(idata))

    draw = {name: idata.posterior[name].values.reshape(-1, 1) for name in ETAS.params}
    days = np.geomspace(1e-3, 7, 200)
    omori = draw["branching"] * (days + draw["kernel_c"]) ** -draw["kernel_p"]
    _, ax = plt.subplots(figsize=(5.6, 4), layout="constrained")
    for magnitude in 7.1, 5.0, 3.0:
        rates = omori * np.exp(draw["impact_slope"] * (magnitude - ETAS.impact.reference))
        low, median, high = np.percentile(rates, [5, 50, 95], axis=0)
        ax.fill_between(days, low, high, alpha=0.3, lw=0)
        ax.plot(days, median, label=f"magnitude {magnitude}")
    ax.set(xscale="log", yscale="log", xlim=days[[0, -1]], xlabel="Days since the earthquake")
    ax.set(ylabel="Direct aftershocks a day, with 90% interval")
    ax.legend(frameon=False, loc="lower left")
    plt.savefig("etas_stan.png", dpi=150)
    print("Saved etas_stan.png")


if __name__ == "__main__":
    main()
