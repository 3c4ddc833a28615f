"""The ready models "omori" and "etas"."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import twins
from scipy import stats
from stan_side.results import assert_is_read, log_density

import hawkes_ppl as hp
from hawkes_ppl.kernels import Omori

QUICK = {"chains": 1, "iter_warmup": 150, "iter_sampling": 20, "seed": 1, "show_progress": False}
UNKNOWN = {
    "omori": hp.Process(kernel=Omori()),
    "etas": hp.Process(kernel=Omori(), impact=hp.impacts.Exponential(reference=6)),
}


def random_events(n, **options):
    return twins.random_events(np.random.default_rng(2), n, history=True, **options)


def assert_equals_python(name, events, values):
    """Compare at the centre of priors that lie around the values, and return the log-likelihood."""
    params = dict(zip(UNKNOWN[name].params, values, strict=False))
    data = hp.stan.data(events, UNKNOWN[name], priors={n: (v, 1) for n, v in params.items()})
    value, gradient = log_density(hp.stan.model(name), data, {f"{n}_z": [0] for n in params})
    expected, by_name = UNKNOWN[name].replace(**params).loglik_and_grad(events)
    by_z = [by_name[n] * (1 if n == "impact_slope" else v) for n, v in params.items()]
    assert value == pytest.approx(expected, rel=1e-8)
    np.testing.assert_allclose(gradient, by_z, rtol=1e-8, atol=1e-8)
    return value


@pytest.mark.filterwarnings("ignore:Found .* tie")
@pytest.mark.parametrize(
    ("name", "file", "values", "expected", "digits"),
    [
        ("omori", "ogata", (0.00523, 0.0448, 0.0167, 0.996), -2226.406030531, 8),
        ("etas", "ogata", (0.00536, 0.017284, 0.01959, 1, 1.61385), -2185.227803, 6),
        ("omori", "japan", (0.298, 0.101, 0.0436, 1.148), 1660.146428039, 8),
        ("omori", "japan", (1.15484, 0.07721, 0.037855, 1.134976), 1736.326543, 6),
    ],
)
def test_published_values(reference_data, name, file, values, expected, digits):
    stem, end = {
        "ogata": ("ogata1988_japan", 35064),
        "japan": ("japan_2015_2019_hawkesbook", 1826),
    }[file]
    frame = pd.read_csv(reference_data / f"{stem}.csv")
    events = hp.Events(frame.get("time_untied", frame["time"]), marks=frame["mag"], end=end)
    assert assert_equals_python(name, events, values) == pytest.approx(expected, abs=10.0**-digits)


@pytest.mark.parametrize("name", UNKNOWN)
@pytest.mark.parametrize(("n", "n_sequences"), [(0, None), (200, 4)])
@pytest.mark.parametrize(("c", "p"), [(1e-4, 0.3), (0.1, 1.0), (2.0, 4.0)])
def test_density_and_gradient_equal_python(name, n, n_sequences, c, p):
    assert_equals_python(name, random_events(n, n_sequences=n_sequences), (0.5, 0.2, c, p, -0.3))


@pytest.mark.parametrize(("name", "fixed"), [("omori", {"kernel_p": 1.3}), ("etas", {})])
@pytest.mark.usefixtures("double_constants")
def test_the_default_priors_are_those_of_pymc(name, fixed):
    events, process = random_events(60), UNKNOWN[name].replace(**fixed)
    data, rng = hp.stan.data(events, process), np.random.default_rng(1)
    with pm.Model() as model:
        hp.Hawkes("y", kernel=process.kernel, impact=process.impact, observed=events)
    z, point, constants = {f"{n}_z": [] for n in fixed}, {}, 0
    for n in process.params:
        if n not in fixed:
            (centre, spread), z[f"{n}_z"] = data[f"{n}_prior"][0], rng.normal(size=1) / 2
            if n == "impact_slope":  # PyMC samples it in units of its spread.
                point[f"y_{n}_scaled__"], spread = centre / spread + z[f"{n}_z"][0], 1
            else:
                point[f"y_{n}_log__"] = np.log(centre) + spread * z[f"{n}_z"][0]
            constants += stats.norm.logpdf(0, scale=spread)
    p = fixed.get("kernel_p") or np.exp(point["y_kernel_p_log__"])
    point["y_branching_log__"] += data["branching_shift"] * p
    value, _ = log_density(hp.stan.model(name), data, z)
    expected = model.compile_logp(mode="FAST_COMPILE")(point)
    assert value + constants == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "fixed", "by"),
    [
        ("omori", {"kernel_c": 0.1, "kernel_p": 1.0}, "event"),
        ("omori", {"branching": 0.05}, "sequence"),
        ("etas", {"kernel_p": 0.8}, "event"),
        ("etas", {"impact_slope": -0.2}, "sequence"),
    ],
)
def test_fixed_values_and_log_likelihood(name, fixed, by):
    events = random_events(70, n_sequences=3 if by == "sequence" else None)
    process = UNKNOWN[name].replace(**fixed)
    idata = hp.stan.sample(events, process, log_lik=True, sig_figs=17, **QUICK)
    draw = {n: values.values[0, 0] for n, values in idata.posterior.data_vars.items()}
    assert list(draw) == [n for n in process.params if n not in fixed]
    terms = idata.log_likelihood["events"]
    assert terms.dims == ("chain", "draw", by)
    np.testing.assert_allclose(terms[0, 0], process.replace(**draw).loglik(events, by), rtol=1e-8)
    assert_is_read(idata, events, process.replace(**draw))
