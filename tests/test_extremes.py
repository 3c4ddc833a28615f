import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
import twins
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode
from scipy import integrate, stats

import hawkes_ppl as hp
from hawkes_ppl.extremes import Excesses, risk
from hawkes_ppl.kernels import Exponential

pytestmark = pytest.mark.quick

LAW = Excesses(0.2, 0.5, 0.3)
TIMES, SIZES = np.array([1.5, 4.0, 8.5, 9.5]), np.array([0.3, 2.5, 0.0, 1.4])
EVENTS = hp.Events(TIMES, marks=SIZES, end=10)
PROCESS = hp.Process(hp.renewal.Weibull(2.0, 6.0), 0.5, Exponential(0.3), LAW.impact(SIZES, 0.8))


@pytest.mark.parametrize(("shape", "carry"), [(0.2, 0.3), (1e-12, 0.5), (0.9, 0.0)])
def test_the_density_is_scipys(shape, carry):
    law = Excesses(shape, 0.5, carry)
    scales = 0.5 + carry * np.array([0.5 / (1 - shape - carry), *SIZES[:-1]])
    assert_allclose(law.logpdf(SIZES), stats.genpareto.logpdf(SIZES, shape, scale=scales))
    assert law.logpdf([]).shape == (0,)


def test_the_mean_is_that_of_a_long_chain_and_the_impact_averages_one():
    sizes = [0.0]
    for unit in stats.genpareto.rvs(LAW.shape, size=200_000, random_state=1):
        sizes.append(unit * (LAW.scale + LAW.carry * sizes[-1]))
    assert np.mean(sizes) == pytest.approx(LAW.mean, rel=0.015)
    assert LAW.impact(sizes, 2.0).mean() == pytest.approx(1, rel=0.01)


def test_tensors_give_the_same_values_and_their_gradient():
    def total(p):
        law = Excesses(p["shape"], p["scale"], p["carry"])
        return (law.logpdf(SIZES) + law.impact(SIZES, p["slope"])).sum()

    point = {"shape": 0.2, "scale": 0.5, "carry": 0.3, "slope": 0.8}
    inputs = {name: pt.dscalar(name) for name in point}
    value, variables = total(inputs), list(inputs.values())
    mode = Mode(linker="py", optimizer="fast_compile")
    function = pytensor.function(variables, [value, *pt.grad(value, variables)], mode=mode)
    slow = twins.finite_differences(total, point)
    assert_allclose(function(**point), [total(point), *slow.values()], rtol=1e-7)
    with np.errstate(invalid="ignore"):
        for outside in {"carry": 0.9}, {"carry": -0.1}, {"shape": -0.01}, {"scale": -1.0}:
            assert function(**point | outside)[0] == -np.inf


@pytest.mark.parametrize("level", [0.3, 0.95, 0.999])
def test_risk_is_the_quantile_and_the_mean_of_the_quantiles_above(level):
    result = risk(PROCESS, LAW, EVENTS, level=level, threshold=2.0)
    loss = stats.genpareto(0.2, loc=2.0, scale=0.5 + 0.3 * 1.4)

    def quantile(tail):
        return loss.isf(min(tail / result.probability, 1))

    assert 0.05 < result.probability < 0.7  # The levels lie on both sides of the threshold.
    assert result.value_at_risk == pytest.approx(quantile(1 - level))
    area = integrate.quad(quantile, 0, 1 - level, points=[min(result.probability, 1 - level)])[0]
    assert result.expected_shortfall == pytest.approx(area / (1 - level))


def test_simulated_days_breach_the_value_at_risk_at_its_level():
    n, levels = 20_000, np.array([0.9, 0.98])
    slope = 0.8 / (1 + 0.8 * LAW.mean)  # The same impact, as a function of new marks too.
    process = hp.Process(
        PROCESS.baseline, 0.5, PROCESS.kernel, hp.impacts.Affine(slope, reference=LAW.mean)
    )
    history = hp.Events(
        np.tile(TIMES, n), marks=np.tile(SIZES, n), sequence=np.repeat(range(n), 4), end=10
    )
    excess = stats.genpareto(0.2, scale=0.5 + 0.3 * 1.4)
    future = process.simulate(10.5, history=history, marks=excess, seed=1).to_frame()
    losses = 2.0 + future.drop_duplicates("sequence").mark.to_numpy()
    result = risk(PROCESS, LAW, EVENTS, level=levels, threshold=2.0, day=0.5)
    assert stats.binomtest(losses.size, n, result.probability).pvalue > 0.01
    for level, limit, shortfall in zip(levels, *result[:2], strict=True):
        breaches = losses[losses > limit]
        assert stats.binomtest(breaches.size, n, 1 - level).pvalue > 0.01
        assert abs(breaches.mean() - shortfall) < 3 * stats.sem(breaches)


def test_the_latest_excess_may_be_history_or_lacking():
    options = {"level": 0.99, "threshold": 2.0}
    whole = risk(PROCESS, LAW, EVENTS, **options)
    assert risk(PROCESS, LAW, EVENTS.window(9.8, 10), **options) == pytest.approx(whole)
    quiet = risk(hp.Process(0.1, 0.5, Exponential(1)), LAW, hp.Events([], end=5), **options)
    excess = stats.genpareto.isf(0.01 / -np.expm1(-0.1), 0.2, scale=0.5 + 0.3 * LAW.mean)
    assert quiet.value_at_risk == pytest.approx(2.0 + excess)


def risk_of(law=LAW, level=0.99, **columns):
    process, events = hp.Process(0.1, 0.5, Exponential(1)), hp.Events([1, 2], end=3, **columns)
    return risk(process, law, events, level=level, threshold=0)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Excesses(0.5, 1, 0.5), ValueError, r"`shape \+ carry` is 1.0"),
        (lambda: Excesses(-0.1, 1, 0), ValueError, "`shape` is -0.1"),
        (lambda: Excesses(0.1, None, 0).logpdf([1]), ValueError, "scale"),
        (lambda: Excesses(0.1, [1, 2], 0), TypeError, "Give one number"),
        (lambda: LAW.logpdf([1, -2]), ValueError, r"`excesses\[1\]` is -2"),
        (lambda: LAW.logpdf(None), TypeError, "vector of numbers"),
        (lambda: LAW.impact([1], -1), ValueError, "`slope` is -1"),
        (lambda: risk_of(), ValueError, "no marks"),
        (lambda: risk_of(level=99, marks=[1, 1]), ValueError, "`level` is 99"),
        (lambda: risk_of(marks=[1, 1], sequence=[0, 1]), ValueError, "one series"),
        (lambda: risk_of(Excesses(pt.dscalar(), 1, 0)), TypeError, "with numbers"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()
