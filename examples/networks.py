"""Partial pooling: how clustered is one week of earthquakes in each of 12 seismic networks?"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import hawkes_ppl as hp


def pooled(name, centre, spread):
    """One value for each network, drawn from a common normal distribution."""
    mean, sd = pm.Normal(f"{name}_mean", centre, spread), pm.HalfNormal(f"{name}_sd", spread)
    return mean + sd * pm.Normal(f"{name}_z", dims="sequence")


def main(draws=1000):
    week = hp.datasets.usgs_week()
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
            draws, tune=draws, chains=4, target_accept=0.95, nuts_sampler="nutpie", random_seed=1
        )
    print(az.summary(idata, var_names=["branching_mean", "branching_sd", "branching"]))

    sizes = week.to_frame()["sequence"].value_counts(ascending=True)
    branching = idata.posterior["branching"].sel(sequence=list(sizes.index))
    low, median, high = branching.quantile([0.05, 0.5, 0.95], dim=["chain", "draw"]).values
    labels = [f"{network} ({size})" for network, size in sizes.items()]
    _, ax = plt.subplots(figsize=(5.6, 4), layout="constrained")
    ax.errorbar(median, labels, xerr=[median - low, high - median], fmt="o")
    ax.set(xlabel="Branching: median and 90% interval", ylabel="Network (events)", xlim=(0, None))
    plt.savefig("networks.png", dpi=150)
    print("Saved networks.png")


if __name__ == "__main__":
    main()
