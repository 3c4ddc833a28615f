"""What follows a fit, beside the sampling: 1e5 events and 4,000 draws, with default thinning.

Times are of the processor, summed over chains, and leave out compiling.
"""

import io
import json
import subprocess
import sys
import time

from timing import Row, peak_memory

import hawkes_ppl as hp

PROCESS = hp.Process(0.5, 0.5, hp.kernels.Exponential(2.0))
PLOTS = "autocorrelation", "branching", "counts", "intensity", "kernels", "qq", "reproduction"


def saved(ax):
    import matplotlib.pyplot as plt

    ax.figure.savefig(io.BytesIO(), dpi=150)
    plt.close(ax.figure)


def plotted(name):
    return lambda post: saved(getattr(hp, name)(post, seed=1))


STEPS = {
    "intensity": lambda post: post.intensity(post.data.times[::100]),
    "residuals": lambda post: post.residuals(),
    "simulate": lambda post: post.simulate(seed=1),
    "predictive": lambda post: post.predictive(seed=1),
    "forecast": lambda post: post.forecast(1000, seed=1).summary(),
    "log_likelihood": lambda post: post.log_likelihood(),
    "score": lambda post: post.score(post.data),
    "decluster": lambda post: post.decluster(),
    "parents": lambda post: post.parents(),
    "trees": lambda post: post.trees(seed=1),
    "descendants": lambda post: post.descendants(range(10)),
    "check": lambda post: hp.check(post, seed=1),
    **{f"plot_{name}": plotted(f"plot_{name}") for name in PLOTS},
    "plot_forecast": lambda post: saved(hp.plot_forecast(post.forecast(1000, seed=1))),
}


def timed(function, *arguments, **options):
    began = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - began


def measure():
    """In a process of its own, whose peak memory bounds that of every step."""
    import matplotlib
    import nutpie
    import pymc as pm

    matplotlib.use("agg")
    events = PROCESS.simulate(1e5, seed=1)
    for step in STEPS.values():
        step(hp.posterior(PROCESS, events.window(0, 100)))
    with pm.Model() as model:
        hp.Hawkes("y", observed=events)
    compiled = nutpie.compile_pymc_model(model)
    options = {"tune": 1000, "draws": 1000, "chains": 4, "seed": 1, "progress_bar": False}
    trace, sampling = timed(nutpie.sample, compiled, **options)
    post, reading = timed(hp.posterior, trace, model=model)
    seconds = {"posterior": reading} | {name: timed(step, post)[1] for name, step in STEPS.items()}
    return sampling, seconds, peak_memory()


def after_the_fit():
    result = subprocess.run([sys.executable, __file__], stdout=subprocess.PIPE, check=True)
    sampling, seconds, peak = json.loads(result.stdout.splitlines()[-1])
    for name, ours in seconds.items():
        yield Row(f"`{name}`, 1e5 events", ours, "4,000 draws by nutpie", sampling, "s", at_most=1)
    yield Row("Peak memory of all these", peak, "limit", 2, "GB", at_most=1)


CASES = (after_the_fit,)

if __name__ == "__main__":
    print(json.dumps(measure()))
