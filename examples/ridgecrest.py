"""
Do aftershocks trigger each other?
==================================

An earthquake of magnitude 7.1 struck Ridgecrest, California, in July 2019. How much of the week
that followed was the main shock's doing, and how much that of the aftershocks themselves? We fit a
Hawkes process in PyMC, and then check it.
"""

# %%
# The data
# --------
# Events carry the window in which they were observed. Here times are days since the main shock, and
# each event has its magnitude as a mark.

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm

import hawkes_ppl as hp

quakes = hp.datasets.ridgecrest()
print(f"{len(quakes)} aftershocks in {quakes.end:.0f} days")

# %%
# The model
# ---------
# Events come by themselves at the rate ``baseline``. Each then has ``branching`` children on
# average, after delays whose mean is ``1 / kernel_rate``. The main shock is not in the catalogue,
# so a baseline in steps stands for its effect. All parameters get their default priors.

with pm.Model() as model:
    baseline = hp.baselines.Piecewise(edges=[0, 0.125, 0.25, 0.5, 1, 2, 4, 7])
    hp.Hawkes("quakes", baseline=baseline, observed=quakes)
    idata = pm.sample(chains=4, nuts_sampler="nutpie", progressbar=False, random_seed=1)
    post = hp.posterior(idata)

summary = az.summary(idata, var_names=[rv.name for rv in model.free_RVs], round_to=2)
print(summary.drop(columns=["mcse_mean", "mcse_sd", "ess_tail"]).to_string())

# %%
# The chains agree, as ``r_hat`` is near 1. The baseline falls from hundreds of events a day to
# tens. An aftershock has about 0.7 children, which come some hours later.
#
# The answer
# ----------
# ``decluster`` gives each event's probability of being no other event's child.

triggered = 1 - post.decluster().mean().item()
print(f"\nOther aftershocks triggered {triggered:.0%} of the events.\n")

# %%
# So about seven events in ten are children of other aftershocks, under this model.
#
# Does the model fit?
# -------------------
# Under a true model, the gaps between events are independent and exponential once they are scaled
# by the intensity. A small p-value speaks against that. ``rejected`` is the share of posterior
# draws that fail a test at 5%.

checks = hp.check(post, seed=1)
print(checks.round(3).to_string())

# %%
# The times pass all tests but ``lewis``, which about half the draws fail. The magnitudes are far
# from independent: early on, small ones went unrecorded. :doc:`The ETAS example <etas>` shows that,
# and lets large events have more children.

_, axes = plt.subplot_mosaic("ik;cq", width_ratios=[2, 1], figsize=(9, 5.6), layout="constrained")
hp.plot_intensity(post, ax=axes["i"]).set(title="Aftershocks and their intensity")
hp.plot_kernels(post, ax=axes["k"]).set(title="Triggering")
hp.plot_counts(post, cumulative=True, draws=1000, seed=1, ax=axes["c"])
axes["c"].set(title="Posterior predictive check")
hp.plot_qq(post, ax=axes["q"]).set(title="Residuals")
plt.show()
