"""Whole runs of a sampler: effective draws, start-up time and memory."""

import tempfile
import time
from pathlib import Path

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from timing import Row, run

import hawkes_ppl as hp

PROCESS = hp.Process(0.5, 0.5, hp.kernels.Exponential(2.0))


def with_op(events, baseline, branching, rate):
    hp.Hawkes("y", baseline, branching, hp.kernels.Exponential(rate), observed=events)


def with_scan(events, baseline, branching, rate):
    """The linear-time recursion, as a careful user would write it."""
    times = pytensor.shared(events.times.copy())
    levels = pytensor.scan(
        lambda factor, level: factor * (level + 1),
        sequences=pt.exp(-rate * pt.diff(times)),
        outputs_info=pt.zeros(()),
        return_updates=False,
    )
    logs = pt.log(baseline) + pt.log(baseline + branching * rate * levels).sum()
    integral = baseline * events.end - branching * pt.expm1(-rate * (events.end - times)).sum()
    pm.Potential("y", logs - integral)


def seconds_per_effective_draw(likelihood, events):
    with pm.Model() as model:
        likelihood(
            events, pm.LogNormal("baseline"), pm.Beta("branching", 2, 2), pm.LogNormal("rate")
        )
    compiled = nutpie.compile_pymc_model(model)
    began = time.perf_counter()
    trace = nutpie.sample(compiled, tune=100, draws=200, chains=1, seed=1, progress_bar=False)
    elapsed, ess = time.perf_counter() - began, az.ess(trace)
    return elapsed / min(float(ess[rv.name]) for rv in model.free_RVs)


def effective_draws():
    events = PROCESS.simulate(1e5, seed=1)
    ours, scan = (1e3 * seconds_per_effective_draw(f, events) for f in (with_op, with_scan))
    yield Row("An effective draw by nutpie, 1e5 events", ours, "`scan`", scan, "ms", at_least=30)


FIRST_CALL = """
import time
began = time.perf_counter()
import numpy as np, pymc as pm
x = np.cumsum(np.random.default_rng(1).exponential(size=100_000))
with pm.Model() as model:
    a, b, c = pm.LogNormal("a"), pm.Beta("b", 2, 2), pm.LogNormal("c")
    {}
model.logp_dlogp_function(ravel_inputs=True)._pytensor_function(np.zeros(3))
print(time.perf_counter() - began)
"""


def first_call():
    hawkes = (
        "import hawkes_ppl as hp; "
        "hp.Hawkes('y', a, b, hp.kernels.Exponential(c), observed=x, end='last')"
    )
    programs = [
        FIRST_CALL.format(line) for line in (hawkes, "pm.Normal('y', a * b, c, observed=x)")
    ]
    rounds = [[run(program)[0] for program in programs] for _ in range(5)]
    ours, normal = map(min, zip(*rounds[1:], strict=True))
    yield Row("First gradient in a new process", ours, "a Normal model", normal, "s", at_most=1.5)


WHOLE_EXAMPLE = """
import time
began = time.perf_counter()
import arviz as az, numpy as np, pymc as pm
with pm.Model():
    branching = pm.Beta("branching", 2, 2)
    {}
    idata = pm.sample(random_seed=1, progressbar=False)
    az.summary(idata).to_string()
    {}
print(time.perf_counter() - began)
"""
EXPONENTIAL = WHOLE_EXAMPLE.format(
    "import hawkes_ppl as hp; "
    "hp.Hawkes('quakes', branching=branching, observed=hp.datasets.ridgecrest())",
    "post = hp.posterior(idata); hp.check(post); post.forecast('24h').summary()",
)
PLAIN = WHOLE_EXAMPLE.format(
    "x = np.random.default_rng(1).normal(1, 1, 800); "
    "pm.Normal('y', pm.LogNormal('a') * branching, pm.LogNormal('c'), observed=x)",
    "",
)


def cold_and_warm(program):
    """With empty caches of Numba and PyTensor, and then with what that run has left in them."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
        cold, *warm = (run(program, **caches)[0] for _ in range(3))
    return cold, min(warm)


def start_up():
    rounds = [[cold_and_warm(program) for program in (EXPONENTIAL, PLAIN)] for _ in range(3)]
    times = np.min(rounds, axis=0).T
    for (ours, plain), state, limit in zip(times, ("cold", "warm"), (2, 1.3), strict=True):
        case = f"Ridgecrest's plain model to its forecast, in a new process, {state}"
        yield Row(case, ours, "a Normal model", plain, "s", at_most=limit)


def readme():
    """Its example, less the last line, which is Stan's."""
    code = (Path(__file__).parents[2] / "README.md").read_text().split("```python\n")[1]
    code = code.split("idata = hp.stan")[0].replace("pm.sample()", "pm.sample(progressbar=False)")
    timed = f"import time; began = time.perf_counter()\n{code}print(time.perf_counter() - began)"
    cases = zip(cold_and_warm(timed), cold_and_warm(PLAIN), ("cold", "warm"), strict=True)
    for ours, plain, state in cases:
        case = f"The README's example, in a new process, {state}"
        yield Row(case, ours, "a Normal model", plain, "s")


PEAK_MEMORY = """
import pymc as pm, hawkes_ppl as hp
from timing import peak_memory
events = hp.Process(0.5, 0.5, hp.kernels.Exponential(2.0)).simulate(1e7, seed=1)
with pm.Model():
    hp.Hawkes("y", observed=events)
    pm.sample(100, tune=150, chains=2, nuts_sampler="nutpie", progressbar=False, random_seed=1)
print(peak_memory())
"""


def memory():
    (peak,) = run(PEAK_MEMORY)
    yield Row("Peak memory to sample 1e7 events", peak, "limit", 1.5, "GB", at_most=1)


CASES = effective_draws, first_call, start_up, readme, memory
