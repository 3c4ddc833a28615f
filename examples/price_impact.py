"""
How much of a price move lasts?
===============================

In a simulated market the mid-price moves up or down by half a tick, and each move provokes others.
A move's impact is the price with it, less the price without it and all its descendants (Labyad,
2024, *Statistical learning of Hawkes models and market microstructure*, section 9.4).
"""

# %%
# One simulated hour
# ------------------
# Up and down are two *types*. ``branching`` is then a matrix, ``[target, source]``.

import matplotlib.pyplot as plt
import numpy as np

import hawkes_ppl as hp

SECONDS, STEP = 3600, 0.5
truth = hp.Process(0.4, [[0.15, 0.55], [0.55, 0.15]], hp.kernels.PowerLaw(0.01, 0.8))
drawn = truth.simulate(SECONDS, seed=1)
moves = hp.Events(drawn.times, types=np.where(drawn.types, "up", "down"), end=SECONDS)

# %%
# Who provokes whom
# -----------------
# With thousands of events, maximum likelihood and importance sampling will do.

fit = hp.fit(moves, hp.Process(kernel=hp.kernels.PowerLaw()))
post = hp.posterior(fit, seed=1)
print(fit.summary().round(4).to_string())
exogenous = post.decluster().mean().item()
print(f"\n{exogenous:.0%} of the {len(moves)} simulated moves are exogenous.")

# %%
# The fit finds the true matrix: a move mostly provokes moves the other way. Only three in ten come
# by themselves.
#
# The answer
# ----------
# ``descendants`` gives the expected moves of each type that follow from one move, through all
# generations. Each draw solves an integral equation, so we take 100.

lags = np.geomspace(1e-4, 100, 100)


def impact(post, draws):
    """The expected change of the price after a move up, in ticks: [draw, lag]."""
    family = post.descendants(lags, draws=draws).sel(source="up")
    return STEP * (1 + family.sel(target="up") - family.sel(target="down"))


low, median, high = impact(post, 100).quantile([0.05, 0.5, 0.95], "draw").values
(true,) = impact(hp.posterior(truth, moves), 1).values
print(f"After {lags[-1]:.0f} s, {median[-1]:.3f} of a move's {STEP} ticks remain.")
print(f"The 90% interval is {low[-1]:.3f} to {high[-1]:.3f}, and the truth {true[-1]:.3f}.")

# %%
# About seven tenths of a move last, and the interval holds the truth. The rest is undone within a
# second.

_, (left, middle, right) = plt.subplots(1, 3, figsize=(10.5, 3.1), layout="constrained")
price = np.cumsum(np.where(moves.types == "up", STEP, -STEP))
left.step(moves.times / 60, price, where="post", color="black", lw=0.5)
left.set(title="Simulated mid-price", xlabel="Minute", ylabel="Ticks", xlim=(0, SECONDS / 60))
hp.plot_branching(post, draws=1000, ax=middle).set(title="Who provokes whom")
right.fill_between(lags, low, high, alpha=0.3, lw=0, label="90% credible")
right.plot(lags, median, label="median")
right.plot(lags, true, "--", color="black", lw=1, label="truth")
right.set(title="Impact of a move up", xlabel="Seconds since the move", ylabel="Ticks")
right.set(xscale="log", xlim=lags[[0, -1]])
right.legend(frameon=False, fontsize="small")
plt.show()
