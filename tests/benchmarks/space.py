"""Space-time ETAS. The Japanese catalogues are read from `HAWKES_PPL_REFERENCE_DATA`.

As a script, this samples one posterior, and prints its seconds, R-hat, error and peak memory.
"""

import math
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
from timing import Row, best_times, peak_memory

import hawkes_ppl as hp
from hawkes_ppl._data import table_of
from hawkes_ppl._engine.space import scene
from hawkes_ppl._model import evaluator_of, merging

sys.path.append(str(Path(__file__).parents[1]))
import located_twin

FOLDER = os.environ.get("HAWKES_PPL_REFERENCE_DATA")


@numba.njit
def double_loop(times, places, marks, is_scored, floors, params):
    """The sum of log-intensities alone. What depends on one event is taken out of the loop."""
    branching, c, power, slope, scale, exponent, growth = params
    inverse = np.exp(-growth * marks) / scale**2
    weights, value = (
        branching * np.exp(slope * marks) * power / c * exponent / math.pi * inverse,
        0.0,
    )
    for i in np.flatnonzero(is_scored):
        rate = floors[i]
        for j in range(i):
            square = (places[i, 0] - places[j, 0]) ** 2 + (places[i, 1] - places[j, 1]) ** 2
            in_time = (1 + (times[i] - times[j]) / c) ** (-1 - power)
            rate += weights[j] * in_time * (1 + square * inverse[j]) ** (-1 - exponent)
        value += math.log(rate)
    return value


def gradients():
    events, process, _ = located_twin.jma(Path(FOLDER))
    table, exact = table_of(events), evaluator_of(process, events)
    merged = exact._replace(data=merging.merged_around(exact, None))
    baseline, *params = process.params.values()
    floors, order = (
        baseline * scene.unpacked(exact.data.scene)[scene.DENSITIES],
        table.times.argsort(),
    )
    columns = [
        x[order] for x in (table.times, table.points, table.marks, table.is_scored(), floors)
    ]

    def plain():
        return double_loop(*columns, tuple(params))

    assert np.isclose(
        plain() - process.compensator(events, events.end), process.loglik(events), 1e-12
    )
    calls = (
        exact.loglik_and_grad,
        merged.loglik_and_grad,
        evaluator_of(process, events, 2).loglik_and_grad,
    )
    theirs, ours, rough, on_two = np.multiply(best_times(plain, *calls, seconds=12), 1e3)
    yield Row("JMA, exact", ours, "a double loop, value only", theirs, "ms", at_least=3)
    yield Row("JMA, merged pairs", rough, "a double loop, value only", theirs, "ms", at_least=100)
    yield Row("JMA, exact, 2 threads", on_two, "one thread", ours, "ms")


def light_tails():
    """The larger data has ten times the area, or for a light kernel ten times the window."""
    square = np.array([(0, 0), (100, 0), (100, 100), (0, 100)])
    power = hp.Process(5.0, 0.6, hp.kernels.PowerLaw(0.1, 0.8), spread=hp.spreads.Gaussian(0.2))
    brief = replace(
        power, kernel=hp.kernels.Exponential(10.0), spread=hp.spreads.PowerLaw(0.2, 1.0)
    )
    wider = power.replace(baseline=50.0).simulate(800, region=square * 10**0.5, seed=1)
    for name, process, large in [
        ("`Gaussian` spread", power, wider),
        ("`Exponential` kernel", brief, brief.simulate(8000, region=square, seed=1)),
    ]:
        both = large, process.simulate(800, region=square, seed=1)
        times = best_times(*(evaluator_of(process, x).loglik_and_grad for x in both), seconds=3)
        ours, theirs = (1e9 * seconds / len(x) for seconds, x in zip(times, both, strict=True))
        yield Row(f"{name}, exact, 1e5 events", ours, "1e4 events", theirs, "ns")


def posteriors():
    environment = {k: x for k, x in os.environ.items() if not k.endswith("_NUM_THREADS")}
    for name, most in ("JMA", 180), ("ComCat", 900):
        command = [sys.executable, __file__, name]
        printed = subprocess.run(
            command, env=environment, capture_output=True, text=True, check=True
        )
        seconds, r_hat, error, peak = map(float, printed.stdout.split()[-4:])
        case = f"{name}, a posterior with R-hat {r_hat:.3f} and a `merge_error` of {error:.3f}"
        yield Row(case, seconds, "aim", most, "s", at_most=1)
        yield Row(f"{name}, its peak memory", peak, "aim", 2, "GB", at_most=1)


def sample(name):
    import arviz as az
    import pymc as pm

    began, reference = time.perf_counter(), 0.0
    if name == "JMA":
        events = located_twin.jma(Path(FOLDER))[0]
    else:
        columns = {"marks": "magnitude", "longitude": "longitude", "latitude": "latitude"}
        box, path = (
            [(122, 22), (150, 22), (150, 46), (122, 46)],
            Path(FOLDER, "japan_comcat_1990_2019.csv"),
        )
        events = hp.read_events(path, **columns, region=box, start="1990-01-01", end="2020-01-01")
        reference = 4.5
    with pm.Model():
        hp.Hawkes(
            "quakes",
            kernel=hp.kernels.Omori(),
            impact=hp.impacts.Exponential(reference=reference),
            spread=hp.spreads.PowerLaw(growth=None, reference=reference),
            background=hp.backgrounds.Smoothed(),
            observed=events,
        )
        idata = pm.sample(
            chains=2, cores=2, nuts_sampler="nutpie", progressbar=False, random_seed=1
        )
        post = hp.posterior(idata)
    r_hat = max(float(x.max()) for x in az.rhat(idata).data_vars.values())
    print(time.perf_counter() - began, r_hat, post.merge_error, peak_memory())


CASES = (gradients, light_tails, posteriors) if FOLDER else (light_tails,)

if __name__ == "__main__":
    sample(sys.argv[1])
