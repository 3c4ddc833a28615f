"""The gradient of the program that `hp.stan.sample` runs, beside Python's, for each family."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import cmdstanpy
import numpy as np
import space
from catalogues import BLIND, ETAS, LAW, catalogue
from kernels import SMOOTH, clustered, plain
from links import SIGNED, SOFTPLUS, first_events
from networks import by_target, dense, five_links
from other_parts import OMORI, omori_events
from timing import Row, best_times

import hawkes_ppl as hp
from hawkes_ppl._data import known_events
from hawkes_ppl._model import binned, evaluator_of, merging
from hawkes_ppl.kernels import Exponential, Gamma, Mixture
from hawkes_ppl.renewal import Weibull
from hawkes_ppl.stan import _plan
from hawkes_ppl.stan._request import checked_request
from stan import PROCESS, can_time, time_gradient

GAMMA = hp.Process(2.0, 0.5, Gamma(2.5, 0.5))


def beside_python(case, process, data, fixed=(), approximate=False):
    """At the process's own values, under the default priors. Nanoseconds an event, or a count."""
    shapes = {name: hp.unknown(np.shape(x)) for name, x in process.params.items()}
    unknown = process.replace(**{n: x for n, x in shapes.items() if not n.endswith(fixed)})
    with warnings.catch_warnings(action="ignore"):
        plan = _plan(checked_request(data, unknown, approximate=approximate))
        job = plan.job()
    model, point = plan.model(), job.start(process.params, None)
    evaluator = evaluator_of(process, known_events(data))
    if approximate:
        evaluator = binned.on_counts(evaluator, data, approximate)
    elif process.spread:
        evaluator = evaluator._replace(data=merging.merged_around(evaluator, None))
    once = best_times(evaluator.loglik_and_grad, seconds=0.1)[0]
    draws = int(np.clip(0.01 / once, 2, 200))  # CmdStan gives its time in milliseconds.
    with tempfile.TemporaryDirectory() as folder:
        cmdstanpy.write_stan_json(path := f"{folder}/data.json", job.data)
        rounds = [
            (
                time_gradient(model, path, point, draws=draws),
                1e9 * best_times(evaluator.loglik_and_grad, seconds=0.5)[0],
            )
            for _ in range(3)
        ]
    ours, python = np.min(rounds, axis=0) / (data.counts.size if approximate else len(data))
    return Row(case, ours, "Python", python, "ns", at_most=3)


def ready_models():
    events = omori_events(10_000)
    yield beside_python("`omori`, 1e4 events", OMORI, events)
    marks = np.random.default_rng(1).exponential(0.4, len(events))
    events = hp.Events(events.times, marks=marks, end=events.end)
    yield beside_python(
        "`etas`, 1e4 events", replace(OMORI, impact=hp.impacts.Exponential(0.5)), events
    )
    yield beside_python("`etas`, Ridgecrest", ETAS, hp.datasets.ridgecrest(main_shock=True))
    for shape, waits in {"3": Weibull(3, 2.24), "1/3": Weibull(1 / 3, 1 / 3)}.items():
        process = replace(PROCESS, baseline=waits)  # The mean wait is 2.
        yield beside_python(
            f"`renewal`, Weibull shape {shape}", process, process.simulate(1e4, seed=1)
        )


def smooth_kernels():
    for make in plain, clustered:
        for name, process in SMOOTH.items():
            yield beside_python(f"{name}, 110,000 {make.__name__} events", process, make(110_000))
    seasons = replace(GAMMA, baseline=hp.baselines.Periodic(15.0, 0.5, 7.0, 1.0))
    yield beside_python(
        "`Gamma` under a `Periodic` baseline, 11,000 events", seasons, plain(11_000), "period"
    )


def networks():
    for name, process in {
        "`Sparse`, 500 types, a rate per target": five_links(500, by_target(500)),
        "`Gamma`, 10 types": dense(10, Gamma(2.5, 5.0)),
        "3 exponentials, 10 types": dense(
            10, Mixture([Exponential(x) for x in (9, 3, 1)], [0.2, 0.3, 0.5])
        ),
        "3 exponentials, one type": replace(
            PROCESS, kernel=Mixture([Exponential(x) for x in (9, 3, 1)], [0.2, 0.3, 0.5])
        ),
    }.items():
        yield beside_python(name, process, process.simulate(1e5, seed=1))
    process = dense(10, by_target(10))
    events = process.simulate(1e5, seed=1)
    events = hp.Events(events.times, types=events.types, end=events.end, outside=[9])
    inside = hp.Process(0.1, process.branching[:9], by_target(9))
    yield beside_python("10 types, 1 of them outside", inside, events)


def links():
    yield beside_python("Softplus, 1e4 events", SOFTPLUS, first_events(SOFTPLUS, 10_000), "scale")
    rectified = replace(SOFTPLUS, branching=-0.3, link=hp.links.Rectified())
    yield beside_python(
        "`Rectified`, one type and one rate", rectified, first_events(rectified, 100_000)
    )
    case = "Softplus, 10 types by 5 rates"
    yield beside_python(case, SIGNED, SIGNED.simulate(3000, seed=1), ("scale", "rate", "branching"))


def modulation():
    events = PROCESS.simulate(1e5, seed=1)
    pieces = hp.baselines.Piecewise(np.linspace(0, 1e5, 101), np.ones(100))
    for kernel in PROCESS.kernel, GAMMA.kernel:
        process = replace(PROCESS, kernel=kernel, modulation=pieces)
        yield beside_python(f"100 pieces of modulation, `{type(kernel).__name__}`", process, events)


def cascade():
    rng, options = np.random.default_rng(1), {"approximate": "cascade"}
    for n_bins in 200, 2200:
        seen, edges = rng.poisson(40, n_bins), np.arange(n_bins + 1)
        counts = hp.Counts(seen, edges, missing=rng.random(n_bins) < 0.05)
        case = f"Cascade, `Gamma`, dispersion, {n_bins:,} bins of which some are missing"
        yield beside_python(case, replace(GAMMA, dispersion=0.1), counts, **options)
    yield beside_python(
        "Cascade, `Exponential`, 2,200 bins", PROCESS, hp.Counts(seen, edges), **options
    )
    regions = hp.Counts(rng.poisson(2, (200, 100)), np.arange(201))
    yield beside_python(
        "Cascade, 100 types with five links each", five_links(100, GAMMA.kernel), regions, **options
    )


def catalogues():
    (events, threshold), marked = catalogue(10_000, 5.0), replace(ETAS, marks=LAW)
    yield beside_python("ETAS with `GutenbergRichter`, 1e4 events", marked, events)
    yield beside_python(
        "ETAS with `BlindTime`, 1e4 events", replace(marked, detection=BLIND), events
    )
    yield beside_python(
        "ETAS with `Threshold`, 1e4 events", replace(marked, detection=threshold), events
    )
    process = replace(marked, detection=hp.detection.Threshold(0, 7.1))
    yield beside_python(
        "ETAS with `Threshold`, Ridgecrest", process, hp.datasets.ridgecrest(main_shock=True)
    )


def places():
    if space.FOLDER:
        events, process, _ = space.located_twin.jma(Path(space.FOLDER))
        yield beside_python("Space-time ETAS, JMA, merged pairs", process, events)


def with_stan(case):
    def guarded():
        return case() if can_time() else ()

    guarded.__name__ = case.__name__
    return guarded


CASES = tuple(
    map(
        with_stan,
        (ready_models, smooth_kernels, networks, links, modulation, cascade, catalogues, places),
    )
)
