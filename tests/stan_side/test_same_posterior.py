"""Composed programs under the default priors give the posterior that PyMC gives, and quietly."""

from importlib import resources

import arviz as az
import numpy as np
import pymc as pm
import pytest
from stan_side.results import assert_is_read

import hawkes_ppl as hp
from hawkes_ppl import baselines, impacts, kernels
from hawkes_ppl._model import matched

RUN = {"chains": 2, "iter_warmup": 400, "iter_sampling": 600, "metric": "dense_e"}
RUN |= {"seed": 1, "show_progress": False}


def seasons():
    truth = hp.Process(baselines.Periodic(1.0, 0.6, 7.0, 3.0), 0.5, kernels.Gamma(3.0, 6.0))
    parts = {"baseline": baselines.Periodic(period=7), "kernel": kernels.Gamma()}
    return truth.simulate(250, seed=1), parts, {}


def neuron():
    path = resources.files("nitime") / "data" / "grasshopper_spike_times1.txt"
    spikes = hp.Events(np.loadtxt(str(path)) / 1000, end=10_000).window(0, 4000)
    link = hp.links.Softplus(len(spikes) / spikes.end)
    return spikes, {"kernel": kernels.ladder(spikes), "link": link}, {}


def overdispersed_counts():
    rng = np.random.default_rng(1)
    counts = hp.Process(20.0, 0.6, kernels.Gamma(3.0, 1.0)).simulate(300, seed=1).bin(1.0)
    reports = rng.poisson(counts.counts * rng.gamma(50, 1 / 50, len(counts)))
    counts = hp.Counts(reports, counts.edges, missing=rng.random(len(counts)) < 0.05)
    return counts, {"kernel": kernels.Gamma(3.0), "dispersion": True}, {"approximate": "cascade"}


def ridgecrest():
    parts = {
        "baseline": 0.1,
        "kernel": kernels.Omori(),
        "impact": impacts.Exponential(reference=2.5),
        "marks": impacts.GutenbergRichter(minimum=2.5, maximum=8),
        "detection": hp.detection.Threshold(times=0, magnitudes=7.1),
    }
    return hp.datasets.ridgecrest(main_shock=True).window(0, 5), parts, {}


def assert_alike(ours, theirs, name):
    """The mean and the variance, within four Monte Carlo standard errors."""
    for a, b in (ours, theirs), [(x - x.mean()) ** 2 for x in (ours, theirs)]:
        assert abs(a.mean() - b.mean()) < 4 * np.hypot(az.mcse(a), az.mcse(b)), name


@pytest.mark.filterwarnings("ignore:.*below the threshold")
@pytest.mark.parametrize("case", [seasons, neuron, overdispersed_counts, ridgecrest])
def test_stan_and_pymc_agree(case, caplog):
    data, parts, options = case()
    process = hp.Process(**parts)
    stan = hp.stan.sample(data, process, log_lik=True, **RUN, **options)
    assert not [record.message for record in caplog.records if record.levelname == "WARNING"]
    with pm.Model():
        (hp.BinnedHawkes if options else hp.Hawkes)("y", observed=data, **parts, **options)
        pymc = pm.sample(chains=2, nuts_sampler="nutpie", random_seed=1, progressbar=False)

    assert list(stan.posterior) == [name for name, x in process.params.items() if x is None]
    for name, draws in stan.posterior.items():
        for at in np.ndindex(draws.shape[2:]):
            theirs = pymc.posterior[f"y_{name}"]
            assert_alike(draws.values[:, :, *at], theirs.values[:, :, *at], name)
    first = process.replace(**{name: x.values[0, 0] for name, x in stan.posterior.items()})
    post = assert_is_read(stan, data, matched(first, data))
    [(name, terms)] = stan.log_likelihood.data_vars.items()
    expected = post.log_likelihood(draws=2).log_likelihood[name]
    np.testing.assert_allclose(terms[:, 0], expected[:, 0], rtol=1e-9)
