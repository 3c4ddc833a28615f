"""A gradient in Stan, beside the plain loop that a user would write, or beside Python's."""

import logging
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from models import direct
from other_parts import OMORI, omori_events
from timing import Row, best_times

import hawkes_ppl as hp
from hawkes_ppl.renewal import Weibull

sys.path.append(str(Path(__file__).parents[1]))
from stan_side import toolchain
from stan_side.results import log_density

PROGRAM = Path(__file__).parent / "programs" / "gradients.stan"
PROCESS = hp.Process(0.5, 0.5, hp.kernels.Exponential(2.0))  # One event a unit of time.
PLAIN, PURE, HEADER, REDUCE_SUM = 1, 2, 3, 4


def can_time():
    """Whether there is a CmdStan. If not, say why."""
    try:
        toolchain.ensure_cmdstan()
    except toolchain.StanUnavailableError as error:
        print(f"Skipped a Stan benchmark: {error}.", file=sys.stderr)
        return False
    logging.getLogger("cmdstanpy").disabled = True
    return True


def time_gradient(model, data, params, threads=1, draws=8):
    """Nanoseconds a gradient within NUTS, whose steps are too small to leave `params`."""
    fixed = {"adapt_engaged": False, "iter_warmup": 0, "step_size": 1e-9, "max_treedepth": 4}
    fit = model.sample(
        data,
        inits=params,
        iter_sampling=draws,
        chains=1,
        threads_per_chain=threads,
        seed=1,
        show_progress=False,
        **fixed,
    )
    output = Path(fit.csv_files[0]).read_text()
    seconds = float(re.search(r"(\S+) seconds \(Sampling\)", output)[1])
    return 1e9 * seconds / (fit.method_variables()["n_leapfrog__"].sum() + draws)


def race(model, events, ways):
    """Nanoseconds an event for each (route, threads). They take turns, and must agree."""
    data = hp.stan.data(events)
    values = {"baseline": 0.5, "branching": 0.5, "rate": 2.0}
    params = {name: np.full(data["S"], value) for name, value in values.items()}
    runs = [({**data, "route": route}, threads) for route, threads in ways]
    for routed, _ in runs:
        value, _ = log_density(model, routed, params)
        np.testing.assert_allclose(value, PROCESS.loglik(events), rtol=1e-9)
    rounds = [[time_gradient(model, d, params, threads) for d, threads in runs] for _ in range(5)]
    return np.min(rounds, axis=0) / len(events)


def functions():
    if can_time():
        events, ways = PROCESS.simulate(1e5, seed=1), [(PLAIN, 1), (PURE, 1), (HEADER, 1)]
        plain, pure, header = race(hp.stan.model(PROGRAM), events, ways)
        yield Row("Stan, 1e5 events, pure Stan", pure, "plain loop", plain, "ns", at_least=1)
        yield Row("Stan, 1e5 events, C++ header", header, "plain loop", plain, "ns", at_least=8)


def reduce_sum():
    if can_time():
        model = hp.stan.model(PROGRAM, cpp_options={"STAN_THREADS": True})
        events = PROCESS.replace(baseline=np.full(100, 0.5)).simulate(1e3, seed=1)
        one, two = race(model, events, [(REDUCE_SUM, 1), (REDUCE_SUM, 2)])
        case = "Stan, 100 sequences of 1,000 events, `reduce_sum` on two threads"
        yield Row(case, two, "one thread", one, "ns", at_least=1)


def beside_python(case, name, process, events):
    """A ready model, at the centre of priors that lie around the process."""
    unknown = process.replace(**dict.fromkeys(process.params))
    data = hp.stan.data(events, unknown, priors={n: (v, 1) for n, v in process.params.items()})
    model, centre = hp.stan.model(name), {f"{n}_z": [0] for n in process.params}
    value, _ = log_density(model, data, centre)
    np.testing.assert_allclose(value, process.loglik(events), rtol=1e-8)
    rounds = [
        (time_gradient(model, data, centre, draws=3), 1e9 * best_times(direct(process, events))[0])
        for _ in range(3)
    ]
    ours, python = np.min(rounds, axis=0) / len(events)
    return Row(f"Stan, 1e4 events, {case}", ours, "Python", python, "ns")


def ready_models():
    if can_time():
        events = omori_events(10_000)
        yield beside_python("`omori`", "omori", OMORI, events)
        marks = np.random.default_rng(1).exponential(0.4, len(events))
        events = hp.Events(events.times, marks=marks, end=events.end)
        etas = replace(OMORI, impact=hp.impacts.Exponential(0.5))
        yield beside_python("`etas`", "etas", etas, events)
        for shape, waits in {"3": Weibull(3, 2.24), "1/3": Weibull(1 / 3, 1 / 3)}.items():
            process = replace(PROCESS, baseline=waits)  # The mean wait is 2.
            case = f"`renewal`, Weibull shape {shape}"
            yield beside_python(case, "renewal", process, process.simulate(1e4, seed=1))


CASES = functions, reduce_sum, ready_models
