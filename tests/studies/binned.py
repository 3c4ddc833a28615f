"""Bias, error and coverage of all fits to counts. It prints the tables of docs/calibration.md.

    python tests/studies/binned.py
    python tests/studies/binned.py cascade
    python tests/studies/binned.py measles  # Or epidemics. These need HAWKES_PPL_REFERENCE_DATA.

The parameters are those of Shlomovich, Cohen, Adams and Patel (2020), figures 1 to 6. The seventh
set is the first with 100,000 events.
"""

import os
import re
import sys
import time
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph import graph_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.sharedvar import TensorSharedVariable

import hawkes_ppl as hp
from hawkes_ppl._model import parameters_of
from hawkes_ppl._parts.priors import Scales
from hawkes_ppl._pymc import tensors

# Their (nu, alpha, beta), where the excitation is alpha * exp(-beta * lag).
SETS = [
    (0.5, 0.9, 2.0),
    (0.2, 0.4, 0.9),
    (0.1, 0.6, 1.2),
    (0.5, 0.4, 0.9),
    (0.1, 0.7, 1.2),
    (0.3, 0.8, 1.1),
    (55.0, 0.9, 2.0),
]
REPEATS, BINS, TUNE, DRAWS = 20, 1000, 250, 750
MOST_LATENT = 10_000  # With more events, only the cascade and the approximation are fitted.
NAMES, SAMPLERS = list(hp.Process().params), {}


def model_of(data, counts, **options):
    """It has the default priors of the counts, as data, so that all data sets give one graph."""
    with pm.Model() as model:
        priors = []
        for name, parameter in parameters_of(hp.Process()).items():
            arguments = pm.Data(f"{name}_prior", parameter.prior(Scales.of(counts)).arguments)
            priors.append(pm.LogNormal(name, arguments[0], arguments[1]))
        front = hp.BinnedHawkes if data is counts else hp.Hawkes
        front("y", *priors[:2], hp.kernels.Exponential(priors[2]), observed=data, **options)
    return model


tensors._MOST_CONSTANTS = -1  # One compiled model takes all data sets, so none may be a constant.


def data_of(model):
    inputs = graph_inputs([model["y"], model.rvs_to_values[model["y"]]])
    return [x for x in inputs if isinstance(x, TensorSharedVariable)]


class Sampler:
    """nutpie on a log-density that is compiled once, and then gets the data of other models."""

    def __init__(self, model):
        x = pt.dvector()
        pieces = dict(zip(model.value_vars, [x[0], x[1], x[2], x[3:]], strict=False))
        logp = rewrite_pregrad(graph_replace(model.logp(), pieces))
        self.function = pytensor.function([x], [logp, pytensor.grad(logp, x)], mode="NUMBA")
        self.function.trust_input, self.data = True, data_of(model)

    def __call__(self, model, seed):
        for old, new in zip(self.data, data_of(model), strict=True):
            old.set_value(new.get_value())
        centre = [model[f"{name}_prior"].get_value()[0] for name in NAMES]
        start = np.append(centre, np.zeros(len(model.coords.get("y_event", ()))))
        start += np.random.default_rng(seed).uniform(-1, 1, start.size)
        compiled = from_pyfunc(
            start.size,
            lambda: self.logp,
            lambda *_: lambda x: {"logs": x[:3].copy()},
            [np.dtype(float)],
            [(3,)],
            ["logs"],
            make_initial_point_fn=lambda _: start,
        )
        trace = nutpie.sample(
            compiled, draws=DRAWS, tune=TUNE, chains=1, seed=seed, progress_bar=False
        )
        return np.exp(trace.posterior["logs"].values[0]), trace.sample_stats["diverging"].sum()

    def logp(self, x):
        value, gradient = self.function(x)
        return float(value), gradient


def posterior(name, data, counts, seed, **options):
    model = model_of(data, counts, **options)
    if name not in SAMPLERS:
        SAMPLERS[name] = Sampler(model)
    draws, divergences = SAMPLERS[name](model, seed)
    for own in draws.T:
        found = zip(("estimate", "low", "high"), np.quantile(own, [0.5, 0.05, 0.95]), strict=True)
        yield dict(found, ess=float(az.ess(own[None])), divergences=int(divergences))


def estimate(method, counts, seed):
    with warnings.catch_warnings(action="ignore"):  # They repeat the notes.
        fit = hp.fit(counts, method=method, seed=seed)
    for name in NAMES:
        yield {"estimate": fit.params[name], "noted": float(bool(fit.notes))}


def gapped(counts, seed):
    gaps = np.random.default_rng(seed).permutation(BINS) < BINS // 5
    return hp.Counts(counts.counts, counts.edges, missing=gaps)


def results(number, nu, alpha, beta):
    truth = hp.Process(nu, alpha / beta, hp.kernels.Exponential(beta))
    for seed in range(number * REPEATS, (number + 1) * REPEATS):
        rng = np.random.default_rng(seed)
        events = truth.simulate(BINS, seed=rng)
        counts = events.bin(1.0)
        holed, closed = gapped(counts, [seed, 1]), {"approximate": "cascade"}
        methods = {
            "Exact times": posterior("exact", events, counts, seed),
            "`BinnedHawkes`": posterior("augmented", counts, counts, seed),
            '`approximate="cascade"`': posterior("cascade", counts, counts, seed, **closed),
            "The same, a fifth missing": posterior("gaps", holed, holed, seed, **closed),
            "`approximate=True`": posterior("approximate", counts, counts, seed, approximate=True),
            "Uniform jitter": posterior("exact", counts.jitter(seed=rng), counts, seed),
        } | {f'`"{x}"`': estimate(x, counts, rng) for x in ("mcem", "cascade", "inar", "binned")}
        if len(events) > MOST_LATENT:
            methods = {
                x: rows for x, rows in methods.items() if re.search("cascade|missing|True", x)
            }
        for method, rows in methods.items():
            for (name, value), row in zip(truth.params.items(), rows, strict=True):
                yield {"set": number, "method": method, "name": name, "truth": value, **row}
    print(f"Set {number} is done, after {time.process_time():.0f} s.", file=sys.stderr)


def cell(rows):
    """Medians, since some estimates run off to infinity."""
    errors = rows.estimate / rows.truth - 1
    text = f"{round(100 * errors.median()):+} / {100 * errors.abs().median():.0f}"
    covered = rows.truth.between(rows.low, rows.high).mean()
    return text + (f" / {100 * covered:.0f}" if rows.low.notna().all() else "")


def table(frame, keys):
    print("|", " | ".join([*map(str.title, keys), *(f"`{name}`" for name in NAMES)]), "|")
    print("|---" * (len(keys) + len(NAMES)) + "|")
    for labels, rows in frame.groupby(keys, sort=False):
        cells = [cell(rows[rows.name == name]) for name in NAMES]
        print("|", " | ".join([*map(str, labels), *cells]), "|")
    print()


def main():
    frame = pd.DataFrame(row for i, own in enumerate(SETS, 1) for row in results(i, *own))
    print("Bias / error / coverage of the 90% interval, in percent.\n")
    table(frame[frame["set"] < len(SETS)], ["method"])
    table(frame, ["set", "method"])
    health = {"ess": ["min", "median"], "divergences": "mean", "noted": "mean"}
    print(frame.groupby(["method", "set"]).agg(health).to_string())
    return frame


def cascade():
    """`hp.fit` is quick, so it gets ten times the data sets. Intervals are from its errors."""
    rows = []
    for number, (nu, alpha, beta) in enumerate(SETS, 1):
        truth, rng = (
            hp.Process(nu, alpha / beta, hp.kernels.Exponential(beta)),
            np.random.default_rng(number),
        )
        for _ in range(10 * REPEATS):
            counts = truth.simulate(BINS, seed=rng).bin(1.0)
            for method, data in {
                "All bins": counts,
                "A fifth missing": gapped(counts, rng),
            }.items():
                with warnings.catch_warnings(action="ignore"):
                    fit = hp.fit(data, method="cascade")
                for name, value in truth.params.items():
                    found, reach = fit.params[name], 1.645 * np.nan_to_num(fit.stderr[name])
                    rows.append((number, method, name, value, found, found - reach, found + reach))
    frame = pd.DataFrame(
        rows, columns=["set", "method", "name", "truth", "estimate", "low", "high"]
    )
    table(frame.sort_values("method", ascending=False, kind="stable"), ["method", "set"])


def measles():
    """A spectral fit (Cheysson and Lang) has a branching of 0.72 and a mean delay near 10 days."""
    path = Path(os.environ["HAWKES_PPL_REFERENCE_DATA"]) / "measles_tokyo_weekly.csv"
    weekly = pd.read_csv(path)["count"]
    counts = hp.Counts(weekly, 7 * np.arange(weekly.size + 1))
    for approximate in False, "cascade":
        with pm.Model() as model:
            hp.BinnedHawkes(
                "y", kernel=hp.kernels.Gamma(), observed=counts, approximate=approximate
            )
            pm.Deterministic("mean_delay", model["y_kernel_shape"] / model["y_kernel_rate"])
            report(f"approximate={approximate}", sample())


def epidemics():
    """Against hhh4 on meningococcus, and against EpiNow2 on Covid-19."""
    folder, options = Path(os.environ["HAWKES_PPL_REFERENCE_DATA"]), {"dispersion": True}
    weekly = pd.read_csv(folder / "influenza_meningococcus_weekly.csv").drop(columns="week")
    own, season = hp.Counts(weekly["meningococcus"], range(313)), hp.baselines.Harmonics(52, 1)
    both = hp.Counts(weekly, range(313), outside="influenza")
    for name, counts, process in [
        ("No contagion", own, hp.Process(season, 0.0, hp.kernels.Exponential(1.0))),
        ("Contagion", own, hp.Process(season)),
        ("And influenza", both, hp.Process(season)),
    ]:
        print(name, hp.fit(counts.window(1, 312), process, **options))

    cases = hp.read_counts(folder / "covid_daily.csv", time="date", count="confirm").window(0, 60)
    options |= {"modulation": hp.baselines.Piecewise(range(0, 64, 7)), "approximate": "cascade"}
    with pm.Model():
        hp.BinnedHawkes("y", kernel=hp.kernels.Gamma(1.35, 0.375), observed=cases, **options)
        report("Covid-19", idata := sample())
        found = hp.posterior(idata).reproduction([0, 60])
    print("R at the start and the end", found.quantile([0.05, 0.5, 0.95], "draw").values.T.round(2))


def sample():
    return pm.sample(
        2000, chains=4, cores=1, nuts_sampler="nutpie", random_seed=1, progressbar=False
    )


def report(title, idata):
    print(title)
    worst = max(float(values.max()) for values in az.rhat(idata).data_vars.values())
    for name, draws in idata.posterior.data_vars.items():
        if draws.ndim == 2:
            print(name, np.quantile(draws, [0.05, 0.5, 0.95]).round(3))
    print(f"Largest R-hat {worst:.4f}, {int(idata.sample_stats['diverging'].sum())} divergences.")
    assert worst < 1.01


if __name__ == "__main__":
    {"cascade": cascade, "measles": measles, "epidemics": epidemics, "": main}[
        "".join(sys.argv[1:])
    ]()
