"""`Posterior.to_netcdf` and `read_posterior`. Stan's results take that way in their own tests."""

import datetime
import decimal
import math
import subprocess
import sys
import uuid
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import twins
import xarray as xr
from parts import BASELINES, IMPACTS, KERNELS
from pymc_side.models import trace_of
from storage.saving import assert_same_data, assert_survives

import hawkes_ppl as hp
from hawkes_ppl import baselines, impacts, kernels, renewal
from hawkes_ppl._analysis.ensemble import draws_of
from hawkes_ppl._storage import netcdf, record

STORED = Path(__file__).with_name("format_2.nc")  # Never write it again.
ONE = hp.Process(0.5, 0.5, kernels.Exponential(2.0))
MARKED = hp.Events([0.5, 1.25, 1.5, 3.0, 4.5], marks=[1, 0, 2, 0, 1], end=5)
TYPED = hp.Events([1, 2, 4, 1.5, 3], types=list("ababa"), sequence=list("xxxyz"), end=5)


def of_model(distribution, data, **arguments):
    with pm.Model(coords=data.coords) as model:
        arguments = {name: x() if callable(x) else x for name, x in arguments.items()}
        distribution("y", observed=data, **arguments)
    return hp.posterior(trace_of(model), model=model, seed=1)


def stored_counts():
    dates = ["2020-03-01 06:00", "2020-03-02 03:00", "2020-03-02 09:00", "2020-03-04 12:00"]
    events = hp.Events(
        dates, types=list("abab"), sequence=list("xxxy"), start="2020-03-01", end="2020-03-05"
    )
    return events.bin(1).window(1, 4)


@pytest.fixture
def saved(tmp_path):
    of_model(hp.BinnedHawkes, TYPED.bin(2.5)).to_netcdf(path := tmp_path / "post.nc")
    return path


@pytest.mark.quick
@pytest.mark.parametrize(
    "process",
    [
        *(hp.Process(0.5, 0.5, kernel) for kernel in KERNELS.values()),
        *(hp.Process(baseline, 0.5, ONE.kernel) for baseline in BASELINES.values()),
        *(hp.Process(0.5, 0.5, ONE.kernel, impact) for impact in IMPACTS.values()),
        hp.Process(baselines.Harmonics(2, np.int64(1), 0.5, [0.1], [0.2]), 0.5, ONE.kernel),
        hp.Process(baselines.Piecewise([0, 1, 2], [1, 2], period=2), 0.5, ONE.kernel),
        hp.Process(renewal.Weibull(0.8, 1.5, tolerance=0), 0.5, ONE.kernel),
        hp.Process(0.5, 0.5, ONE.kernel, np.arange(1, 6) / 7),
    ],
    ids=lambda _: "",
)
def test_every_part_survives(process):
    assert_survives(hp.posterior(process, MARKED))


@pytest.mark.parametrize(
    ("distribution", "data", "arguments"),
    [
        (hp.Hawkes, MARKED, {"kernel": kernels.Omori(), "impact": impacts.Exponential()}),
        (hp.Hawkes, MARKED, {"impact": impacts.Categorical()}),
        (hp.Hawkes, MARKED, {"impact": lambda: pm.Uniform("weights", shape=5)}),
        (hp.Hawkes, MARKED, {"baseline": baselines.Piecewise([0, 2, 5])}),
        (hp.Hawkes, MARKED, {"baseline": baselines.Harmonics(2.0, order=1)}),
        (hp.RenewalHawkes, MARKED, {}),
        (hp.MultivariateHawkes, TYPED, {}),
        (hp.MultivariateHawkes, TYPED, {"kernel": kernels.Mixture([kernels.Exponential()] * 2)}),
        (hp.MultivariateHawkes, TYPED, {"baseline": lambda: pm.Uniform("b", shape=(3, 1))}),
        (
            hp.MultivariateHawkes,
            TYPED,
            {"kernel": lambda: kernels.Exponential(pm.Uniform("rate", shape=(1, 1, 2)))},
        ),
        (hp.BinnedHawkes, MARKED.bin(1).window(2, 5), {}),
        (hp.BinnedHawkes, MARKED.bin(1).window(2, 5), {"approximate": True}),
        (hp.BinnedHawkes, TYPED.bin(2.5), {}),
        (hp.BinnedHawkes, hp.Counts([0, 0], [0, 1, 2]), {"baseline": lambda: pm.Uniform("b")}),
    ],
    ids=lambda _: "",
)
def test_every_family_of_pymc_survives(distribution, data, arguments):
    assert_survives(of_model(distribution, data, **arguments))


@pytest.mark.filterwarnings("ignore:The kernel is too short for the bins")
def test_fits_survive_and_give_the_same_results():
    events = ONE.simulate(200, seed=1)
    fit, binned = hp.fit(events.window(20, 150)), hp.fit(events.bin(0.25), method="binned")
    later = hp.posterior(fit, events.window(150, 200))
    assert draws_of(later).held_out
    imputed = hp.posterior(ONE, events.bin(4).window(20, 200))
    for post in hp.bootstrap(fit, 4, seed=1), hp.posterior(binned), later, imputed:
        ours, theirs = (
            (x.decluster(draws=3).values, x.forecast(5, draws=3, seed=1).counts().values)
            for x in (assert_survives(post), post)
        )
        np.testing.assert_equal(ours, theirs)


def test_dates_history_and_empty_sequences_survive():
    events = twins.random_events(
        np.random.default_rng(1), 30, n_types=2, n_sequences=3, history=True
    )
    process = hp.Process([1, 2], np.full((2, 2), 0.1), ONE.kernel)
    assert_survives(hp.posterior(process, events))
    start = pd.Timestamp("2020-03-01 12:00:00.000000001", tz="Asia/Tokyo")
    ends = {"a": "2020-03-09", "none": "2020-03-05"}
    dated = hp.Events(["2020-03-02"], sequence=["a"], start=start, end=ends, unit="hours")
    weekly = hp.Process(baselines.Periodic(0.5, 0.1, "7D", 0.0), 0.5, ONE.kernel)
    assert assert_survives(hp.posterior(weekly, dated))[0].baseline.period == 168
    assert_survives(hp.posterior(ONE, hp.Events([], end=1)))


DAYS = pd.date_range("2021-03-27", periods=2)


@pytest.mark.parametrize(
    "labels",
    [
        [2.5, 1],
        [True, False],
        ["é", ""],
        ["1", 1],
        [2**70, 0],
        [("a", 1), ("a", (2.5, None))],
        DAYS[::-1],
        DAYS.tz_localize("Europe/Berlin"),
        DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=9))),
        DAYS.date,
        DAYS.to_period("D"),
        pd.period_range("2021-01-03", periods=2, freq="W-SAT"),
        DAYS - DAYS[1] + pd.Timedelta(1, "ns"),
        pd.IntervalIndex.from_breaks([0, 18, math.inf], closed="left"),
        [datetime.time(9, 30), datetime.time(16)],
        [b"a", b"\xff"],
        [decimal.Decimal("0.10"), decimal.Decimal(2)],
        [uuid.UUID(int=1), uuid.UUID(int=2)],
    ],
    ids=lambda labels: repr(labels[0]),
)
def test_labels_keep_their_kind_and_order(labels):
    index = pd.Index(labels, tupleize_cols=False)
    column = pd.Categorical.from_codes([0, 1], index)
    events = hp.Events([1, 2], types=column, sequence=column, end=3)
    rng = np.random.default_rng(1)
    shapes = {"baseline": (2, 2), "branching": (2, 2)}
    template = hp.Process(kernel=ONE.kernel)
    draws = draws_of(hp.posterior(hp.Process([1, 1], np.eye(2), ONE.kernel), events))
    values = {name: rng.random((1, 3, *shape)) for name, shape in shapes.items()}
    opened = assert_survives(hp.Posterior(draws._replace(template=template, values=values), 1))
    assert list(map(str, opened.params.indexes["source"])) == list(map(str, index))


def test_labels_of_an_unknown_kind_become_text_with_a_warning(tmp_path):
    column = pd.Categorical.from_codes([0, 1], pd.Index([frozenset("a"), frozenset("b")]))
    post = hp.posterior(ONE, hp.Events([1, 2], sequence=column, end=3))
    with pytest.warns(UserWarning, match="frozenset. The labels of `sequence` will be .* text"):
        post.to_netcdf(tmp_path / "post.nc")
    opened = hp.read_posterior(tmp_path / "post.nc")
    assert opened.data.coords["sequence"] == ("frozenset({'a'})", "frozenset({'b'})")


def own_kernel(power):
    class Ramp(kernels.Kernel):
        width: float = kernels.parameter()

        @staticmethod
        def density(t, width):
            return (t / width) ** power, 0.0, 0.0

        @staticmethod
        def cumulative(t, width):
            return t, 0.0

    return Ramp


def test_an_own_kernel_must_be_defined_as_it_was(tmp_path):
    first, path = own_kernel(1), tmp_path / "post.nc"
    post = hp.posterior(hp.Process(0.5, 0.5, kernels.Delayed(first(2.0), 0.1)), MARKED)
    post.to_netcdf(path)
    other = own_kernel(2)
    assert hp.read_posterior(path)[0].kernel.kernel == first(2.0) != other(2.0)
    again = own_kernel(1)
    assert hp.read_posterior(path)[0].kernel.kernel == again(2.0)

    def error_after(code):
        code = f"import hawkes_ppl as hp\n{code}\nhp.read_posterior({str(path)!r})"
        return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr

    assert "class `Ramp`, which is not defined here" in error_after("")
    namesake = "class Ramp(hp.kernels.Kernel):\n  width: float = hp.kernels.parameter()"
    assert "has other parameters or another density" in error_after(namesake)


@pytest.mark.quick
def test_a_file_of_format_2_opens_without_pymc_or_arviz():
    post = hp.read_posterior(STORED)
    assert_same_data(post.data.jitter(seed=1), stored_counts().jitter(seed=1))
    assert (len(post), post[0].kernel.kernels[1].rate) == (6, 2)
    assert post[5].branching[0] == pytest.approx([0.01602429, 0.02697636])
    assert draws_of(post).latent[1][1, 2].tolist() == [0, 1, 1]
    code = f"import sys, hawkes_ppl as hp; hp.read_posterior({str(STORED)!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"arviz", "pymc", "pytensor"}.intersection(loaded)


def in_arviz(path):
    idata = az.from_netcdf(path)
    idata.load()
    idata.close()
    return idata


def test_arviz_opens_the_file_and_draws_may_be_selected(saved):
    post, idata = hp.read_posterior(saved), in_arviz(saved)
    xr.testing.assert_equal(idata.posterior["branching"], post.params["branching"])
    assert_survives(again := hp.posterior(idata))
    np.testing.assert_equal(draws_of(again)[2:], draws_of(post)[2:])
    assert list(hp.posterior(idata.isel(chain=[1]))) == list(post)[3:]
    assert list(hp.posterior(idata.isel(target=[1, 0]))) == list(post)
    for selection in {"target": [0]}, {"type": [1, 0]}, {"event": [0]}:
        with pytest.raises(ValueError, match="was changed, as by selecting"):
            hp.posterior(idata.isel(**selection))


@pytest.mark.parametrize("name", ["parents", "n_earlier"])
def test_forged_vectors_are_refused(name, tmp_path):
    process = hp.Process([1, 1], np.eye(2) / 2, ONE.kernel)
    data = process.simulate(9, seed=1) if name == "parents" else stored_counts()
    hp.posterior(process, data).to_netcdf(tmp_path / "post.nc")
    tree = netcdf.read(tmp_path / "post.nc", "posterior", "constant_data")
    group = tree["constant_data"].to_dataset()
    for forged in group.assign({name: group[name] + 99}), group.isel({f"{name}_index": []}):
        tree["constant_data"] = forged.assign_attrs(hawkes_ppl_sha256=record._checksum(forged))
        with pytest.raises(ValueError, match="its arrays are not"):
            hp.posterior(tree)


def test_a_damaged_file_is_refused(saved):
    whole, value = saved.read_bytes(), hp.read_posterior(saved).params["branching"].values.flat[0]
    flipped = whole.replace(value.tobytes(), (value / 2).tobytes())
    for content in b"", b"time,mag\n", whole[: len(whole) // 2], whole[:-100], flipped:
        saved.write_bytes(content)
        with pytest.raises(ValueError, match="no netCDF-4 file, or is cut short or damaged"):
            hp.read_posterior(saved)


def test_the_advice_for_a_trace_of_pymc_works(tmp_path):
    with pm.Model() as model:
        hp.Hawkes("y", observed=MARKED)
    trace_of(model).to_netcdf(path := tmp_path / "trace.nc")
    with pytest.raises(ValueError, match=r"save hp.posterior\(az.from_netcdf\(path\), model=model"):
        hp.read_posterior(path)
    assert_survives(hp.posterior(in_arviz(path), model=model))


def test_a_file_is_replaced_only_by_a_whole_one(saved, monkeypatch):
    post, before = hp.read_posterior(saved), saved.read_bytes()

    def fail(tree, path, **options):
        Path(path).write_bytes(b"half")
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):  # noqa: PT012
        patch.setattr(xr.DataTree, "to_netcdf", fail)
        post.to_netcdf(saved)
    assert (list(saved.parent.iterdir()), saved.read_bytes()) == ([saved], before)
    hp.posterior(ONE, MARKED).to_netcdf(saved)
    assert list(hp.read_posterior(saved)) == [ONE]


def test_bad_paths_are_explained(tmp_path):
    post = hp.posterior(ONE, MARKED)
    with pytest.raises(FileNotFoundError, match=r"no folder .*runs'"):
        post.to_netcdf(tmp_path / "runs" / "post.nc")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        post.to_netcdf(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"post\.nc"):
        hp.read_posterior(tmp_path / "post.nc")
    with pytest.raises(TypeError, match="of type Posterior"):
        hp.read_posterior(post)
