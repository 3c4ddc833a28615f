"""Sums, integrals and masses over many events, where polynomials stand in for the kernel."""

import math

import numpy as np
import pytest
import twins
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hawkes_ppl as hp
from hawkes_ppl import kernels
from hawkes_ppl._engine.core import layout
from hawkes_ppl._engine.core.layout import FAR_FIELD
from hawkes_ppl._engine.core.linking import address, compiled

pytestmark = pytest.mark.filterwarnings("ignore:Found .* tie")


class Spiked(kernels.Kernel):
    """An exponential density, but for a tenth of the mass in a sliver that no node would hit."""

    loc: float = kernels.parameter()
    width: float = kernels.parameter()

    @staticmethod
    def density(t, loc, width):
        smooth = 0.09 * math.exp(-t / 10)
        return smooth + (0.1 / width if loc < t <= loc + width else 0.0), -smooth / 10, 0.0, 0.0

    @staticmethod
    def cumulative(t, loc, width):
        return -0.9 * math.expm1(-t / 10) + 0.1 * min(max((t - loc) / width, 0.0), 1.0), 0.0, 0.0


KERNELS = {
    "gamma": kernels.Gamma(2.5, 0.5),
    "gamma with a pole": kernels.Gamma(0.3, 0.5),
    "steep gamma": kernels.Gamma(50, 10),
    "narrow Gaussian": kernels.Gaussian(20, 1),
    "needle": kernels.Gaussian(7.3, 1e-3),
    "log-normal": kernels.LogNormal(0.5, 4),
    "heavy log-normal": kernels.LogNormal(4, 0.5),
    "Weibull": kernels.Weibull(0.6, 3),
    "steep Weibull": kernels.Weibull(300, 3),
    "uniform": kernels.Uniform(2, 8.1),
    "triangular": kernels.Triangular(0.2, 3, 5),
    "truncated power law": kernels.TruncatedPowerLaw(0.55, 0.1, 30),
    "spiked": Spiked(11.3137, 1e-3),
}
TIMES = {
    "plain": lambda rng, n: rng.uniform(0, 60, n),
    "bursts": lambda rng, n: (rng.choice(rng.uniform(0, 60, 5), n) + rng.pareto(0.2, n) / 1e9) % 60,
    "tenths": lambda rng, n: rng.integers(600, size=n) / 10,
    "around 0": lambda rng, n: rng.standard_normal(n) ** 3,
    "Unix seconds": lambda rng, n: 1.7e9 + rng.integers(60_000, size=n) / 1024,
}


class Routines:
    """A kernel's routines, to be called from Python."""

    def __init__(self, kernel):
        self.routines, self.addresses = kernel._routines, np.zeros(layout.N_ROLES, np.int64)
        for role in layout.DENSITY, layout.CUMULATIVE, FAR_FIELD:
            self.addresses[role] = address(self.routines[role])
        self.params = np.array([own.value for own in kernel._parameters().values()], float)

    def curve(self, role, lags):
        """[row, *lags.shape], and 0 at lags up to 0."""
        rows = np.empty((2 + self.params.size, np.sum(lags > 0)))
        compiled(self.routines[role])(lags[lags > 0], self.params, self.addresses, rows)
        out = np.zeros((len(rows), *lags.shape))
        out[:, lags > 0] = rows
        return out

    def sums(self, role, sources, weights, targets, n_chunks=1):
        state, out = np.zeros(layout.STATE_SIZE), []
        state[layout.HORIZON] = targets[-1] - sources[0]
        for chunk in np.array_split(targets, n_chunks):
            out.append(np.empty((2 + self.params.size if role == layout.SUMS else 1, chunk.size)))
            arguments = sources, weights, chunk, self.params, self.addresses, state, out[-1]
            compiled(self.routines[role])(*arguments)
        return np.hstack(out)


def unix_tenths(rng, n):
    """Their lags miss the kernel's jumps by rounding."""
    return 1.7e9 + TIMES["tenths"](rng, n)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        *(pytest.param(k, TIMES[t], id=f"{k}, {t}") for k in KERNELS for t in TIMES),
        *((name, unix_tenths) for name in ("uniform", "truncated power law")),
    ],
)
@settings(max_examples=3, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), signed=st.booleans(), n_chunks=st.sampled_from([1, 3]))
def test_sums_and_integrals_equal_those_over_all_pairs(name, times, seed, signed, n_chunks):
    rng, kernel = np.random.default_rng(seed), Routines(KERNELS[name])
    both = np.sort(times(rng, 3000))
    sources, targets = (both[rng.random(both.size) < rng.uniform(0.2, 1.5)] for _ in range(2))
    weights = rng.standard_normal(sources.size) ** 3 if signed else np.ones(sources.size)
    given_weights, picks = weights[: sources.size * signed], rng.integers(1, targets.size, size=80)

    lags = targets[picks, None] - sources
    slack = 2.5 * 2.0**-52 * (np.abs(targets).max() + 60)
    for param in kernel.params:
        lags[np.abs(lags - param) <= slack] = param
    terms = kernel.curve(layout.DENSITY, lags) * weights
    spent = kernel.curve(layout.CUMULATIVE, lags)[0]
    neglected = np.abs(terms * (spent >= 1 - 1e-12)).sum(axis=-1)
    errors = kernel.sums(layout.SUMS, sources, given_weights, targets, n_chunks)[:, picks]
    errors, sizes = np.abs(errors - terms.sum(axis=-1)) - neglected, np.abs(terms).sum(axis=-1)
    assert np.all(errors[0] <= 1e-10 * sizes[0] + 1e-280)
    assert np.all(errors[1:].sum(axis=1) <= 1e-10 * sizes[1:].sum(axis=1) + 1e-280)

    ends = (kernel.curve(layout.CUMULATIVE, targets[picks - i, None] - sources)[0] for i in (0, 1))
    areas = np.subtract(*ends) * weights
    found = kernel.sums(layout.INTEGRALS, sources, given_weights, targets)[0]
    assert found[0] == 0
    bound = 1e-10 * np.abs(areas).sum(axis=1) + 1e-13 * np.abs(weights).sum()
    assert np.all(np.abs(found[picks] - areas.sum(axis=1)) <= bound)


@pytest.mark.parametrize(
    "kernel",
    [
        pytest.param(kernels.Gamma(2.5, 0.5), marks=pytest.mark.quick),
        kernels.Delayed(kernels.Weibull(2.5, 3), 0.7),
        kernels.Mixture([kernels.LogNormal(2, 1), kernels.PowerLaw(0.3, 0.7)], [0.4, 0.6]),
        kernels.Uniform(0.3, 8.1),
    ],
    ids=lambda kernel: type(kernel).__name__,
)
def test_likelihood_and_gradient_with_marks_and_a_history(kernel):
    rng = np.random.default_rng(1)
    events = twins.random_events(rng, 900, history=True)
    process = hp.Process(0.5, 0.4, kernel, hp.impacts.Exponential(0.5))
    value, gradient = process.loglik_and_grad(events)
    assert value == pytest.approx(twins.loglik(process, events), rel=1e-11)
    assert process.loglik(events, "event").sum() == pytest.approx(value, rel=1e-11)
    smooth = [name for name in gradient if name not in ("kernel_lower", "kernel_upper")]
    steps = {name: process.params[name] * rng.uniform(0.5, 1) for name in smooth}

    def along(x):
        moved = {name: process.params[name] + x["x"] * step for name, step in steps.items()}
        return twins.loglik(process, events, process.params | moved)

    slope = sum(np.sum(gradient[name] * step) for name, step in steps.items())
    assert slope == pytest.approx(twins.finite_differences(along, {"x": 0.0}, 1e-5)["x"], rel=1e-7)


@pytest.mark.parametrize(
    "kernel",
    [*(k for k in KERNELS.values() if not isinstance(k, Spiked)), kernels.Omori(0.01, 0.9)],
)
def test_masses_of_many_sources(kernel):
    """With no scored event, the log-likelihood is minus the history's mass in the window."""
    rng = np.random.default_rng(2)
    times = np.r_[rng.uniform(0, 40, 20_000), np.full(1000, 17.0)]
    events, weights = hp.Events(times, end=42).window(40, 42), rng.random(times.size)
    value, gradient = hp.Process(0.0, 1.0, kernel, weights).loglik_and_grad(events)
    params, times = np.array([own.value for own in kernel._parameters().values()]), np.sort(times)
    rows = np.empty((2, 2 + params.size, times.size))
    for edge, out in zip((40, 42), rows, strict=True):
        routine = compiled(kernel._routines[layout.CUMULATIVE])
        routine(edge - times, params, np.zeros(0, np.int64), out)
    assert value == pytest.approx((rows[0, 0] - rows[1, 0]) @ weights, rel=1e-10)
    assert_allclose(gradient["impact"], rows[0, 0] - rows[1, 0], atol=1e-11)
    slopes = [slope for name, slope in gradient.items() if name.startswith("kernel")]
    errors = np.abs(slopes - (rows[0, 2:] - rows[1, 2:]) @ weights)
    assert np.all(errors <= 1e-10 * np.abs(rows[:, 2:]).sum(axis=(0, 2)))


def test_a_cascade_takes_the_logarithm_of_a_flank():
    """Without a baseline, sums of 1e-80 count as much as any."""
    times = np.r_[0, np.random.default_rng(3).uniform(1, 3, 1200)]
    events = hp.Events(times, end=3).window(0.5, 3)
    process = hp.Process(0.0, 0.5, kernels.Gaussian(20, 1))
    assert process.loglik(events) == pytest.approx(twins.loglik(process, events), rel=1e-13)


@pytest.mark.parametrize("family", [kernels.Gamma, kernels.LogNormal, kernels.Weibull])
@settings(max_examples=25)
@given(exponents=st.tuples(*[st.floats(-300, 300) | st.floats(-4, 4)] * 2))
def test_extreme_parameters_give_a_number_or_are_rejected(family, exponents):
    events = hp.Events(np.random.default_rng(4).uniform(0, 60, 1000), end=60)
    process = hp.Process(0.5, 0.5, family(*np.power(10.0, exponents)))
    assert process.loglik(events) < math.inf


def test_a_kernel_that_is_no_number_gives_none():
    kernel, times = Routines(KERNELS["gamma"]), np.arange(200_000.0)
    kernel.params[0] = math.nan
    for role in layout.SUMS, layout.INTEGRALS:
        assert np.isnan(kernel.sums(role, times, times[:0], times)).all()
