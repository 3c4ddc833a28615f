"""The experiments of Labyad (2024), section 5.1.1, at their full sizes.

python tests/studies/aslsd.py [exponential bivariate ...]
"""

import sys
import time

import numpy as np
from scipy import optimize, stats

import hawkes_ppl as hp
from hawkes_ppl._estimators.methods.aslsd import aslsd
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl.kernels import Exponential, Gamma, Gaussian, Mixture, PowerLaw, Rayleigh

GAUSSIAN = hp.Process(1.5, 0.5, Gaussian(loc=1.5, scale=0.5))


class ByPair(Problem):
    """With a kernel parameter for each pair of types, where `hp.fit` has one for each target."""

    def _shape(self, name, prior):
        return super()._shape("branching" if name.startswith("kernel") else name, prior)


def fitted(events, kernel):
    return hp.fit(events, hp.Process(kernel=kernel), "aslsd", seed=1)


def compared(truth, fit, allowed):
    """Every parameter must be within the allowed share of its true value."""
    true, found = (np.hstack([np.ravel(v) for v in p.params.values()]) for p in (truth, fit))
    worst = np.max(abs(found / true - 1))
    texts = (", ".join(f"{value:.3g}" for value in values) for values in (true, found))
    return fit, *texts, f"{worst:.1%}", worst < allowed


def exponential():
    truth = hp.Process(1.55, 0.45, Exponential(1.95))
    events = truth.simulate(1e5, seed=1)
    train, test = events.window(0, 75_000), events.window(75_000, 1e5)
    fit, exact = fitted(train, Exponential()), hp.fit(train, method="least-squares")
    scores = (f"{p.squared_loss(test):.4f}" for p in (fit.process, exact.process, truth))
    print("Held-out loss of ASLSD, least squares and the truth:", *scores, file=sys.stderr)
    return compared(truth, fit, 0.05)


def bivariate():
    rates = [[1.05, 1.5], [2.35, 1.35]]
    truth = hp.Process([1.5, 1.0], [[0.25, 0.5], [0.45, 0.15]], Exponential(rates))
    problem = ByPair(truth.simulate(1e6, seed=1), hp.Process())
    return compared(truth, aslsd(problem, np.random.default_rng(1)), 0.1)


def gaussian():
    return compared(GAUSSIAN, fitted(GAUSSIAN.simulate(1e6, seed=1), Gaussian()), 0.05)


def episodes():
    events = GAUSSIAN.simulate(dict.fromkeys(range(1000), 100.0), seed=1)
    return compared(GAUSSIAN, fitted(events, Gaussian()), 0.05)


def power_law():
    truth = hp.Process(1.5, 0.75, PowerLaw(scale=1 / 1.5, exponent=1.0))
    return compared(truth, fitted(truth.simulate(1e6, seed=1), PowerLaw()), 0.1)


def semi_parametric():
    """Ten fixed gamma densities stand in for a mixture of three Rayleigh kernels."""
    scales, masses, shapes = [1.25, 3.5, 6.1], np.array([0.2, 0.5, 0.1]), 1 + 1.5 * np.arange(10)
    truth = hp.Process(0.8, 0.8, Mixture([Rayleigh(scale) for scale in scales], masses / 0.8))
    basis = Mixture([Gamma(shape, 1 / 1.5) for shape in shapes])
    fit = fitted(truth.simulate(1e6, seed=1), basis)

    lags = np.linspace(0, 60, 6001)[:, None]
    wanted, columns = (
        stats.rayleigh.pdf(lags, 0, scales) @ masses,
        stats.gamma.pdf(lags, shapes, 0, 1.5),
    )
    baseline, branching, weights = (
        fit.params[n] for n in ("baseline", "branching", "kernel_weights")
    )
    error = np.linalg.norm(branching * columns @ weights - wanted) / np.linalg.norm(wanted)
    least = optimize.nnls(columns, wanted)[1] / np.linalg.norm(wanted)
    good = error < least + 0.03 and abs(branching - 0.8) < 0.03
    text = f"{error:.1%} in L2 (best in the basis: {least:.1%})"
    return fit, "0.8, 0.8", f"{baseline:.3g}, {branching:.3g}", text, good


def main():
    print("| Experiment | Events | Truth | Estimate | Worst error |\n|---|---|---|---|---|")
    failures = []
    for case in exponential, bivariate, gaussian, episodes, power_law, semi_parametric:
        if case.__name__ in (sys.argv[1:] or [case.__name__]):
            began = time.process_time()
            fit, *columns, good = case()
            print(f"| {case.__name__} | {len(fit.data):,} |", " | ".join(columns), "|", flush=True)
            print(f"{time.process_time() - began:.0f} s of CPU", file=sys.stderr)
            failures += [] if good and fit.converged else [case.__name__]
    sys.exit(f"Not recovered: {failures}" if failures else 0)


if __name__ == "__main__":
    main()
