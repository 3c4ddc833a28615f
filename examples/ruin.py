"""
How large a reserve do clustered claims need?
=============================================

An insurer's reserve grows with the premiums and falls with each claim. It is ruined if the reserve
falls below 0 (Obral, 2016, *Simulation, estimation and applications of Hawkes processes*, section
6.3). From ten years of simulated claims, we forecast the chance of that in the next year.
"""

# %%
# Simulated claims
# ----------------
# Money is counted in mean claims. Premiums exceed the mean claims by a fifth.

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import hawkes_ppl as hp

YEAR, LOADING, SIZES = 365, 0.2, stats.expon()
truth = hp.Process(0.2, 0.6, hp.kernels.Exponential(0.3))
claims = truth.simulate(10 * YEAR, marks=SIZES, seed=1)
premium = (1 + LOADING) * SIZES.mean() * len(claims) / claims.end

# %%
# Two forecasts
# -------------
# A Poisson process is a Hawkes process whose branching is fixed at 0. A forecast's ``paths`` are
# simulated years, each from another draw of the parameters.

models = {"Hawkes": hp.Process(), "Poisson": hp.Process(None, 0, hp.kernels.Exponential(1))}
paths = {}
for name, process in models.items():
    post = hp.posterior(hp.fit(claims, process), seed=1)
    paths[name] = post.forecast(YEAR, draws=5000, marks=SIZES, seed=1).paths
    sizes = [len(path) for path in paths[name]]
    print(f"{name}: {np.mean(sizes):.0f} claims a year, with an sd of {np.std(sizes):.0f}")

# %%
# The two agree on the mean, but clusters more than double the spread.
#
# The answer
# ----------
# The reserve that a year needs is the deepest point of its premiums less its claims.


def gains(path):
    """The change of the reserve: at the start, and after each claim."""
    return np.append(0, premium * (path.times - path.start) - np.cumsum(path.marks))


needed = {name: np.array([-gains(path).min() for path in own]) for name, own in paths.items()}
for name, own in needed.items():
    print(f"{name}: a reserve of 20 is lost with probability {np.mean(own > 20):.3f},")
    print(f"  and one of {np.quantile(own, 0.99):.0f} with probability 0.01.")

# %%
# For a risk of one in a hundred, the clustered claims need about three times the reserve that the
# Poisson model asks for. Lundberg's classical bound holds for Poisson claims, and fails for these.

reserves = np.linspace(0, 120, 25)
bound = np.exp(-LOADING / (1 + LOADING) * reserves / SIZES.mean())

_, (left, right) = plt.subplots(1, 2, figsize=(8.4, 3.4), layout="constrained")
for colour, name in zip(("C0", "C1"), models, strict=True):
    right.ecdf(needed[name], complementary=True, color=colour, label=name)
    for path in paths[name][:20]:
        days = np.append(0, path.times - path.start)
        left.plot(days, 20 + gains(path), color=colour, lw=0.5, alpha=0.7)
left.axhline(0, color="black", lw=1)
left.set(title="Simulated reserves", xlabel="Day", ylabel="Reserve (mean claims)", xlim=(0, YEAR))
right.plot(reserves, bound, "--", color="black", lw=1, label="Lundberg's bound for Poisson")
right.set(title="Ruin within a year", xlabel="Initial reserve (mean claims)", yscale="log")
right.set(ylabel="Probability", xlim=(0, 120), ylim=(0.002, 1))
right.legend(frameon=False, fontsize="small")
plt.show()
