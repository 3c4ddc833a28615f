"""Do default priors and starts decide the answer? It prints the tables of docs/calibration.md.

    python tests/studies/defaults.py [fits] [networks] [parts] [stan] [checks]

Truths are random, and come from ranges that have nothing to do with the priors.
"""

import logging
import sys
import warnings

import arviz as az
import numpy as np
import pymc as pm

import hawkes_ppl as hp
from hawkes_ppl import baselines, kernels
from hawkes_ppl._model import parameters_of
from hawkes_ppl._model.traits import kernel_mass

FITS, STAN_RUNS, CHECKS = 40, 12, 200
PYMC_RUNS = {"network": 30, "season": 120, "kernel": 4}
TUNE, DRAWS = 400, 600
NEARLY = 0.01  # A truth with links of exactly 0 lies at the edge of what any draw can reach.
EVENTS_A_TYPE = 60, 300
BRANCHING, SEASON_LAGS = (0.2, 0.7), (0.3, 10)


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def network(kind):
    def truth(rng):
        n = int(log_uniform(rng, 2, 31))
        branching = np.zeros((n, n))
        if kind == "sparse":
            links = rng.choice(n * n, rng.integers(1, n + 1), replace=False)
            branching.flat[links] = rng.uniform(0.15, 0.6, links.size)
        elif kind == "dense":
            branching = rng.uniform(0, 2, (n, n)) * rng.uniform(0.2, 0.7) / n
        branching *= min(1, 0.8 / max(abs(np.linalg.eigvals(branching)).max(), 0.8))
        kernel = kernels.Exponential(n * log_uniform(rng, 0.5, 5))
        process = hp.Process(log_uniform(rng, 0.5, 2, n), branching, kernel)
        return process, log_uniform(rng, *EVENTS_A_TYPE) * n / hp.moments.mean(process).sum()

    return truth


def one_type(baseline=lambda rng: 1.0, kernel=None, branching=BRANCHING, lags=(0.1, 3)):
    def truth(rng):
        lag = log_uniform(rng, *lags)
        own = kernels.Exponential(1 / lag) if kernel is None else kernel(rng, lag)
        share = rng.uniform(*branching)
        return hp.Process(baseline(rng), share / kernel_mass(own), own), 600 * (1 - share)

    return truth


def season(rng):
    amplitude, period = rng.uniform(0.3, 0.95), log_uniform(rng, 20, 200)
    return baselines.Periodic(1.0, amplitude, period, rng.uniform(-np.pi, np.pi))


def relaxation(rng):
    return baselines.Decaying(1.0, log_uniform(rng, 0.1, 30), log_uniform(rng, 0.01, 1))


KERNELS = {
    "Exponential": lambda rng, lag: kernels.Exponential(1 / lag),
    "PowerLaw": lambda rng, lag: kernels.PowerLaw(lag / 3, rng.uniform(0.5, 2)),
    "Omori": lambda rng, lag: kernels.Omori(lag / 10, rng.uniform(1.2, 2)),
    "Gamma": lambda rng, lag: kernels.Gamma(shape := log_uniform(rng, 0.7, 10), shape / lag),
    "Gaussian": lambda rng, lag: kernels.Gaussian(lag, lag * rng.uniform(0.1, 1)),
    "Rayleigh": lambda rng, lag: kernels.Rayleigh(lag),
    "Triangular": lambda rng, lag: kernels.Triangular(*lag * rng.uniform(0.2, 1, 3)),
    "Uniform": lambda rng, lag: kernels.Uniform(lag / 4, lag),
    "TruncatedPowerLaw": lambda rng, lag: kernels.TruncatedPowerLaw(
        rng.uniform(0.2, 1), lag / 30, 3 * lag
    ),
    "Delayed": lambda rng, lag: kernels.Delayed(kernels.Rayleigh(lag * rng.uniform(0.2, 1)), lag),
    "Mixture": lambda rng, lag: kernels.Mixture(
        [kernels.Exponential(log_uniform(rng, 10, 300) / lag), kernels.Exponential(1 / lag)],
        [fast := rng.uniform(0.2, 0.8), 1 - fast],
    ),
}
NETWORKS = {
    f"{kind}, 2 to 30 types": network(kind) for kind in ("no excitation", "sparse", "dense")
}
SEASONS = {"seasons": one_type(season, lags=SEASON_LAGS)}
EACH_KERNEL = {name: one_type(kernel=kernel) for name, kernel in KERNELS.items()}
OTHERS = {"no excitation, one type": one_type(branching=(0, 0)), "Decaying": one_type(relaxation)}


def replicates(truth, size, seed=1):
    """Each truth, its data, and the process with all left out that may be."""
    for rng in np.random.default_rng(seed).spawn(size):
        process, end = truth(rng)
        free = [name for name, own in parameters_of(process).items() if own.prior and not own.jumps]
        yield process, process.simulate(end, seed=rng), process.replace(**dict.fromkeys(free))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def fits():
    header("Truth", "Fits", "Below the truth", "Of those, with no warning", "Second modes named")
    for name, truth in (NETWORKS | OTHERS | SEASONS | EACH_KERNEL).items():
        below, rivals = [], 0
        for process, events, unknown in replicates(truth, FITS):
            fit = hp.fit(events, unknown)
            rivals += any("second mode" in note for note in fit.notes)
            if fit.loglik < process.loglik(events) - 1e-6:
                below.append(not fit.notes)
        row(name, FITS, len(below), sum(below), rivals)


def by_stan(events, unknown):
    options = {"iter_warmup": TUNE, "iter_sampling": DRAWS, "show_progress": False}
    idata = hp.stan.sample(events, unknown, chains=1, seed=1, **options)
    return idata, hp.posterior(idata)


def by_pymc(events, unknown, priors=dict):
    front = hp.MultivariateHawkes if "type" in events.coords else hp.Hawkes
    with pm.Model():
        unknown = unknown.replace(**priors())
        front("y", unknown.baseline, unknown.branching, unknown.kernel, observed=events)
        options = {"chains": 1, "progressbar": False, "random_seed": 1}
        idata = pm.sample(DRAWS, tune=TUNE, nuts_sampler="nutpie", **options)
        return idata, hp.posterior(idata)


def knowing_the_ranges(events, unknown):
    """A control for seasons: the laws that the truths' branching and delay come from, as priors."""

    def priors():
        log_lag = pm.Uniform("log_lag", *np.log(SEASON_LAGS))
        return {"branching": pm.Uniform("n", *BRANCHING), "kernel_rate": pm.math.exp(-log_lag)}

    return by_pymc(events, unknown, priors)


def coverage(sampler, name, truths, size):
    """The share of background is the mean of `decluster`, under the truth and under each draw."""
    misses, errors, divergent, r_hats = [], [], [], []
    for seed, truth in enumerate(truths, 2):
        for process, events, unknown in replicates(truth, size, seed):
            idata, post = sampler(events, unknown)
            shares = np.array([post[i].decluster(events).mean() for i in range(0, len(post), 2)])
            low, median, high = np.quantile(shares, [0.05, 0.5, 0.95])
            true = process.decluster(events).mean()
            misses.append(
                max(low - true, true - high) if np.any(process.branching) else 0.95 - high
            )
            errors.append(median - true)
            divergent.append(idata.sample_stats["diverging"].mean().item())
            r_hats.append(az.rhat(shares.reshape(2, -1)))
            print(events, f"{true:.3f} in [{low:.3f}, {high:.3f}]?", divergent[-1], file=sys.stderr)
    covered = (f"{np.mean(np.array(misses) <= margin):.0%}" for margin in (0, NEARLY))
    cells = f"{np.mean(errors):+.3f}", f"{np.mean(divergent):.1%}", f"{np.median(r_hats):.2f}"
    row(name, len(misses), *covered, *cells)


def coverage_header(sampler):
    header(
        f"Truth, in {sampler}",
        "Runs",
        "Covered",
        f"Within {NEARLY}",
        "Mean error",
        "Divergent",
        "Median R-hat",
    )


def stan():
    coverage_header("Stan")
    for name, truth in NETWORKS.items():
        coverage(by_stan, name, [truth], STAN_RUNS)
    coverage(by_stan, "no excitation, one type", [OTHERS["no excitation, one type"]], STAN_RUNS)


def networks():
    coverage_header("PyMC")
    for name, truth in NETWORKS.items():
        coverage(by_pymc, name, [truth], PYMC_RUNS["network"])


def parts():
    coverage_header("PyMC")
    coverage(by_pymc, "seasons", SEASONS.values(), PYMC_RUNS["season"])
    coverage(
        knowing_the_ranges, "seasons, knowing the ranges", SEASONS.values(), PYMC_RUNS["season"]
    )
    coverage(by_pymc, "each kernel", EACH_KERNEL.values(), PYMC_RUNS["kernel"])


def checks():
    """An exponential kernel is fitted to the first window, and checked on the second."""
    truths = {
        "Exponential": hp.Process(0.5, 0.5, kernels.Exponential(2.0)),
        "Gamma(20, 10)": hp.Process(0.3, 0.7, kernels.Gamma(20.0, 10.0)),
        "Weibull(3, 2) immigrants": hp.Process(
            hp.renewal.Weibull(3, 2), 0.5, kernels.Exponential(2)
        ),
    }
    tests = ["ks", "anderson_darling", "lewis", "arcsine", "ljung_box", "runs"]
    header("Truth", "Fitted", "Checked", *(f"`{test}`" for test in tests))
    for name, truth in truths.items():
        right = name == "Exponential"
        lengths = [
            (100, 100),
            (100, 1000),
            (100, 10_000),
            (1000, 100),
            (1000, 1000),
            (1000, 10_000),
        ]
        for first, second in lengths if right else [(100, 1000), (1000, 1000)]:
            pvalues = []
            for rng in np.random.default_rng(first + second).spawn(CHECKS // (1 if right else 4)):
                events = truth.simulate(first + second, seed=rng)
                fit, later = hp.fit(events.window(0, first)), events.window(first, first + second)
                pvalues.append(hp.check(fit, later, seed=rng).pvalue[tests])
            row(name, first, second, *(f"{x:.0%}" for x in np.mean(np.array(pvalues) < 0.05, 0)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    for part in fits, networks, parts, stan, checks:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
