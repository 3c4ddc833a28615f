"""`hp.stan.sample`, as a user meets it."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from stan_side.results import assert_is_read, dated, log_density

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture, Omori

QUICK = {"chains": 2, "iter_warmup": 300, "iter_sampling": 300, "seed": 1, "show_progress": False}
P = hp.Process(0.5, 0.5, Exponential(2))
PLAIN, WARDS = P.simulate(200, seed=1), P.simulate({"a": 50, "b": 0, "c": 90}, seed=1)


def first_draw(idata):
    return {name: v.values[0, 0] for name, v in idata.posterior.data_vars.items()}


def test_stan_and_pymc_give_the_same_posterior_for_ridgecrest():
    quakes = hp.datasets.ridgecrest()
    stan = hp.stan.sample(quakes, chains=4, seed=1, show_progress=False)
    with pm.Model():
        hp.Hawkes("y", observed=quakes)
        pymc = pm.sample(chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    assert list(stan.posterior.data_vars) == ["baseline", "branching", "kernel_rate"]
    np.testing.assert_array_equal(stan.observed_data["events"], quakes.times)
    assert not stan.sample_stats["diverging"].any()
    for name in stan.posterior.data_vars:
        pair = stan.posterior[name].values, pymc.posterior[f"y_{name}"].values
        for ours, theirs in pair, [(draws - draws.mean()) ** 2 for draws in pair]:
            assert abs(ours.mean() - theirs.mean()) < 4 * np.hypot(az.mcse(ours), az.mcse(theirs))


@pytest.mark.usefixtures("double_constants")
def test_the_default_priors_are_those_of_pymc():
    events = hp.Process([0.5, 0.1], np.full((2, 2), 0.2), Exponential(2)).simulate(90, seed=2)
    data, rng = hp.stan.data(events), np.random.default_rng(1)
    with pm.Model() as model:
        hp.MultivariateHawkes("y", observed=events)
    z, point, shift = {}, {}, 0
    for name, shape in {"baseline": 2, "branching": (2, 2), "kernel_rate": 2}.items():
        median, log_sd = data[f"{name}_prior"].T
        z[f"{name}_z"] = draw = rng.normal(size=median.size) / 3
        point[f"y_{name}_log__"] = (np.log(median) + log_sd * draw).reshape(shape)
        shift += np.sum(stats.norm.logpdf(0, scale=log_sd))
    del point["y_branching_log__"]
    point["y_branching_network__"] = z["branching_z"].reshape(2, 2)
    value, _ = log_density(hp.stan.model("multivariate"), data, z)
    assert value + shift == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point), rel=1e-10)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("events", "by"), [(dated(PLAIN).window(20, 200), "event"), (WARDS, "sequence")]
)
def test_fixed_values_own_priors_and_log_likelihood(events, by):
    process = hp.Process(kernel=Exponential(2))
    idata = hp.stan.sample(events, process, priors={"baseline": (3, 1e-4)}, log_lik=True, **QUICK)
    assert list(idata.posterior.data_vars) == ["baseline", "branching"]
    assert idata.posterior["baseline"].mean() == pytest.approx(3, rel=1e-3)
    terms = idata.log_likelihood["events"]
    assert terms.dims == ("chain", "draw", by)
    first = process.replace(**first_draw(idata))
    np.testing.assert_allclose(terms[0, 0], first.loglik(events, by), rtol=1e-5, atol=1e-5)
    assert_is_read(idata, events, first)


def test_many_types_are_recovered_under_their_labels():
    truth = hp.Process([0.5, 0.2], [[0.2, 0.5], [0.0, 0.4]], Exponential([[1.0], [4.0]]))
    drawn = truth.simulate(2000, seed=3)
    events = hp.Events(drawn.times, types=np.array(["buy", "sell"])[drawn.types], end=2000)
    absent = {"branching": ([[0.2, 0.2], [0, 0.2]], [[1, 1], [0, 1]])}
    idata = hp.stan.sample(events, priors=absent, log_lik=True, **QUICK)
    posterior = idata.posterior
    assert posterior["kernel_rate"].dims[2:] == ("target",)
    assert not posterior["branching"].sel(target="sell", source="buy").any()
    for name, value in truth.params.items():
        draws = posterior[name].values
        assert np.all(abs(draws.mean((0, 1)) - value.squeeze()) <= 4 * draws.std((0, 1)))
    draw = first_draw(idata)
    process = truth.replace(**draw | {"kernel_rate": draw["kernel_rate"][:, None]})
    total = idata.log_likelihood["events"][0, 0].sum()
    assert total == pytest.approx(process.loglik(events), rel=1e-6)
    assert_is_read(idata, events, process)


def test_patients_with_covariates():
    rng = np.random.default_rng(4)
    age = rng.normal(size=50)
    baseline = np.exp(-1.5 + 0.8 * age + 0.3 * rng.normal(size=50))
    visits = P.replace(baseline=baseline).simulate(15, seed=4)
    assert len(set(visits.sequence)) < 50
    shuffled = pd.DataFrame({"age": age}).sample(frac=1, random_state=1)
    idata = hp.stan.sample(visits, varying=["baseline"], covariates=shuffled, log_lik=True, **QUICK)
    coefficient = idata.posterior["baseline_coef"].sel(covariate="age").values
    assert abs(coefficient.mean() - 0.8) < 3 * coefficient.std() < 0.5
    draw = first_draw(idata)
    first = P.replace(**{name: draw[name] for name in P.params})
    assert_is_read(idata, visits, first)
    expected = first.loglik(visits, "sequence")
    np.testing.assert_allclose(idata.log_likelihood["events"][0, 0], expected, rtol=1e-5)


def test_a_hierarchy_needs_no_covariates():
    idata = hp.stan.sample(WARDS, varying=["baseline"], **QUICK)
    assert hp.posterior(idata)[0].baseline.shape == (3,)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        (PLAIN, {"process": hp.Process(None, None, Omori(), hp.impacts.Exponential())}, "marks="),
        (WARDS, {"priors": {"baseline": ([1, 2, 3], 1)}}, r"shapes \(3,\)"),
        (PLAIN, {"process": P}, "no unknown parameter"),
        (PLAIN, {"priors": {"rate": (1, 1)}}, r"names \['rate'\].*kernel_rate"),
        (PLAIN, {"priors": {"baseline": (-1, 1)}}, "is -1.0"),
        (PLAIN, {"varying": ["baseline"]}, "need events with a `sequence`"),
        (WARDS, {"covariates": [1, 2, 3]}, "Choose one or more"),
        (WARDS, {"varying": ["baseline"], "covariates": [1, 2]}, "2 rows for 3"),
        (WARDS, {"varying": ["baseline"], "covariates": [1, np.nan, 2]}, r"\[1, 0\]` is nan"),
    ],
)
def test_bad_arguments_are_refused(events, options, message):
    with pytest.raises(ValueError, match=message):
        hp.stan.sample(events, **options)


def test_warm_up_prints_no_warning(caplog):
    quakes = hp.datasets.ridgecrest()
    idata = hp.stan.sample(quakes, chains=4, seed=1, iter_sampling=50, show_progress=False)
    assert idata.posterior.sizes["draw"] == 50
    assert not [record.message for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.usefixtures("double_constants")
def test_the_prior_of_links_has_the_gradient_of_pymc_and_starts_at_a_fit():
    truth = hp.Process(np.arange(1, 6) / 5, 0.4 * np.eye(5), Exponential(2))
    events, rng = truth.simulate(50, seed=1), np.random.default_rng(1)
    process, y = truth.replace(branching=None), rng.normal(1, 3, 25)
    with pm.Model() as model:
        hp.MultivariateHawkes("y", process.baseline, None, process.kernel, observed=events)
    z = {"baseline_z": [], "branching_z": y, "kernel_rate_z": []}
    value, gradient = log_density(hp.stan.model("multivariate"), hp.stan.data(events, process), z)
    point = {"y_branching_network__": y.reshape(5, 5)}
    expected = model.compile_logp(mode="FAST_COMPILE")(point)
    assert value + 25 * stats.norm.logpdf(0) == pytest.approx(expected, abs=1e-6)
    np.testing.assert_allclose(gradient, model.compile_dlogp(mode="FAST_COMPILE")(point), atol=1e-6)
    fit = hp.Fit(
        truth.replace(branching=rng.uniform(0.01, 0.5, (5, 5))), {}, 0, True, (), (), "", events
    )
    still = {"fixed_param": True, "iter_sampling": 1, "sig_figs": 17, "show_progress": False}
    started = hp.stan.sample(events, process, inits=fit, chains=1, **still)
    np.testing.assert_allclose(first_draw(started)["branching"], fit.params["branching"])


def test_independent_streams_show_no_excitation():
    events = hp.Process(np.ones(20), np.zeros((20, 20)), P.kernel).simulate(100, seed=1)
    post = hp.posterior(hp.stan.sample(events, **QUICK | {"chains": 1}))
    assert post.decluster().mean() > 0.9


def test_a_second_mode_is_named():
    kernel = Mixture([Exponential(300), Exponential(0.5)], [0.075, 0.925])
    with pytest.warns(UserWarning, match="second mode"):
        hp.stan.sample(hp.Process(0.4, 0.6, kernel).simulate(1000, seed=7), **QUICK)


def test_a_raw_result_of_cmdstanpy_needs_its_process():
    fit = hp.stan.model("single").sample(hp.stan.data(PLAIN), **QUICK)
    with pytest.raises(TypeError, match=r"hp\.posterior\(fit, events, hp\.Process"):
        hp.posterior(fit)
    post = hp.posterior(fit, PLAIN, hp.Process())
    np.testing.assert_array_equal(
        post.params["baseline"].values.ravel(), fit.stan_variable("baseline")
    )
