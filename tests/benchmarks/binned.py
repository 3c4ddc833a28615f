"""The augmented likelihood of counts, on the first model of Shlomovich et al. (2020)."""

import arviz as az
import numpy as np
import pymc as pm
from timing import Row, best_times

import hawkes_ppl as hp

PROCESS = hp.Process(0.5, 0.45, hp.kernels.Exponential(2.0))


def about(n):
    """Events over the time in which `n` are expected."""
    return PROCESS.simulate(round(n * (1 - PROCESS.branching) / PROCESS.baseline), seed=1)


def gradient(front, data):
    """The function that NUTS calls, with the default priors."""
    with pm.Model() as model:
        front("y", observed=data)
    function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")._pytensor_function
    function.trust_input = True
    start = model.initial_point()
    point = np.concatenate([start[value.name].ravel() for value in model.value_vars])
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


CASES = gradients, mixing, steps_with_types
