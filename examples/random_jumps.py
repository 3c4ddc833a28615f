"""Random jump sizes, on simulated data: each event has a latent weight, which NUTS samples too.

The intensity is a + sum of Y_i exp(-beta (t - t_i)), where the unseen Y_i are exponential with
mean b. The setting is experiment 8.3 of Laub, Lee and Taimre, The Elements of Hawkes Processes.
Here branching = b / beta, and an event's weight is Y_i / b.
"""

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm
import scipy.stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

TRUTH = {"a": 1.2, "b": 0.7, "beta": 2.0}
LABELS = {"a": "Baseline $a$", "b": "Mean jump $b$", "beta": r"Decay rate $\beta$"}


def simulate(a, b, beta):
    weight_is_mark = hp.impacts.Affine(1, reference=1)
    process = hp.Process(a, b / beta, Exponential(beta), weight_is_mark)
    return process.simulate(1000, marks=scipy.stats.expon(), seed=1)


def main(draws=1000):
    times = simulate(**TRUTH).times
    with pm.Model():
        # The book's priors end at beta = 2, the true value. These reach well beyond it.
        a, beta = pm.Uniform("a", 0, 5), pm.Uniform("beta", 0, 10)
        branching = pm.Uniform("branching", 0, 1)
        pm.Deterministic("b", branching * beta)
        weights = pm.Exponential("weights", 1, shape=times.size)
        hp.Hawkes("events", a, branching, Exponential(beta), weights, observed=times, end=1000)
        idata = pm.sample(draws, tune=draws, chains=4, nuts_sampler="nutpie", random_seed=1)
    print(az.summary(idata, var_names=list(TRUTH)))

    figure, axes = plt.subplots(1, 3, figsize=(8, 2.8), layout="constrained")
    for ax, (name, value) in zip(axes, TRUTH.items(), strict=True):
        samples = idata.posterior[name].values.ravel()
        ax.hist(samples, 30, density=True, alpha=0.6, label="posterior")
        ax.axvline(value, color="black", label="truth")
        ax.set(xlabel=LABELS[name])
    axes[0].set(ylabel="Density")
    axes[-1].legend(frameon=False, loc="upper right")
    figure.suptitle(f"{times.size:,} simulated events, each with a latent jump size")
    plt.savefig("random_jumps.png", dpi=150)
    print("Saved random_jumps.png")


if __name__ == "__main__":
    main()
