"""`hp.unknown` is None to all but its shape."""

import pickle

import pytest
from networks import some_events

import hawkes_ppl as hp
from hawkes_ppl._model import matched, parameters_of
from hawkes_ppl._model.unknowns import unknown_shape
from hawkes_ppl._parts.priors import Scales
from hawkes_ppl.baselines import Harmonics, Piecewise
from hawkes_ppl.kernels import Delayed, Exponential, Mixture

pytestmark = pytest.mark.quick

EVENTS = some_events()


def shapes(process):
    return {
        name: own.shape for name, own in parameters_of(process).items() if own.shape is not None
    }


def test_the_shape_survives():
    parts = [Exponential(hp.unknown(())), Delayed(Exponential(), hp.unknown(3))]
    baseline = Piecewise([0, 20, 40], hp.unknown((1, 2)))
    process = hp.Process(baseline, kernel=Mixture(parts, hp.unknown((3, 3, 2))))
    assert set(process.params.values()) == {None}
    other = process.replace(kernel_1_rate={"c": 1, "b": 2, "a": 3})
    for same in process, pickle.loads(pickle.dumps(process)), other, matched(other, EVENTS):
        assert shapes(same) == {
            "baseline_rates": (1, 2),
            "kernel_weights": (3, 3, 2),
            "kernel_0_rate": (),
            "kernel_1_delay": (3,),
        }
    assert pickle.loads(pickle.dumps(process)) == process != process.replace(kernel_0_rate=None)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hp.unknown((2, 0)), "whole numbers"),
        (lambda: hp.unknown(2.0), "whole numbers"),
        (lambda: hp.unknown(None), "whole numbers"),
        (lambda: Harmonics(hp.unknown(())), "Give one number"),
        (lambda: Piecewise(hp.unknown(3)), "two or more numbers"),
        (lambda: hp.impacts.Exponential(reference=hp.unknown(())), "no parameter"),
        (lambda: hp.Process(impact=hp.unknown(5)), "no default prior"),
        (lambda: hp.Process(1, 0.5, Exponential(hp.unknown(()))).simulate(1), "needs numbers"),
    ],
)
def test_refusals(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("kernel_0_rate", (2, 2), r"broadcasts to \(3, 3\) \(target, source\)"),
        ("kernel_weights", (3, 3), r"broadcasts to \(3, 3, 2\)"),
        ("baseline", (2, 3), r"broadcasts to \(3,\) \(type\)"),
        ("branching", (), r"Give a matrix \[target, source\]"),
    ],
)
def test_a_shape_that_does_not_fit(name, shape, message):
    process = hp.Process(kernel=Mixture([Exponential()] * 2)).replace(**{name: hp.unknown(shape)})
    with pytest.raises(ValueError, match=message):
        unknown_shape(name, parameters_of(process)[name], Scales.of(EVENTS))
