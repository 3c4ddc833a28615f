"""Every method with a `Sparse` branching, and with the shapes of `hp.unknown`."""

import pickle

import numpy as np
import pandas as pd
import pytest

import hawkes_ppl as hp
from hawkes_ppl._estimators.fit import quiet_fit
from hawkes_ppl._estimators.quick_start import quick_start
from hawkes_ppl.baselines import Periodic
from hawkes_ppl.kernels import Exponential, Omori

MASK = np.array([[1, 0, 1], [0, 0, 0], [1, 1, 0]], bool)
TRUTH = hp.Process(np.full(3, 0.3), hp.Sparse(MASK, [0.3, 0.2, 0.25, 0.4]), Exponential(2.0))
SHARED = hp.Process(hp.unknown(()), hp.Sparse(MASK), Exponential(hp.unknown(())))
EVENTS = TRUTH.simulate(4000, seed=1)


@pytest.mark.parametrize(
    "method",
    ["mle", "em", "quasi-em", "moments", "least-squares", "aslsd", "mcem", "inar", "binned"],
)
def test_each_method_finds_sparse_links_and_shared_parameters(method):
    data = EVENTS.bin(0.05) if method in ("mcem", "inar", "binned") else EVENTS
    options = {"tolerance": {"aslsd": 0.02, "mcem": 0.5}.get(method)}
    fit = hp.fit(data, SHARED, method, seed=1, **(options if options["tolerance"] else {}))
    for name, value in TRUTH.params.items():
        np.testing.assert_allclose(fit.params[name], np.squeeze(value), rtol=0.25)


def test_a_full_mask_gives_the_dense_fit():
    events = hp.Process([0.3, 0.3], [[0.3, 0.1], [0.2, 0.3]], Omori(0.5, 3.0)).simulate(600, seed=1)
    dense, sparse = (
        quiet_fit(events, hp.Process(branching=x, kernel=Omori(0.5)), None, None).summary()
        for x in (None, hp.Sparse(np.ones((2, 2))))
    )
    np.testing.assert_allclose(sparse, dense, rtol=1e-3)


def test_a_fit_keeps_its_shapes_and_labels():
    names = ["c", "a", "b"]
    events = hp.Events(EVENTS.times, types=np.array(names)[EVENTS.types], end=4000)
    process = hp.Process(hp.unknown(()), hp.Sparse(pd.DataFrame(MASK, names, names)), SHARED.kernel)
    fit = pickle.loads(pickle.dumps(hp.fit(events, process)))
    pairs = [f"branching_values[{pair}]" for pair in ("b, a", "b, c", "c, b", "c, c")]
    assert list(fit.summary().index) == ["baseline", *pairs, "kernel_rate"]
    np.testing.assert_allclose(fit.summary().estimate[pairs], [0.4, 0.25, 0.2, 0.3], atol=0.05)
    assert fit.aic == pytest.approx(12 - 2 * fit.loglik)
    for post in hp.posterior(fit, seed=1), hp.bootstrap(fit, 30, seed=1):
        assert post.params["kernel_rate"].dims == ("chain", "draw")
        spread = post.params["branching_values"].std(("chain", "draw"))
        np.testing.assert_allclose(spread, fit.stderr["branching_values"], rtol=0.4)
    start = quick_start(events, process)
    np.testing.assert_allclose(start["branching_values"], fit.params["branching_values"], rtol=0.05)


def test_a_parameter_by_sequence_is_that_of_each_alone():
    events = hp.Process([0.5, 2], 0.5, Exponential(2)).simulate({"a": 600, "b": 300}, seed=1)
    process = hp.Process(hp.unknown(2), hp.unknown(2), Exponential(hp.unknown(2)))
    table = hp.fit(events, process).summary()
    for label, alone in zip("ab", hp.fit_many(events), strict=True):
        own = table.loc[[f"{name}[{label}]" for name in alone.params]]
        np.testing.assert_allclose(own, alone.summary(), rtol=1e-3)
    with pytest.raises(ValueError, match="no parameter by sequence"):
        hp.fit(events, process, "aslsd")


def test_types_can_share_a_phase():
    truth = hp.Process(Periodic(0.5, 0.7, 50, 3.1), 0.1 + 0.2 * np.eye(3), Exponential(1))
    baseline = Periodic(period=50, phase=hp.unknown(()))
    fit = hp.fit(truth.simulate(1000, seed=1), hp.Process(baseline))
    assert np.cos(fit.params["baseline_phase"] - 3.1) > 0.99
