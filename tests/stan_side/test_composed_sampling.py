"""Composed programs as a user meets them: priors, hierarchies, starts, results and refusals."""

import dataclasses

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from stan_side import drawn
from stan_side.results import assert_is_read, log_density

import hawkes_ppl as hp
from hawkes_ppl import baselines, kernels
from hawkes_ppl._data import events_at
from hawkes_ppl._model import merging
from hawkes_ppl.stan import _plan
from hawkes_ppl.stan._composed import places
from hawkes_ppl.stan._request import checked_request
from hawkes_ppl.stan._results import _times_in_bins

QUICK = {"chains": 1, "iter_warmup": 200, "iter_sampling": 200, "seed": 1, "show_progress": False}
STILL = QUICK | {"fixed_param": True, "iter_warmup": None, "iter_sampling": 1, "sig_figs": 17}
GAMMA = hp.Process(kernel=kernels.Gamma())
PLAIN = hp.Process(0.5, 0.5, kernels.Gamma(3.0, 6.0)).simulate(100, marks=[2.0, 3.0], seed=1)
PAIR = hp.Process([0.5, 0.2], np.full((2, 2), 0.2), kernels.Gamma(3.0, 6.0))
WARDS = PAIR.simulate({"a": 30, "b": 0, "c": 40}, marks=[2.0, 3.0], seed=1)


def no_warnings(caplog):
    return not [record.message for record in caplog.records if record.levelname == "WARNING"]


def first_draw(idata):
    return {name: x.values[0, 0] for name, x in idata.posterior.data_vars.items()}


def in_pymc(model, point):
    """The values of the model's free variables, for those of Stan's parameters."""
    values = {}
    for rv in model.free_RVs:
        name, transform = rv.name.removeprefix("y_"), model.rvs_to_transforms[rv]
        if name in point:
            value = transform.forward(
                pt.as_tensor(np.float64(point[name])), *rv.owner.inputs
            ).eval()
        else:
            value = point[f"{name}_z"].reshape(2, 2)
        values[model.rvs_to_values[rv].name] = value
    return values


@pytest.mark.stack
@pytest.mark.usefixtures("double_constants")
def test_the_default_priors_are_those_of_pymc():
    """A network whose prior follows Omori's p, a random walk, a normal, a beta and an angle."""
    parts = {
        "baseline": baselines.Periodic(period=7),
        "kernel": kernels.Omori(),
        "impact": hp.impacts.Exponential(reference=2),
        "modulation": baselines.Piecewise([0, 10, 20, 40]),
    }
    plan = _plan(checked_request(WARDS, hp.Process(**parts)))
    point = (job := plan.job()).start({}, np.random.default_rng(1))
    with pm.Model() as model:
        hp.MultivariateHawkes("y", **parts, observed=WARDS)
    expected = model.compile_logp(jacobian=False, mode="FAST_COMPILE")(in_pymc(model, point))
    assert log_density(plan.model(), job.data, point)[0] == pytest.approx(expected, rel=1e-9)


class TestAHierarchyOfSparseNetworks:
    """One program, with labels in another order than the data's, and a link that `priors` fixes."""

    rng = np.random.default_rng(3)
    age = pd.Series(rng.normal(size=30), [f"p{i:02}" for i in range(30)], name="age")
    rates = np.exp([-1.0, -1.5] + np.outer(age, [0.8, -0.5]) + 0.2 * rng.normal(size=(30, 2)))
    truth = hp.Process(rates, [[0.3, 0.0], [0.4, 0.2]], kernels.Gamma(3.0, 6.0))
    draw = truth.simulate(dict.fromkeys(age.index, 25), seed=1)
    types = np.array(["cough", "fever"])[draw.types]
    events = hp.Events(draw.times, types=types, sequence=draw.sequence, end=25)
    mask = pd.DataFrame([[1, 1], [0, 1]], ["fever", "cough"], ["fever", "cough"])
    process = hp.Process(branching=hp.Sparse(mask), kernel=kernels.Gamma(3.0))

    @property
    def options(self):
        log_sds = {("fever", "fever"): 0, ("fever", "cough"): 1, ("cough", "cough"): 1}
        priors = {"branching_values": (0.2, log_sds)}
        return {"varying": ["baseline"], "covariates": self.age[::-1], "priors": priors}

    def test_it_is_recovered_under_its_labels(self, caplog):
        idata = hp.stan.sample(self.events, self.process, log_lik=True, **self.options, **QUICK)
        posterior, draw = idata.posterior, first_draw(idata)
        assert no_warnings(caplog)
        assert posterior["baseline_coef"].dims[2:] == ("covariate", "type")
        assert np.all(posterior["branching_values"].sel(pair="fever, fever") == 0.2)
        for draws, truth in [
            (posterior["baseline_coef"].sel(covariate="age", type="cough"), 0.8),
            (posterior["baseline_coef"].sel(covariate="age", type="fever"), -0.5),
            (posterior["branching_values"].sel(pair="fever, cough"), 0.4),
            (posterior["kernel_rate"].sel(target="fever"), 6),
        ]:
            assert abs(draws.mean() - truth) < 3.5 * draws.std() < abs(truth)
        first = hp.posterior(idata)[0]
        np.testing.assert_array_equal(first.baseline, draw["baseline"])
        assert_is_read(idata, self.events, first)
        terms = idata.log_likelihood["events"][0, 0]
        np.testing.assert_allclose(terms, first.loglik(self.events, "sequence"), rtol=1e-9)

    def test_its_log_density_is_that_of_the_manual(self):
        plan = _plan(checked_request(self.events, self.process, **self.options))
        point = (job := plan.job()).start({}, np.random.default_rng(1))
        coefs = point["baseline_coef_z"] / self.age.std(ddof=0)
        shifts = np.outer(self.age, coefs) + point["baseline_sd"] * point["baseline_offsets"]
        links, rates = point["branching_values_free"], point["kernel_rate"]
        matrix, kernel = [[links[0], 0], [links[1], 0.2]], kernels.Gamma(3.0, rates[:, None])
        process = hp.Process(point["baseline_median"] * np.exp(shifts), matrix, kernel)
        value = process.loglik(self.events)
        for name in "baseline_sd", "baseline_offsets", "baseline_coef_z":
            value += stats.norm.logpdf(point[name]).sum()
        value += stats.lognorm.logpdf(links, 1, scale=0.2).sum()
        for name in "baseline_median", "kernel_rate":
            median, sd = job.data[f"{name}_prior"]
            value += stats.lognorm.logpdf(point[name], sd, scale=median).sum()
        assert log_density(plan.model(), job.data, point)[0] == pytest.approx(value, rel=1e-10)

    def test_it_starts_at_a_fit_and_refuses_other_names(self):
        fit = hp.fit(self.events, self.process)
        idata = hp.stan.sample(self.events, self.process, inits=fit, **self.options, **STILL)
        draw = first_draw(idata)
        np.testing.assert_allclose(draw["baseline_median"], fit.params["baseline"])
        np.testing.assert_allclose(draw["kernel_rate"], np.ravel(fit.params["kernel_rate"]))
        with pytest.raises(ValueError, match=r"the program samples .*baseline_median"):
            hp.stan.sample(self.events, self.process, inits={"baseline": 1}, **self.options)


def test_latent_times_under_a_gamma_kernel_and_a_line_that_nears_zero(caplog):
    truth = hp.Process(baselines.Linear(1.0, -0.024), 0.4, kernels.Gamma(3.0, 2.0))
    counts = truth.simulate({"a": 40, "b": 40}, seed=1).window(4, 40).bin(1.0)
    process = hp.Process(baselines.Linear(), kernel=kernels.Gamma(3.0, 2.0))
    idata = hp.stan.sample(counts, process, sig_figs=17, **QUICK)
    assert not [record for record in caplog.records if "Exception" in record.message]
    post, data = hp.posterior(idata), hp.stan.data(counts, process)
    assert idata.posterior["times"].shape[-1] == counts.counts.sum()
    model = _plan(checked_request(counts, process)).model()
    z = np.random.default_rng(1).normal(size=counts.counts.sum())
    events = events_at(counts, _times_in_bins(z, counts), np.empty(0, np.int32))

    def offset(draw):
        """Of Stan's log-density, which also has the volume of the latent times."""
        value = draw.loglik(events)
        value += stats.norm.logpdf(draw.baseline.slope, *data["baseline_slope_prior"])
        for name in "baseline_intercept", "branching":
            median, sd = data[f"{name}_prior"]
            value += stats.lognorm.logpdf(draw.params[name], sd, scale=median)
        return log_density(model, data, {**draw.params, "times_z": z})[0] - value

    assert offset(post[0]) == pytest.approx(offset(post[-1]), abs=1e-8)


def test_merged_pairs_a_fence_and_an_estimated_background(caplog):
    etas = hp.Process(
        kernel=kernels.Omori(),
        impact=hp.impacts.Exponential(reference=2.5),
        spread=hp.spreads.PowerLaw(),
        background=hp.backgrounds.Smoothed(),
    )
    truth = dataclasses.replace(etas, background=None, marks=hp.impacts.GutenbergRichter(1, 2.5, 6))
    truth = truth.replace(baseline=4.0, branching=0.03, kernel_c=0.02, kernel_p=1.2)
    truth = truth.replace(impact_slope=1.2, spread_scale=0.2, spread_exponent=0.8)
    draw = truth.simulate(70, region=drawn.SQUARE, seed=1)
    points = draw.locations.copy()
    points[200:203] = points[:3]
    with drawn.expected_notices():
        events = hp.Events(
            draw.times, marks=draw.marks, locations=points, region=drawn.SQUARE, end=70
        )
    plan = _plan(checked_request(events, etas, merge_pairs=True))
    job = plan.job()
    assert "hawkes_fence" in plan.code
    assert job.data["n_pairs"] < merging.n_pairs(plan._setting.estimate.data) / 2

    with pm.Model() as model:
        parts = {name: getattr(etas, name) for name in ("kernel", "impact", "spread", "background")}
        hp.Hawkes("y", **parts, merge_pairs=True, observed=events)
    logp = model.compile_logp(jacobian=False)
    start = job.start(job.estimate(), np.random.default_rng(1))
    for point in start, start | {"spread_scale": 1e-4}:  # The second is beyond the fence.
        value, _ = log_density(plan.model(), job.data, point)
        assert value == pytest.approx(logp(in_pymc(model, point)), rel=1e-8)

    post = hp.posterior(hp.stan.sample(events, etas, merge_pairs=True, **QUICK))
    assert no_warnings(caplog)
    assert 0 < post.merge_error < 0.05
    assert post[0].background.points is not None


def test_nodes_that_do_not_suit_the_draws_give_a_warning():
    case = drawn.draw_case(drawn.Choices("blind", (drawn.OMORI,), marks="continuous"), seed=1)
    job = _plan(checked_request(case.data, case.unknown, **case.options)).job()
    theta = drawn.evaluator_of(case.truth, case.data).theta
    shorter = case.truth.replace(kernel_c=1e-6, branching=0.004)
    job.review(np.array([theta, theta]))
    with pytest.warns(UserWarning, match="nodes for the missed events"):
        job.review(np.array([theta, drawn.evaluator_of(shorter, case.data).theta]))


def test_the_code_of_a_ready_model_includes_only_our_functions():
    code = hp.stan.code(PLAIN)
    assert "hawkes_exp_fast_lpdf" in code
    assert "parts/" not in code
    assert "log_lik_by" in hp.stan.data(PLAIN)


def test_priors_are_data_so_that_other_data_shares_the_build():
    later = PLAIN.window(10, 90)
    assert hp.stan.code(PLAIN, GAMMA) == hp.stan.code(later, GAMMA, priors={"branching": (0.3, 1)})


class Own(kernels.Gamma):
    pass


MIXED = hp.Process(kernel=kernels.Mixture([kernels.Exponential()] * 2))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PLAIN, {"process": hp.Process(kernel=Own())}, r"Own\(.*written in Python"),
        (PLAIN, {"process": hp.Process(kernel=kernels.Uniform())}, "jumps as `kernel_lower`"),
        (PLAIN, {"process": hp.Process(baselines.Periodic())}, "`baseline_period` has no default"),
        (PLAIN, {"process": MIXED, "priors": {"kernel_weights": (0.5, 1)}}, "such as a Dirichlet"),
        (PLAIN, {"process": GAMMA, "priors": {"branching": (0, 1)}}, "median of 0"),
        (PLAIN, {"process": GAMMA, "priors": {"shape": (1, 1)}}, "'shape'.*kernel_shape"),
        (PLAIN, {"process": GAMMA, "priors": {"baseline": ([1, 2], 1)}}, r"shapes \(2,\)"),
        (PLAIN, {"process": GAMMA, "merge_pairs": True}, "only a spread has pairs"),
        (PLAIN, {"process": GAMMA, "varying": "baseline"}, "need events with a `sequence`"),
        (WARDS, {"process": MIXED, "varying": "kernel_weights"}, "cannot be pooled"),
        (WARDS, {"process": hp.Process(hp.unknown((3, 2))), "varying": "baseline"}, "already"),
        (WARDS, {"process": hp.Process(kernel=kernels.Omori(p=hp.unknown((3, 1, 1))))}, "follows"),
        (PAIR.simulate(20, seed=1).bin(1), {}, 'discrete.*approximate="cascade"'),
        (PLAIN.bin(1), {"process": hp.Process(kernel=kernels.Uniform(0, 2))}, "jumps, which NUTS"),
    ],
)
def test_what_cannot_go_to_stan_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        hp.stan.code(data, **options)


def test_pairs_are_not_merged_unasked_in_silence(monkeypatch):
    monkeypatch.setattr(merging, "_MANY_PAIRS", 0)
    monkeypatch.setattr(merging, "_MANY_EACH", 0)
    case = drawn.draw_case(drawn.Choices("space"), seed=1)
    with pytest.warns(UserWarning, match="merged pairs"):
        hp.stan.data(case.data, case.unknown)


def test_too_many_exact_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(places, "_MOST_PAIRS", 100)
    case = drawn.draw_case(drawn.Choices("space"), seed=1)
    with pytest.raises(ValueError, match="pairs, which Stan takes as data"):
        hp.stan.code(case.data, case.unknown, merge_pairs=False)
