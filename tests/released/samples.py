"""Objects as users store them, and all that the public names tell of each."""

import numpy as np
import pandas as pd

import hawkes_ppl as hp
from hawkes_ppl import baselines, impacts, kernels, renewal

ONE = hp.Process(0.5, 0.5, kernels.Exponential(2.0))
TWO = hp.Process([0.4, 0.3], [[0.3, 0.2], [0.1, 0.4]], kernels.Exponential(2.0))
MARKED = hp.Events([0.5, 1.25, 1.5, 3.0, 4.5], marks=[1, 0, 2, 0, 1], end=5)


def processes():
    """Between them they have every part."""
    every_kernel = [
        kernels.Exponential(2.0),
        kernels.PowerLaw(0.5, 1.5),
        kernels.Gamma(2.0, 3.0),
        kernels.Gaussian(0.5, 0.3),
        kernels.Rayleigh(0.4),
        kernels.Triangular(0.1, 0.4, 0.9),
        kernels.TruncatedPowerLaw(0.5, 0.1, 3.0),
        kernels.Delayed(kernels.Uniform(0.1, 1.0), 0.2),
    ]
    exponential = kernels.Exponential(2.0)
    return [
        hp.Process(),
        hp.Process(0.5, 0.5, kernels.Mixture(every_kernel, np.full(8, 1 / 8))),
        hp.Process(0.5, 0.1, kernels.Omori(0.1, 1.2), impacts.Exponential(0.8, reference=1.0)),
        hp.Process(baselines.Linear(0.5, 0.1), 0.5, exponential, impacts.Affine(0.2)),
        hp.Process(baselines.Decaying(0.5, 2, 1), 0.5, exponential, impacts.Logistic(0.1, 0.5)),
        hp.Process(baselines.Periodic(0.5, 0.3, 2, 1), 0.5, exponential, np.arange(1.0, 6.0)),
        hp.Process(
            baselines.Piecewise([0, 2, 5], [1, 2]), 0.5, exponential, impacts.Categorical([1, 2, 3])
        ),
        *(
            hp.Process(law(0.8, 1.5), 0.5, exponential)
            for law in (renewal.Weibull, renewal.Gamma, renewal.LogNormal)
        ),
    ]


def made():
    """By name. Cached results are stored with an object, so some are asked for first."""
    drawn = TWO.simulate({"north": 60, "south": 50}, marks=[2.5, 3.0, 4.0], seed=1)
    start = pd.Timestamp("2020-03-01", tz="UTC")
    dated = hp.Events(
        start + pd.to_timedelta(drawn.times, "D").round("s"),
        types=pd.Categorical.from_codes(drawn.types, ["sell", "buy"]),
        marks=drawn.marks,
        sequence=drawn.sequence,
        start=start,
        end={"north": "2020-04-30", "south": "2020-04-20"},
    )
    later, plain = dated.window("2020-03-11", "2020-04-20"), ONE.simulate(100, seed=2)
    fit, binned = hp.fit(later), hp.fit(plain.bin(0.25), method="binned")
    post, of_counts = hp.bootstrap(fit, 4, seed=3), hp.posterior(ONE, plain.bin(2), seed=4)
    forecast = post.forecast("2D", draws=5, seed=5)
    assert post.params
    assert forecast.paths
    return {
        "events": [plain, dated, later],
        "counts": [hp.Counts([2, 0, 1], [0, 1, 2, 4]), later.bin("5D")],
        "processes": processes(),
        "fits": [fit, binned, hp.fit(plain, hp.Process(kernel=kernels.Gamma(2.0)), "em")],
        "posteriors": [post, of_counts, hp.posterior(hp.fit(plain), seed=6)],
        "forecasts": [forecast, of_counts.forecast(4, draws=3, seed=7)],
        "others": [
            ONE.next_event(plain, [0.5, 1.0]),
            impacts.GutenbergRichter(1.0, 2.5, 8.0),
            hp.extremes.Excesses(0.25, 1.0, 0.25),
        ],
    }


def told(value):
    """As lists, dicts, numbers and text."""
    match value:
        case hp.Events():
            # The likelihood shows the history too.
            process = TWO if value.types is not None else ONE
            parts = value.to_frame(), value.start, value.end, value.coords, process.loglik(value)
        case hp.Counts():
            parts = value.to_frame(), value.coords, value.jitter(seed=1)
        case hp.Process():
            has_loglik = value.branching is not None and np.ndim(value.branching) == 0
            parts = value.params, value.loglik(MARKED) if has_loglik else None
        case hp.Fit():
            parts = value.process, value.stderr, value.loglik, value.aic, value.converged
            parts += value.notes, value.modes, value.method, value.data, value.summary()
            parts += (len(hp.posterior(value, seed=1)) > 1,)  # It has kept its covariance.
        case hp.Posterior():
            parts = len(value), value.data, value[0], value[-1], value.params.mean().to_pandas()
            parts += (value.intensity([20.0, 30.0], draws=3).values,)
        case hp.Forecast():
            parts = value.data, value.paths, value.counts().values, value.next_event().time.values
        case pd.DataFrame():
            return told(dict(value.items()))
        case dict():
            return {name: told(entry) for name, entry in value.items()}
        case list() | tuple() | np.ndarray() | pd.Series():
            return [told(entry) for entry in value]
        case np.generic():
            return value.item()
        case _:
            return value if isinstance(value, int | float | None) else str(value)
    return told(parts)
