"""Simulated infections: a yearly season of imported cases, and children that come after a delay.

Both make cases bunch together. The posterior tells them apart.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import hawkes_ppl as hp
from hawkes_ppl.baselines import Periodic
from hawkes_ppl.kernels import Delayed, Rayleigh

YEAR = 365
TRUTH = hp.Process(Periodic(0.4, 0.8, YEAR, 1.0), 0.6, Delayed(Rayleigh(1.5), 2.0))


def curves(process, days, lags):
    """The baseline, and the rate of children of one case."""
    nothing, one_case = hp.Events([], end=days[-1]), hp.Events([0], end=lags[-1])
    children = process.replace(baseline_mean=0).intensity(one_case, lags)
    return process.intensity(nothing, days), children


def main(draws=1000):
    cases = TRUTH.simulate(3 * YEAR, seed=1)
    with pm.Model():
        # The likelihood has lesser modes at long delays, so say what is known: a few days.
        kernel = Delayed(Rayleigh(pm.Gamma("scale", 4, 2)), pm.Gamma("delay", 4, 2))
        hp.Hawkes("cases", Periodic(period=YEAR), kernel=kernel, observed=cases)
        idata = pm.sample(draws, tune=draws, chains=4, nuts_sampler="nutpie", random_seed=1)
    names = {"kernel_scale": "scale", "kernel_delay": "delay"} | {
        name: f"cases_{name}"
        for name in ("baseline_mean", "baseline_amplitude", "baseline_phase", "branching")
    }
    print(az.summary(idata, var_names=list(names.values())))

    samples = {name: idata.posterior[variable].values.ravel() for name, variable in names.items()}
    fits = [
        TRUTH.replace(**{name: values[i] for name, values in samples.items()})
        for i in range(0, 4 * draws, 10)
    ]
    grids = np.linspace(0, cases.end, 400), np.linspace(0, 9, 300)
    fitted = zip(*(curves(fit, *grids) for fit in fits), strict=True)

    _, axes = plt.subplots(1, 2, width_ratios=[3, 2], figsize=(8, 3.2), layout="constrained")
    edges = np.linspace(0, cases.end, 3 * 26 + 1)
    observed = np.histogram(cases.times, edges)[0] / np.diff(edges)
    axes[0].stairs(observed, edges, fill=True, color="0.87", label="all simulated cases")
    for ax, grid, paths, true in zip(axes, grids, fitted, curves(TRUTH, *grids), strict=True):
        band = np.percentile(paths, [5, 95], axis=0)
        ax.fill_between(grid, *band, color="C0", alpha=0.5, lw=0, label="90% interval")
        ax.plot(grid, true, color="black", lw=1, label="truth")
        ax.set(xlim=(0, grid[-1]), ylim=(0, None))
    axes[0].set(title="Baseline", xlabel="Day", ylabel="Cases a day", ylim=(0, 1.2 * max(observed)))
    axes[1].set(title="Excitation", xlabel="Days since a case", ylabel="Children a day")
    axes[0].legend(frameon=False, loc="upper center", ncols=3, columnspacing=1, handlelength=1.2)
    plt.savefig("seasons.png", dpi=150)
    print("Saved seasons.png")


if __name__ == "__main__":
    main()
