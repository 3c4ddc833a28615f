"""Price impact in a simulated market, whose mid-price moves up or down by half a tick.

A move mostly provokes moves the other way. Its impact is the price with it, less the price without
it and all its descendants (Labyad, 2024, Statistical learning of Hawkes models and market
microstructure, section 9.4).
"""

import matplotlib.pyplot as plt
import numpy as np

import hawkes_ppl as hp

SECONDS, STEP = 3600, 0.5
TRUTH = hp.Process(0.4, [[0.15, 0.55], [0.55, 0.15]], hp.kernels.PowerLaw(0.01, 0.8))


def impact(post, lags, draws):
    """The expected change of the price after a move up, in ticks: [draw, lag]."""
    family = post.descendants(lags, draws=draws).sel(source="up")
    return STEP * (1 + family.sel(target="up") - family.sel(target="down"))


def main(draws=1000):
    drawn = TRUTH.simulate(SECONDS, seed=1)
    moves = hp.Events(drawn.times, types=np.where(drawn.types, "up", "down"), end=SECONDS)
    fit = hp.fit(moves, hp.Process(kernel=hp.kernels.PowerLaw()))
    post = hp.posterior(fit, seed=1)
    print(fit.summary())

    lags = np.geomspace(1e-4, 100, 100)
    curves = impact(post, lags, draws // 10)  # Each solves an integral equation.
    low, median, high = curves.quantile([0.05, 0.5, 0.95], "draw").values
    (true,) = impact(hp.posterior(TRUTH, moves), lags, 1).values
    print(f"{post.decluster().mean():.0%} of the {len(moves)} simulated moves are exogenous.")
    print(
        f"After {lags[-1]:.0f} s, {median[-1]:.3f} of a move's {STEP} ticks remain "
        f"(90% interval {low[-1]:.3f} to {high[-1]:.3f}, truth {true[-1]:.3f})."
    )

    _, (left, middle, right) = plt.subplots(1, 3, figsize=(10.5, 3.1), layout="constrained")
    price = np.cumsum(np.where(moves.types == "up", STEP, -STEP))
    left.step(moves.times / 60, price, where="post", color="black", lw=0.5)
    left.set(title="Simulated mid-price", xlabel="Minute", ylabel="Ticks", xlim=(0, SECONDS / 60))
    hp.plot_branching(post, draws=draws, ax=middle).set(title="Who provokes whom")
    right.fill_between(lags, low, high, alpha=0.3, lw=0, label="90% credible")
    right.plot(lags, median, label="median")
    right.plot(lags, true, "--", color="black", lw=1, label="truth")
    right.set(title="Impact of a move up", xlabel="Seconds since the move", ylabel="Ticks")
    right.set(xscale="log", xlim=lags[[0, -1]])
    right.legend(frameon=False, fontsize="small")
    plt.savefig("price_impact.png", dpi=150)
    print("Saved price_impact.png")


if __name__ == "__main__":
    main()
