"""The Ridgecrest aftershocks as counts in two-hour bins: what is lost with the exact times?

The bins are twice as long as the mean time to a child. The posterior from the counts widens to
allow for that, while a fit to jittered times is as sure of itself as if it had the true ones.
In this catalogue jitter lands near the exact-time answer. docs/binned.md measures how often it
does not.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
from scipy import stats

import hawkes_ppl as hp

PARAMETERS = {
    "baseline": "Baseline, events a day",
    "branching": "Children of an event",
    "kernel_rate": "Rate of decay, per day",
}
STYLES = {
    "exact": {"label": "exact times", "color": "0.3", "lw": 1},
    "jittered": {"label": "jittered times", "color": "C1", "ls": "--"},
    "counts": {"label": "counts, by BinnedHawkes", "color": "C0", "lw": 2},
}


def main(draws=1000):
    quakes = hp.datasets.ridgecrest()
    counts = quakes.bin(2 / 24)
    print(counts)

    # The three fits share no parameter, so one model can hold them all.
    names = [f"{fit}_{parameter}" for parameter in PARAMETERS for fit in STYLES]
    with pm.Model():
        hp.Hawkes("exact", observed=quakes)
        hp.Hawkes("jittered", observed=counts.jitter(seed=1))
        hp.BinnedHawkes("counts", observed=counts)
        # `var_names` leaves the latent times out of the trace.
        idata = pm.sample(
            draws, tune=draws, chains=4, nuts_sampler="nutpie", var_names=names, random_seed=1
        )
    print(az.summary(idata, var_names=names))

    figure, axes = plt.subplots(1, 3, figsize=(8, 2.9), layout="constrained")
    for ax, (parameter, label) in zip(axes, PARAMETERS.items(), strict=True):
        samples = [idata.posterior[f"{fit}_{parameter}"].values.ravel() for fit in STYLES]
        grid = np.linspace(*np.quantile(samples, [0.0002, 0.999]), 200)
        for own, style in zip(samples, STYLES.values(), strict=True):
            ax.plot(grid, stats.gaussian_kde(own, 0.25)(grid), **style)
        ax.set(xlabel=label, xlim=grid[[0, -1]], ylim=(0, None), yticks=[])
    axes[0].set(ylabel="Posterior density")
    figure.legend(handles=axes[0].lines[:], loc="outside upper center", ncols=3, frameon=False)
    plt.savefig("binned.png", dpi=150)
    print("Saved binned.png")


if __name__ == "__main__":
    main()
