"""The likelihoods of counts, on the first model of Shlomovich et al. (2020)."""

import dataclasses
import time

import arviz as az
import numpy as np
import nutpie
import pymc as pm
from timing import Row, best_times

import hawkes_ppl as hp
from hawkes_ppl._data import known_events
from hawkes_ppl._model import binned, evaluator_of

PROCESS = hp.Process(0.5, 0.45, hp.kernels.Exponential(2.0))
CASCADE, GAMMA = {"approximate": "cascade"}, {"kernel": hp.kernels.Gamma()}


def about(n):
    """Events over the time in which `n` are expected."""
    return PROCESS.simulate(round(n * (1 - PROCESS.branching) / PROCESS.baseline), seed=1)


def gradient(front, data, **options):
    """The function that NUTS calls, with the default priors."""
    with pm.Model() as model:
        front("y", observed=data, **options)
    function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")._pytensor_function
    function.trust_input = True
    start = model.initial_point()
    point = np.concatenate([start[value.name].ravel() for value in model.value_vars])
    if not options:
        point[3:] = np.random.default_rng(1).logistic(size=point.size - 3)
    return lambda: function(point)


def gradients():
    small, large = about(2000), about(20_000)
    calls = [gradient(hp.BinnedHawkes, events.bin(1.0)) for events in (small, large)]
    calls += [gradient(hp.Hawkes, events) for events in (small, large)]
    times = np.reshape(best_times(*calls, seconds=3), (2, 2)) * 1e6
    for events, (ours, exact) in zip((small, large), times.T, strict=True):
        case = f"Gradient for counts of {len(events):,} events"
        yield Row(case, ours, "exact times", exact, "µs", at_most=8)
    few, many = 1e3 * times[0] / [len(small), len(large)]
    yield Row("The same for each event", many, f"{len(small):,} events", few, "ns", at_most=1.2)


def mixing():
    events = about(2000)
    with pm.Model():
        hp.BinnedHawkes("y", observed=events.bin(1.0))
        idata = pm.sample(
            1000, chains=2, cores=1, nuts_sampler="nutpie", random_seed=1, progressbar=False
        )
    sizes, divergences = az.ess(idata), int(idata.sample_stats["diverging"].sum())
    assert not divergences, f"{divergences} draws diverged."
    for label, names in {"parameter": PROCESS.params, "latent time": ["times"]}.items():
        worst = min(float(sizes[f"y_{name}"].min()) for name in names)
        case = f"An effective draw of the worst {label}, {len(events):,} events, no divergence"
        yield Row(case, 2000 / worst, "limit", 2000 / 400, "draws", at_most=1)


def steps_with_types():
    """Most are taken early in tuning, before the sampler knows the scales."""
    process = hp.Process([0.3, 0.2], [[0.3, 0.2], [0.1, 0.4]], PROCESS.kernel)
    events = process.simulate(5000, seed=1)
    with pm.Model():
        hp.BinnedHawkes("y", observed=events.bin(1.0))
        options = {"progressbar": False, "compute_convergence_checks": False}
        idata = pm.sample(
            100, tune=300, chains=1, random_seed=1, discard_tuned_samples=False, **options
        )
    for stage, group in ("tuning", idata.warmup_sample_stats), ("sampling", idata.sample_stats):
        case = f"A draw in {stage}, counts of {len(events):,} events of two types"
        yield Row(case, float(group["n_steps"].mean()), "limit", 63, "steps", at_most=1)


def cascade_sizes():
    counts, many = about(2000).bin(1.0), PROCESS.replace(baseline=500.0)
    more = many.simulate(counts.end, seed=1).bin(1.0)
    for name, options in {
        "": {},
        ", gamma kernel and dispersion": GAMMA | {"dispersion": True},
    }.items():
        calls = [gradient(hp.BinnedHawkes, x, **CASCADE, **options) for x in (more, counts)]
        large, small = np.multiply(best_times(*calls), 1e6)
        case = f"Cascade of {more.counts.sum():,} events in {len(more):,} bins{name}"
        yield Row(case, large, f"{counts.counts.sum():,} events", small, "µs", at_most=2)


def seconds_a_draw(counts, **options):
    """An effective one of the worst parameter. Tuning counts, and compiling does not."""
    with pm.Model() as model:
        hp.BinnedHawkes("y", observed=counts, **options)
    names = [rv.name for rv in model.free_RVs if rv.name != "y_times"]
    compiled, seconds, size = nutpie.compile_pymc_model(model, var_names=names), 0.0, 0.0
    for seed in 1, 2:
        began = time.perf_counter()
        trace = nutpie.sample(compiled, chains=2, cores=1, seed=seed, progress_bar=False)
        seconds += time.perf_counter() - began
        size += min(float(x) for x in az.ess(trace, var_names=names).data_vars.values())
    return seconds / size


def cascade_draws():
    for n_bins, kernel in (
        (200, PROCESS.kernel),
        (2200, PROCESS.kernel),
        (200, hp.kernels.Gamma(3.0, 1.0)),
    ):
        truth = dataclasses.replace(PROCESS, baseline=1100 / n_bins, kernel=kernel)
        counts, unknown = truth.simulate(n_bins, seed=1).bin(1.0), type(kernel)()
        ours, exact = (1e3 * seconds_a_draw(counts, kernel=unknown, **x) for x in (CASCADE, {}))
        case = (
            f"An effective draw of the cascade, {counts.counts.sum():,} events in {n_bins:,} bins"
        )
        yield Row(f"{case}, `{type(kernel).__name__}`", ours, "exact", exact, "ms", at_least=20)


def closed_form(process, shape, even=True):
    """The engine alone, on counts of about 2."""
    rng = np.random.default_rng(1)
    widths = np.ones(shape[0] + 1) if even else rng.uniform(0.5, 1.5, shape[0] + 1)
    counts = hp.Counts(rng.poisson(2, shape), np.cumsum(widths))
    bound = evaluator_of(process, known_events(counts))
    return binned.on_counts(bound, counts, binned.CASCADE).loglik_and_grad


def cascade_bins():
    gamma = dataclasses.replace(PROCESS, kernel=hp.kernels.Gamma(1.4, 0.4))
    power_law = dataclasses.replace(PROCESS, kernel=hp.kernels.PowerLaw(0.3, 0.5))
    for name, process, even in [
        ("`Exponential`", PROCESS, True),
        ("`Gamma`", gamma, True),
        ("`PowerLaw`", power_law, True),
        ("`PowerLaw`, random widths", power_law, False),
    ]:
        times = best_times(*(closed_form(process, (n,), even) for n in (100_000, 1000)))
        many, few = np.divide(times, [100_000, 1000]) * 1e9
        yield Row(f"Cascade for each of 1e5 bins, {name}", many, "1,000 bins", few, "ns")
    places = np.indices((20, 20)).reshape(2, -1).T
    near = abs(places[:, None] - places).sum(axis=-1) <= 1
    networks = {
        "400 regions on a grid": hp.Sparse(near, 0.1),
        "100 types, all linked": np.full((100, 100), 0.005),
    }
    for (name, links), n in zip(networks.items(), (400, 100), strict=True):
        calls = (
            closed_form(dataclasses.replace(gamma, branching=links), (200, n)),
            closed_form(gamma, (200 * n,)),
        )
        ours, alone = np.multiply(best_times(*calls), 1e9 / (200 * n))
        yield Row(f"Cascade for each count, {name}", ours, "one type", alone, "ns")


def modulated_times():
    events = about(100_000)
    curve = hp.baselines.Piecewise(np.linspace(0, events.end, 101), np.ones(100))
    for kernel in PROCESS.kernel, hp.kernels.Gamma(2.5, 3.0):
        steady = dataclasses.replace(PROCESS, kernel=kernel)
        both = dataclasses.replace(steady, modulation=curve), steady
        times = best_times(*(evaluator_of(x, events).loglik_and_grad for x in both))
        ours, plain = np.multiply(times, 1e9 / len(events))
        case = f"Exact times under 100 pieces of modulation, `{type(kernel).__name__}`"
        yield Row(case, ours, "without", plain, "ns")


CASES = (
    gradients,
    mixing,
    steps_with_types,
    cascade_sizes,
    cascade_draws,
    cascade_bins,
    modulated_times,
)
