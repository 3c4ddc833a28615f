"""The probability that an insurer is ruined within a year, from ten years of simulated claims.

The reserve grows with the premiums and falls with each claim (Obral, 2016, Simulation, estimation
and applications of Hawkes processes, section 6.3). The claims cluster. A Poisson model has their
mean rate right, and asks for far too small a reserve.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import hawkes_ppl as hp

YEAR, LOADING = 365, 0.2  # Premiums exceed the mean claims by this share.
SIZES = stats.expon()  # Money is counted in mean claims.
TRUTH = hp.Process(0.2, 0.6, hp.kernels.Exponential(0.3))
MODELS = {"Hawkes": hp.Process(), "Poisson": hp.Process(None, 0, hp.kernels.Exponential(1))}


def gains(path, premium):
    """The change of the reserve: at the start, and after each claim."""
    return np.append(0, premium * (path.times - path.start) - np.cumsum(path.marks))


def main(draws=5000):
    claims = TRUTH.simulate(10 * YEAR, marks=SIZES, seed=1)
    premium = (1 + LOADING) * SIZES.mean() * len(claims) / claims.end
    _, (left, right) = plt.subplots(1, 2, figsize=(8.4, 3.4), layout="constrained")

    for colour, (name, process) in zip(("C0", "C1"), MODELS.items(), strict=True):
        post = hp.posterior(hp.fit(claims, process), seed=1)
        paths = post.forecast(YEAR, draws=draws, marks=SIZES, seed=1).paths
        needed = np.array([-gains(path, premium).min() for path in paths])
        print(
            f"{name}: a reserve of 20 is lost with probability {np.mean(needed > 20):.3f}, "
            f"and one of {np.quantile(needed, 0.99):.0f} with probability 0.01."
        )
        right.ecdf(needed, complementary=True, color=colour, label=name)
        for path in paths[:20]:
            days = np.append(0, path.times - path.start)
            left.plot(days, 20 + gains(path, premium), color=colour, lw=0.5, alpha=0.7)

    reserves = np.array([0, 120])
    bound = np.exp(-LOADING / (1 + LOADING) * reserves / SIZES.mean())
    right.plot(reserves, bound, "--", color="black", lw=1, label="Lundberg's bound for Poisson")
    right.set(title="Ruin within a year", xlabel="Initial reserve (mean claims)", yscale="log")
    right.set(ylabel="Probability", xlim=reserves, ylim=(min(10 / draws, 0.01), 1))
    right.legend(frameon=False, fontsize="small")
    left.axhline(0, color="black", lw=1)
    left.set(
        title="Simulated reserves", xlabel="Day", ylabel="Reserve (mean claims)", xlim=(0, YEAR)
    )
    plt.savefig("ruin.png", dpi=150)
    print("Saved ruin.png")


if __name__ == "__main__":
    main()
