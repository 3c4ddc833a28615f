"""Outside types in PyMC."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc_side.models import likelihood_at, trace_of
from storage.saving import assert_survives

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Gamma, Mixture

TYPES = ["a", "b", "c"]
EVENTS = hp.Events(
    [1, 1.5, 2, 3, 3.5, 4], types=list("abcacb"), marks=[0, 1] * 3, end=5, outside="a"
)
ALONE = hp.Events([1, 2, 4], types=["news", "post", "post"], end=5, outside="news")
LINKS = np.arange(1, 10).reshape(3, 3) / 30


@pytest.mark.parametrize(
    "arguments",
    [
        {"impact": hp.impacts.Exponential()},
        {"branching": hp.Sparse(LINKS > 0.15)},
        {"kernel": Gamma(2.0, 1.0)},
        {"kernel": Mixture([Exponential(1.0), Exponential(4.0)]), "link": hp.links.Softplus()},
    ],
    ids=["impact", "sparse", "fixed kernel", "link"],
)
def test_default_priors_go_by_target_and_source(arguments):
    with pm.Model() as model:
        hp.MultivariateHawkes("y", observed=EVENTS, **arguments)
    assert (model.coords["target"], model.coords["source"]) == (("b", "c"), tuple(TYPES))
    trace = trace_of(model)
    post = assert_survives(hp.posterior(trace, model=model))
    first = {x.name: trace.posterior[x.name].values[0, 0] for x in model.free_RVs}
    assert likelihood_at(pm.do(model, first)) == pytest.approx(post[0].loglik(EVENTS))


def test_tensors_may_have_rows_for_outside_types():
    expected = hp.Process([1, 2], LINKS[1:], Exponential(2.0)).loglik(EVENTS)
    for branching in [
        lambda: pm.Data("all", LINKS),
        lambda: pm.Data("turned", LINKS[::-1, ::-1], dims=("back", "back_too")),
        lambda: pt.sort(pm.Data("own", LINKS[1:], dims=("target", "source"))),
        lambda: hp.Sparse(np.ones((3, 3)), pm.Data("values", LINKS.ravel())),
    ]:
        with pm.Model(
            coords=EVENTS.coords | {"back": TYPES[::-1], "back_too": TYPES[::-1]}
        ) as model:
            baseline = pm.Data("baseline", [9.0, 1.0, 2.0])
            hp.MultivariateHawkes("y", baseline, branching(), Exponential(2.0), observed=EVENTS)
        assert likelihood_at(model) == pytest.approx(expected)


def test_draws_and_values_keep_the_outside_events():
    with pm.Model():
        y = hp.MultivariateHawkes("y", 0.5, [[8.0, 0.0]], Exponential(50.0), observed=ALONE)
    times = pm.draw(y, 300, random_seed=1, mode="FAST_COMPILE")
    assert times.shape[:2] == (300, 1)
    assert np.sum((times > 1) & (times < 1.2)) / 300 == pytest.approx(8.1, abs=0.6)
    expected = hp.Process(0.5, [[8.0, 0.0]], Exponential(50.0)).loglik(
        hp.Events([1, 1.01], types=["news", "post"], end=5, outside="news")
    )
    assert pm.logp(y, np.array([[1.01]])).sum().eval(mode="FAST_COMPILE") == pytest.approx(expected)


def test_nuts_finds_the_link_from_an_outside_type():
    news = hp.Events(np.arange(1.0, 400, 4), types=["news"] * 100, end=400)
    truth = hp.Process(
        0.2, pd.DataFrame([[2.0, 0.3]], ["post"], ["news", "post"]), Exponential(2.0)
    )
    with pm.Model():
        hp.MultivariateHawkes("y", observed=truth.simulate(400, outside=news, seed=1))
        options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
        links = hp.posterior(pm.sample(200, tune=200, random_seed=1, **options)).params["branching"]
    assert np.all(abs(links.mean("draw") - [2.0, 0.3]) < 4 * links.std("draw"))


def test_other_distributions_say_what_to_use():
    links = pd.DataFrame([[0.8, 0.5]], ["post"], ["news", "post"])
    for call, message in [
        (lambda: hp.Hawkes("y", observed=ALONE), "need hp.MultivariateHawkes.*none outside"),
        (lambda: hp.BinnedHawkes("y", observed=ALONE.bin(1)), 'Give approximate="cascade"'),
        (lambda: hp.MultivariateHawkes("y", 1, links, Exponential(1), end=5), "must be known"),
    ]:
        with pm.Model(), pytest.raises(ValueError, match=message):
            call()
