"""ETAS on the Ridgecrest aftershocks: an Omori kernel, with productivity that grows in magnitude.

The main shock is not in the catalogue, so we put it in as history. The first hour is history too,
since most events went unrecorded then: it excites what follows, but is not itself explained. The
picture shows that small ones are missed for about a day, which biases p downwards.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import hawkes_ppl as hp

KERNEL, IMPACT = hp.kernels.Omori(), hp.impacts.Exponential(reference=2.5)


def main(draws=1000):
    aftershocks = hp.datasets.ridgecrest()
    catalogue = hp.Events([0, *aftershocks.times], marks=[7.1, *aftershocks.marks], end=7)
    quakes = catalogue.window(1 / 24, 7)
    with pm.Model():
        hp.Hawkes("quakes", kernel=KERNEL, impact=IMPACT, observed=quakes)
        idata = pm.sample(draws, tune=draws, chains=4, nuts_sampler="nutpie", random_seed=1)
    process = hp.Process(kernel=KERNEL, impact=IMPACT)
    print(az.summary(idata, var_names=[f"quakes_{name}" for name in process.params]))

    samples = {name: idata.posterior[f"quakes_{name}"].values.ravel() for name in process.params}
    fits = [
        process.replace(**{name: values[i] for name, values in samples.items()})
        for i in range(0, 4 * draws, 20)
    ]
    days, edges = (np.geomspace(quakes.start, quakes.end, n) for n in (2000, 21))
    rates = np.percentile([fit.intensity(quakes, days) for fit in fits], [5, 50, 95], axis=0)

    _, (top, ax) = plt.subplots(
        2, sharex=True, height_ratios=[1, 2], figsize=(6.4, 4.8), layout="constrained"
    )
    top.scatter(quakes.times, quakes.marks, s=4, color="black", lw=0)
    top.set(ylabel="Magnitude")
    ax.fill_between(days, rates[0], rates[2], color="C0", alpha=0.3, lw=0, label="90% interval")
    ax.plot(days, rates[1], color="C0", lw=0.8, label="median intensity")
    observed = np.histogram(quakes.times, edges)[0] / np.diff(edges)
    ax.stairs(observed, edges, baseline=None, color="black", label="observed rate")
    ax.set(xscale="log", yscale="log", xlim=(quakes.start, quakes.end))
    ax.set(xlabel="Days since the main shock", ylabel="Events a day")
    ax.legend(frameon=False, loc="lower left")
    plt.savefig("etas.png", dpi=150)
    print("Saved etas.png")


if __name__ == "__main__":
    main()
