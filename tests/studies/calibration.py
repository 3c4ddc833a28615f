"""Simulation-based calibration. It prints the table of docs/calibration.md, and saves its picture.

    python tests/studies/calibration.py [PICTURE.png [MODEL ...]]

Each replication draws parameters from the priors and data from those, and ranks the true values
among posterior draws. If prior, simulator, likelihood and sampler agree, the ranks are uniform.
Data sets are kept or drawn again by their size alone, which leaves the posterior as it is.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import nutpie
import pymc as pm
from binned import data_of
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture, Omori

REPLICATIONS, TUNE, RANKS, THIN, BINS = 200, 400, 100, 15, 10
SIZES = range(5, 300)


class Case(NamedTuple):
    priors: dict  # By name: the median and log sd of a log-normal.
    front: type = hp.Hawkes
    process: hp.Process = hp.Process()
    end: object = 60.0
    sizes: range = SIZES
    marks: object = None
    region: object = None
    target_accept: float = 0.8
    params: Callable = lambda values: values  # From the variables to the parameters.

    def process_at(self, values):
        return self.process.replace(**self.params(values))


def pooled(values):
    baseline = values["median"] * values["z"] ** values["sd"]
    return {"baseline": baseline} | {name: values[name] for name in LINKS}


def signed(values):
    """The logarithm of a log-normal is normal, and takes either sign."""
    weights = np.log(values["weights"])
    return {"baseline": np.log(values["baseline"]), "kernel_weights": weights} | {
        name: values[name] for name in ("kernel_0_rate", "link_scale")
    }


LINKS = {"branching": (0.4, 0.4), "kernel_rate": (2.0, 0.6)}
PLAIN = {"baseline": (0.6, 0.5)} | LINKS
ETAS = hp.Process(kernel=Omori(), impact=hp.impacts.Exponential())
AFTERSHOCKS = {
    "baseline": (0.6, 0.5),
    "branching": (0.03, 0.4),
    "kernel_c": (0.03, 0.6),
    "kernel_p": (1.2, 0.1),
    "impact_slope": (1.0, 0.3),
}
CASES = {
    "exponential": Case(PLAIN),
    "multivariate": Case(
        {
            "baseline": (np.full(2, 0.4), 0.5),
            "branching": (np.full((2, 2), 0.2), 0.5),
            "kernel_rate": (np.full((2, 1), 2.0), 0.6),
        },
        hp.MultivariateHawkes,
    ),
    "hierarchical": Case(
        {"median": (0.6, 0.5), "sd": (0.5, 0.5), "z": (np.ones(6), 1.0)} | LINKS,
        end=[12.0] * 6,
        target_accept=0.95,
        params=pooled,
    ),
    "ETAS": Case(AFTERSHOCKS, process=ETAS, marks=hp.impacts.GutenbergRichter(1.0, 0.0, 3.0)),
    "ETAS, threshold": Case(
        AFTERSHOCKS | {"marks_b": (1.0, 0.2)},
        process=replace(
            ETAS,
            marks=hp.impacts.GutenbergRichter(minimum=0.0, maximum=3.0),
            detection=hp.detection.Threshold([0, 30], [2.5, 2.3], offset=1.5),
        ),
    ),
    "ETAS, space": Case(
        AFTERSHOCKS
        | {"spread_scale": (0.5, 0.5), "spread_exponent": (0.8, 0.4), "spread_growth": (0.8, 0.4)},
        process=replace(
            ETAS,
            spread=hp.spreads.PowerLaw(growth=None),
            background=hp.backgrounds.Smoothed([(2, 3), (8, 6)], [1.5, 3.0]),
        ),
        marks=hp.impacts.GutenbergRichter(1.0, 0.0, 3.0),
        region=[(0, 0), (10, 1), (9, 9), (6, 10), (5, 3), (3, 9.5), (-1, 8)],
    ),
    "renewal": Case(
        {"baseline_shape": (1.0, 0.5), "baseline_scale": (1.5, 0.5)} | LINKS,
        hp.RenewalHawkes,
        hp.Process(hp.renewal.Weibull(), kernel=Exponential()),
    ),
    "softplus": Case(
        {
            "baseline": (np.e, 0.6),
            "weights": (np.exp([-0.6, 0.3]), 0.4),
            "kernel_0_rate": (6.0, 0.4),
            "link_scale": (0.5, 0.4),
        },
        process=hp.Process(
            kernel=Mixture([Exponential(), Exponential(1.0)]), link=hp.links.Softplus()
        ),
        params=signed,
    ),
    # One number of latent times lets one compiled model serve all replications.
    "binned": Case(PLAIN, hp.BinnedHawkes, sizes=range(60, 61)),
}
# Composed programs. Stan's prior of a slope is normal, so here it is fixed.
COMPOSED = {
    "gamma, two pieces": Case(
        {
            "baseline_rates": (np.array([0.4, 0.8]), 0.5),
            "branching": (0.4, 0.4),
            "kernel_shape": (2.0, 0.4),
            "kernel_rate": (4.0, 0.5),
        },
        process=hp.Process(hp.baselines.Piecewise([0, 25, 60]), kernel=hp.kernels.Gamma()),
    ),
    "threshold, fixed slope": (CASES["ETAS, threshold"])._replace(
        priors={n: x for n, x in CASES["ETAS, threshold"].priors.items() if n != "impact_slope"},
        process=CASES["ETAS, threshold"].process.replace(impact_slope=1.0),
    ),
}
RUNS = [("PyMC", name) for name in CASES]
RUNS += [("Stan", name) for name in ("exponential", "renewal", *COMPOSED)]
CASES |= COMPOSED


def replicate(case, rng):
    while True:
        truth = {name: rng.lognormal(np.log(m), sd) for name, (m, sd) in case.priors.items()}
        try:
            events = case.process_at(truth).simulate(
                case.end, marks=case.marks, region=case.region, max_events=case.sizes.stop, seed=rng
            )
        except RuntimeError:
            continue
        if len(events) in case.sizes:
            return truth, events.bin(1.0) if case.front is hp.BinnedHawkes else events


def pymc_sampler(case):
    def model_of(data):
        with pm.Model() as model:
            priors = {n: pm.LogNormal(n, np.log(m), sd) for n, (m, sd) in case.priors.items()}
            p = case.process_at(priors)
            parts = {
                name: getattr(p, name)
                for name in ("link", "marks", "detection", "spread", "background")
            }
            case.front("y", p.baseline, p.branching, p.kernel, p.impact, **parts, observed=data)
        return model

    first = model_of(replicate(case, np.random.default_rng(0))[1])
    compiled = nutpie.compile_pymc_model(first, freeze_model=False, var_names=list(case.priors))

    used = {variable.name for variable in compiled.shared_var_keys}

    def sample(data, seed):
        pairs = zip(data_of(first), data_of(model_of(data)), strict=True)
        new = {old.name: x.get_value() for old, x in pairs if old.name in used}
        assert new
        options = {"chains": 1, "seed": seed, "progress_bar": False, "save_warmup": False}
        options["target_accept"] = case.target_accept
        return nutpie.sample(compiled.with_data(**new), draws=RANKS * THIN, tune=TUNE, **options)

    return sample


def stan_sampler(case):
    options = {"iter_warmup": TUNE, "iter_sampling": RANKS * THIN, "show_progress": False}
    return lambda data, seed: hp.stan.sample(
        data, case.process, priors=case.priors, chains=1, seed=seed, **options
    )


def ranks(sampler, name):
    """By label, the rank in each replication. And how many replications had a divergence."""
    case, rng = CASES[name], np.random.default_rng(1)
    sample, found, diverged = (pymc_sampler if sampler == "PyMC" else stan_sampler)(case), {}, 0
    for seed in range(1, REPLICATIONS + 1):
        truth, data = replicate(case, rng)
        idata = sample(data, seed)
        diverged += bool(idata.sample_stats["diverging"].any())
        for variable, value in truth.items():
            draws = idata.posterior[variable].values[0, ::THIN][: RANKS - 1].reshape(RANKS - 1, -1)
            for i, rank in enumerate(np.sum(draws < np.ravel(value), axis=0)):
                found.setdefault(f"{variable}[{i}]" if np.ndim(value) else variable, []).append(
                    rank
                )
    return found, diverged


def draw(ax, found):
    """Each empirical distribution less the uniform one, in a band that holds 95% of such curves."""
    levels = np.arange(RANKS + 1) / RANKS
    spread = np.sqrt(levels * (1 - levels) / REPLICATIONS)

    def excess(own):
        return np.append(0, np.bincount(own, minlength=RANKS).cumsum()) / len(own) - levels

    uniform = np.random.default_rng(1).integers(RANKS, size=(4000, REPLICATIONS))
    width = np.quantile([np.max(abs(excess(x))[1:-1] / spread[1:-1]) for x in uniform], 0.95)
    ax.fill_between(levels, -width * spread, width * spread, color="0.9", lw=0)
    for own in found.values():
        ax.plot(levels, excess(own), color="C0", lw=0.8)


def main(picture="calibration.png", *chosen):
    runs = [run for run in RUNS if not chosen or run[1] in chosen]
    figure, axes = plt.subplots(
        4, 4, figsize=(11, 9.4), sharex=True, sharey=True, layout="constrained"
    )
    print("| Sampler | Model | Parameters | Coverage | Least p-value | Diverged |")
    print("|---|---|---|---|---|---|")
    for ax, (sampler, name) in zip(axes.flat, runs, strict=False):
        found, diverged = ranks(sampler, name)
        table = np.array(list(found.values()))
        counts = [np.bincount(own * BINS // RANKS, minlength=BINS) for own in table]
        least = min(stats.chisquare(counts, axis=1).pvalue)
        covered = np.mean((table >= 0.05 * RANKS) & (table < 0.95 * RANKS))
        row = sampler, name, len(found), f"{covered:.1%}", f"{least:.3f}", diverged
        print("|", " | ".join(map(str, row)), "|", flush=True)
        draw(ax, found)
        ax.set_title(f"{name}, {sampler}")
    for ax in axes.flat[len(runs) :]:
        ax.remove()
    figure.supxlabel("Rank of the true value, as a share of the draws")
    figure.supylabel("Excess over uniform")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
