"""What is too large is refused at once, and what takes long can be stopped."""

import gc
import signal
import threading

import pymc as pm
import pytensor
import pytest

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Omori

P = hp.Process(0.5, 0.5, Exponential(2.0))


def test_a_window_too_long_to_simulate():
    with pytest.raises(RuntimeError, match=r"baseline alone gives about 5e\+11 events"):
        P.simulate(1e12)


def test_a_predictive_draw_too_wide():
    with pm.Model(), pytest.raises(ValueError, match="room for more than 500,000,000"):
        hp.Hawkes("y", observed=P.simulate([1] * 100, seed=1), capacity=10**7)


def test_single_precision_is_refused():
    single = pytensor.config.change_flags(floatX="float32")
    with single, pm.Model(), pytest.raises(ValueError, match="floatX is float32"):
        hp.Hawkes("y", observed=[1, 2], end=3)


def simulation(size):
    hp.Process(0.5, 0.01, Omori(0.1, 1.1)).simulate(size, method="thinning", seed=1)


def fit(size):
    hp.fit_many([P.simulate(500, seed=1)] * (size // 10))


@pytest.mark.parametrize("job", [simulation, fit])
def test_ctrl_c_stops_what_would_take_hours(job):
    job(10)  # It compiles.
    before, alarm = (
        threading.active_count(),
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]),
    )
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()  # Python drops an interrupt that lands in a collector's callback, and JAX has one.
    try:
        alarm.start()
        with pytest.raises(KeyboardInterrupt):
            job(5_000_000)
    finally:
        gc.enable()
        alarm.join()
        signal.signal(signal.SIGINT, handler)
    assert threading.active_count() <= before
