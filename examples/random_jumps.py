"""
What if some events excite more, and nobody sees which?
=======================================================

Each event raises the intensity by a random jump ``Y``, so that it is
``a + sum of Y_i * exp(-beta * (t - t_i))``. The jumps are exponential with mean ``b``. Can the
times alone give ``a``, ``b`` and ``beta``? The setting is experiment 8.3 of Laub, Lee and Taimre,
*The Elements of Hawkes Processes*.
"""

# %%
# Simulated events
# ----------------
# In our terms ``branching`` is ``b / beta``, and an event has the weight ``Y / b``. To simulate, we
# make the weight the event's mark. Then we keep only the times.

import matplotlib.pyplot as plt
import pandas as pd
import pymc as pm
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential

truth = {"a": 1.2, "b": 0.7, "beta": 2.0}
process = hp.Process(
    baseline=truth["a"],
    branching=truth["b"] / truth["beta"],
    kernel=Exponential(truth["beta"]),
    impact=hp.impacts.Affine(1, reference=1),  # The mark itself.
)
times = process.simulate(1000, marks=stats.expon(), seed=1).times
print(f"{times.size} simulated events")

# %%
# A latent weight for each event
# ------------------------------
# A PyMC vector as the ``impact`` gives each event a weight of its own, and NUTS samples them all.
# The book's prior ends at ``beta = 2``, the true value. Ours reaches well beyond it.

with pm.Model():
    a, beta = pm.Uniform("a", 0, 5), pm.Uniform("beta", 0, 10)
    branching = pm.Uniform("branching", 0, 1)
    pm.Deterministic("b", branching * beta)
    weights = pm.Exponential("weights", 1, shape=times.size)
    hp.Hawkes("events", a, branching, Exponential(beta), weights, observed=times, end=1000)
    idata = pm.sample(chains=4, nuts_sampler="nutpie", progressbar=False, random_seed=1)

draws = pd.DataFrame({name: idata.posterior[name].values.ravel() for name in truth})
table = draws.quantile([0.025, 0.5, 0.975]).T.set_axis(["2.5%", "median", "97.5%"], axis=1)
table["truth"] = pd.Series(truth)
print(table.round(2).to_string())

# %%
# The answer
# ----------
# They can: each 95% interval holds its true value. The baseline is known best for its size.

labels = {"a": "Baseline $a$", "b": "Mean jump $b$", "beta": r"Decay rate $\beta$"}
figure, axes = plt.subplots(1, 3, figsize=(8, 2.8), layout="constrained")
for ax, (name, value) in zip(axes, truth.items(), strict=True):
    ax.hist(draws[name], 30, density=True, alpha=0.6, label="posterior")
    ax.axvline(value, color="black", label="truth")
    ax.set(xlabel=labels[name])
axes[0].set(ylabel="Density")
axes[-1].legend(frameon=False, loc="upper right")
figure.suptitle(f"{times.size:,} simulated events, each with a latent jump size")
plt.show()
