"""A gradient in Stan, beside the plain loop that a user would write."""

import logging
import re
import sys
from pathlib import Path

import numpy as np
from timing import Row

import hawkes_ppl as hp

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


CASES = functions, reduce_sum
