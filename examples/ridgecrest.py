"""The Ridgecrest aftershocks of July 2019: a posterior, its summary and checks of the fit."""

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm

import hawkes_ppl as hp


def main(draws=1000):
    quakes = hp.datasets.ridgecrest()
    with pm.Model() as model:
        # The main shock is not in the catalogue. A baseline in steps stands for its effect.
        baseline = hp.baselines.Piecewise(edges=[0, 0.125, 0.25, 0.5, 1, 2, 4, 7])
        hp.Hawkes("quakes", baseline=baseline, observed=quakes)
        idata = pm.sample(draws, tune=draws, chains=4, nuts_sampler="nutpie", random_seed=1)
        post = hp.posterior(idata)
    print(az.summary(idata, var_names=[rv.name for rv in model.free_RVs]))
    # The times pass. The magnitudes are not independent: early on, small ones went unrecorded.
    print(hp.check(post, seed=1).round(3))

    _, axes = plt.subplot_mosaic(
        "ik;cq", width_ratios=[2, 1], figsize=(9, 5.6), layout="constrained"
    )
    hp.plot_intensity(post, ax=axes["i"]).set(title="Aftershocks and their intensity")
    hp.plot_kernels(post, ax=axes["k"]).set(title="Triggering")
    hp.plot_counts(post, cumulative=True, draws=draws, seed=1, ax=axes["c"])
    axes["c"].set(title="Posterior predictive check")
    hp.plot_qq(post, ax=axes["q"]).set(title="Residuals")
    plt.savefig("ridgecrest.png", dpi=150)
    print("Saved ridgecrest.png")


if __name__ == "__main__":
    main()
