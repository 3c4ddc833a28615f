"""The posterior of a `Fit`, against quadrature and against PyMC's density."""

import pickle
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import hawkes_ppl as hp
from hawkes_ppl._analysis import importance
from hawkes_ppl._analysis.proposals import Proposal
from hawkes_ppl._analysis.sampling_space import SamplingSpace
from hawkes_ppl._estimators.fit import quiet_fit
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl.baselines import Linear, Periodic
from hawkes_ppl.kernels import Exponential, Gaussian, Mixture, Omori

P = hp.Process(0.5, 0.5, Exponential(2.0))


def ring(n_types):
    links = 0.3 * np.eye(n_types) + 0.2 * np.roll(np.eye(n_types), 1, axis=1)
    return hp.Process(np.full(n_types, 0.2), links, P.kernel)


def fit_of(data, process=None, method=None, **options):
    return quiet_fit(data, process, method, 1, **options)


def on_a_grid(events):
    """The logarithms of baseline, branching and rate, and the posterior mass at each."""
    priors = Problem(events, hp.Process()).priors
    names, reaches = ("baseline", "branching", "kernel_rate"), (2.5, 7.0, 9.0)
    laws = [stats.norm(*priors[name].arguments) for name in names]
    axes = [law.mean() + np.linspace(-r, r, 120) for law, r in zip(laws, reaches, strict=True)]
    baseline, branching = np.exp(np.meshgrid(*axes[:2], indexing="ij"))
    lags, values = np.subtract.outer(events.times, events.times), []
    for rate in np.exp(axes[2]):
        sums = rate * np.sum(np.exp(-rate * abs(lags)) * (lags > 0), axis=1)
        mass = -np.expm1(-rate * (events.end - events.times)).sum()
        logs = np.log(baseline[..., None] + branching[..., None] * sums).sum(axis=-1)
        values.append(logs - baseline * events.end - branching * mass)
    grids = np.meshgrid(*axes, indexing="ij")
    prior = sum(law.logpdf(grid) for law, grid in zip(laws, grids, strict=True))
    return dict(zip(names, grids, strict=True)), special.softmax(np.stack(values, -1) + prior)


@pytest.mark.parametrize(
    "events",
    [P.simulate(80, seed=1), P.replace(branching=0).simulate(200, seed=1)],
    ids=["excitation", "none"],
)
def test_the_draws_are_those_of_quadrature(events):
    post, (grids, mass) = hp.posterior(fit_of(events), seed=1), on_a_grid(events)
    assert len(post) == 1000
    assert post.pareto_k < 0.7
    for name, grid in grids.items():
        mean = np.sum(mass * grid)
        sd, draws = np.sqrt(np.sum(mass * (grid - mean) ** 2)), np.log(post.params[name].values)
        assert draws.mean() == pytest.approx(mean, abs=0.15 * sd)
        assert draws.std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize(
    ("n_types", "process"),
    [
        (3, hp.Process()),
        (2, hp.Process(kernel=Omori(), impact=hp.impacts.Exponential())),
        (2, hp.Process(Linear(), hp.Sparse([[1, 1], [0, 1]]), Exponential(hp.unknown(())))),
        (1, hp.Process(Periodic(period=7), kernel=Mixture([Exponential(), Gaussian()]))),
    ],
)
def test_the_density_has_the_priors_of_pymc(n_types, process):
    rng = np.random.default_rng(1)
    types = rng.choice(n_types, 60, p=special.softmax(range(n_types))) if n_types > 1 else None
    events = hp.Events(rng.uniform(0, 50, 60), types=types, marks=rng.random(60), end=50)
    problem = Problem(events, process)
    theta = problem.space.theta(problem.start(1.0))
    space = SamplingSpace(problem, theta)
    with pm.Model() as model:
        front = hp.Hawkes if n_types == 1 else hp.MultivariateHawkes
        front(
            "y",
            process.baseline,
            process.branching,
            process.kernel,
            process.impact,
            observed=events,
        )
    bare = pm.model.transform.conditioning.remove_value_transforms(model)
    priors = bare.compile_fn(bare.varlogp, mode="FAST_COMPILE")

    def log_volume(u):
        """From u to the parameters, with the sum of a mixture's weights in place of the last."""

        def natural(v):
            values = space.thetas(v)[problem.space.in_theta]
            for block in space.simplices:
                values[block.x.stop - 1] = v[block.x].mean()
            return values

        slopes = [(natural(u + h) - natural(u - h)) / 2e-6 for h in 1e-6 * np.eye(u.size)]
        free = sum(u[block.x].mean() ** 2 * block.unit.size / 2 for block in space.simplices)
        return np.linalg.slogdet(slopes)[1] - free

    points, gaps = space.start(theta) + rng.uniform(-0.2, 0.2, (4, problem.space.size)), []
    for u, ours in zip(points, space.log_densities(points), strict=True):
        values = {f"y_{name}": x for name, x in problem.values(space.thetas(u)).items()}
        point = {
            x.name: np.reshape(values[x.name], x.shape.eval(mode="FAST_COMPILE"))
            for x in bare.free_RVs
        }
        gaps.append(ours - priors(point) - problem.loglik(space.thetas(u))[0] - log_volume(u))
        value, slopes = space.value_and_slopes(u)
        steps = 1e-5 * np.eye(u.size)
        differences = (space.log_densities(u + steps) - space.log_densities(u - steps)) / 2e-5
        assert value == pytest.approx(ours)
        np.testing.assert_allclose(slopes, differences, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-5)


def test_a_proposal_draws_from_its_density():
    covariances = np.array([[[1, 0.5], [0.5, 1]], [[0.2, 0], [0, 3]]])
    proposal = Proposal(np.array([0.3, 0.7]), np.array([[0.0, 0], [2, 1]]), covariances)
    points, normal = proposal.draw(100_000, np.random.default_rng(1)), stats.norm([1, 0], 0.8)
    weights = special.softmax(normal.logpdf(points).sum(axis=1) - proposal.log_density(points))
    np.testing.assert_allclose(weights @ points, [1, 0], atol=0.02)
    np.testing.assert_allclose(weights @ (points - [1, 0]) ** 2, 0.64, rtol=0.03)


def test_k_stays_with_the_draws_and_a_seed_repeats_them(tmp_path):
    events = P.simulate(300, seed=1)
    fit = hp.fit(events.window(0, 200))
    post = hp.posterior(fit, seed=1)
    assert post.params.equals(hp.posterior(fit, seed=1).params)
    assert f"Pareto k {post.pareto_k:.2f}" in repr(post)
    assert hp.posterior(post, events).pareto_k == post.pareto_k
    assert pickle.loads(pickle.dumps(post)).pareto_k == post.pareto_k
    post.to_netcdf(tmp_path / "draws.nc")
    assert hp.read_posterior(tmp_path / "draws.nc").pareto_k == post.pareto_k
    assert hp.posterior(P, events).pareto_k is None


@pytest.mark.filterwarnings("ignore:The kernel is too short for the bins")
def test_other_methods_keep_their_own_uncertainty():
    events = P.simulate(3000, seed=1)
    for fit in hp.fit(events, method="moments"), hp.fit(events.bin(0.1), method="binned"):
        post = hp.posterior(fit, seed=1)
        assert post.pareto_k is None
        assert post.params.branching.std() == pytest.approx(fit.stderr["branching"], rel=0.1)
    assert len(hp.posterior(hp.fit(events, penalty=10))) == 1


@pytest.mark.parametrize(("n_heavy", "words"), [(5, "has failed"), (200, "may miss a part")])
def test_few_effective_draws_do_not_pass_for_a_posterior(monkeypatch, n_heavy, words):
    fit, real = hp.fit(P.simulate(300, seed=1)), importance.sample

    def uneven(*arguments):
        found = real(*arguments)
        return found._replace(log_weights=-50.0 * (np.arange(len(found.thetas)) >= n_heavy))

    monkeypatch.setattr(importance, "sample", uneven)
    with pytest.warns(UserWarning, match=f"{words}.*{n_heavy} effective draws.*NUTS"):
        post = hp.posterior(fit, seed=1)
    assert np.unique(post.params.branching).size == (1000 if n_heavy == 5 else n_heavy)


def test_a_large_fit_on_its_bounds_asks_for_nuts():
    fit = fit_of(ring(8).simulate(500, seed=1))
    with pytest.warns(UserWarning, match="too large for importance sampling.*NUTS"):
        post = hp.posterior(fit, seed=1)
    assert post.pareto_k is None
    assert not post.params.branching.values[..., fit.params["branching"] == 0].any()


def test_it_loads_no_pymc():
    code = (
        "import sys, hawkes_ppl as hp; "
        "assert hp.posterior(hp.fit(hp.datasets.ridgecrest()), seed=1).pareto_k < 0.7; "
        "assert 'pymc' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
