"""The model of networks.py as a Stan program of your own, which includes our functions."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hawkes_ppl as hp


def main(draws=1000):
    week = hp.datasets.usgs_week()
    model = hp.stan.model(Path(__file__).with_name("networks.stan"))
    fit = model.sample(
        hp.stan.data(week), iter_warmup=draws, iter_sampling=draws, adapt_delta=0.95, seed=1
    )

    panels = {
        "Branching": fit.stan_variable("branching"),
        "Mean delay (minutes)": 24 * 60 / fit.stan_variable("rate"),
    }
    networks = list(week.coords["sequence"])
    figure, axes = plt.subplots(1, 2, figsize=(7, 4), sharey=True, layout="constrained")
    for ax, (label, values) in zip(axes, panels.items(), strict=True):
        low, median, high = np.percentile(values, [5, 50, 95], axis=0)
        ax.errorbar(median, networks, xerr=[median - low, high - median], fmt="o")
        ax.set(xlabel=label, xlim=(0, None))
    axes[0].set(ylabel="Network")
    figure.suptitle("Medians and 90% intervals")
    plt.savefig("networks_stan.png", dpi=150)
    print("Saved networks_stan.png")


if __name__ == "__main__":
    main()
