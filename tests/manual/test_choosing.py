"""The table of what combines with what, read from its page and tried through the public API.

A new row of the table needs an entry in `ROWS`, and a new name one in `NAMES`.
"""

import itertools
import re
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import hawkes_ppl as hp
from hawkes_ppl import baselines, detection, impacts, kernels, links, renewal

ROOT = Path(__file__).parents[2]
END = 200
LAW = impacts.GutenbergRichter(minimum=0, step=1)
NAMES = {
    "PyMC": {
        "Hawkes",
        "MultivariateHawkes",
        "RenewalHawkes",
        "BinnedHawkes",
        "cascade",
        "approximate",
    },
    "Stan": {"events", "latent", "cascade", "approximate"},
    "hp.fit": {"mle", "em", "quasi-em", "moments", "least-squares", "aslsd"}
    | {"mcem", "cascade", "binned", "inar"},
}


def own_kernel():
    names = {"__name__": __name__}
    exec((ROOT / "docs/own_kernel.md").read_text().split("```python\n")[1].split("```")[0], names)
    return names["LogLogistic"]()


def each(argument, *values):
    return [{argument: value} for value in values]


# For each row, the arguments of `build` for the cases that it stands for.
ROWS = {
    "Exact times": [{}],
    "Counts in equal bins": each("edges", np.linspace(0, END, 401)),
    "Counts in unequal bins": each("edges", np.delete(np.linspace(0, END, 401), 200)),
    "Counts with missing bins or a dispersion": [
        {"edges": np.linspace(0, END, 401)} | x for x in ({"gaps": True}, {"dispersion": True})
    ],
    "One type": [{}],
    "Many types": each("types", 2),
    "A `Sparse` network": [{"types": 2, "mask": np.tri(2, dtype=bool)}],
    "Outside types": [{"types": 2, "outside": [0]}],
    "The same for all sequences": each("sequences", 1, 2),
    "Fixed values by sequence": [{"sequences": 2, "branching": "fixed"}],
    "Pooled over sequences": [{"sequences": 2, "branching": "pooled"}],
    "A PyMC prior or expression": each("branching", "beta"),
    "`Exponential`": [{}],
    "A `Mixture` of exponentials": each("kernel", kernels.Mixture([kernels.Exponential()] * 2)),
    "`Omori`": each("kernel", kernels.Omori()),
    "Any other without a jump": each(
        "kernel",
        kernels.Gamma(),
        kernels.LogNormal(),
        kernels.Weibull(),
        kernels.PowerLaw(),
        kernels.Gaussian(),
        kernels.Rayleigh(),
        kernels.Triangular(),
        kernels.Delayed(kernels.Rayleigh()),
        kernels.Mixture([kernels.Exponential(), kernels.Gamma()]),
    ),
    "Your own, in Python": each("kernel", own_kernel()),
    "A fixed jump": each(
        "kernel",
        kernels.Uniform(0, 2),
        kernels.TruncatedPowerLaw(lower=0.1, upper=5),
        kernels.Delayed(kernels.Exponential(), 0.1),
    ),
    "An unknown jump": each("kernel", kernels.Uniform(), kernels.Delayed(kernels.Exponential())),
    "A constant": each("history", False, True),
    "`Piecewise`, without a period": each("baseline", baselines.Piecewise([0, 90, END])),
    "Any other function of time": each(
        "baseline",
        baselines.Periodic(period=10),
        baselines.Piecewise([0, 4, 10], period=10),
        baselines.Linear(),
        baselines.Harmonics(10, order=1),
        baselines.Decaying(),
    ),
    "A renewal law": each("baseline", renewal.Weibull(), renewal.Gamma(), renewal.LogNormal()),
    "A renewal law after a history": [{"baseline": renewal.Weibull(), "history": True}],
    "No impact": [{}],
    "`impacts.Exponential`": each("impact", impacts.Exponential()),
    "Any other function of marks": each(
        "impact", impacts.Affine(), impacts.Logistic(), impacts.Categorical()
    ),
    "Known weights by event": each("impact", "known"),
    "Latent weights by event": each("impact", "latent"),
    "No link": [{}],
    "A link": each("link", links.Softplus(), links.Rectified(), links.Exponential()),
    "No modulation": [{}],
    "A modulation": each("modulation", baselines.Piecewise([0, 90, END]), baselines.Harmonics(10)),
    "No law of marks": [{}],
    "`GutenbergRichter`": each("marks", LAW),
    "`Excesses`": each("marks", hp.extremes.Excesses()),
    "A detection": [
        {"marks": LAW, "detection": x} for x in (detection.Threshold(0, 2), detection.BlindTime())
    ],
    "No spread": [{}],
    "A spread": [
        {"spread": hp.spreads.Gaussian()},
        {"spread": hp.spreads.PowerLaw(growth=None), "background": hp.backgrounds.Uniform()},
        {"spread": hp.spreads.Gaussian(), "background": hp.backgrounds.Grid([0, 4, 9], [0, 9])},
    ],
}


def read_table():
    """{group: {row: {back end: the names that take it}}}"""
    page = (ROOT / "docs" / "choosing.md").read_text().split("## What combines with what")[1]
    page = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", page)
    lines = [line.split("|")[1:-1] for line in page.splitlines() if line.startswith("|")]
    header, _, *body = ([cell.strip() for cell in line] for line in lines)
    table = {}
    for group, row, *cells in body:
        if group:
            rows = table[group] = {}
        rows[row] = {}
        for back_end, cell in zip((name.strip("`") for name in header[2:]), cells, strict=True):
            assert re.fullmatch(r"All|None|(All but )?`[\w-]+`(, `[\w-]+`)*", cell), cell
            named = set(re.findall("`(.*?)`", cell))
            assert named <= NAMES[back_end], cell
            rows[row][back_end] = NAMES[back_end] - named if cell.startswith("All") else named
    return table


TABLE = read_table()
CELLS = {row: cells for rows in TABLE.values() for row, cells in rows.items()}


def completed(*chosen):
    """These rows, and the first of each other group."""
    return [
        next((row for row in rows if row in chosen), next(iter(rows))) for rows in TABLE.values()
    ]


def promised(rows, back_end):
    # As the page says above the table.
    if rows[0].startswith("Counts") and not {"No impact", "No law of marks"} <= set(rows):
        return set()
    if "A spread" in rows and (
        rows[0].startswith("Counts") or "A link" in rows or "renewal" in rows[4]
    ):
        return set()
    if "`Excesses`" in rows and "One type" not in rows:
        return set()
    if "A detection" in rows and ("A link" in rows or "renewal" in rows[4]):
        return set()
    if "A link" in rows and (rows[3] not in list(TABLE["**Kernel**"])[:2] or "renewal" in rows[4]):
        return set()
    return set.intersection(*(CELLS[row][back_end] for row in rows))


def cases(row):
    """Each case of a row by itself, and its first with each row of the later groups."""
    for case in ROWS[row]:
        yield completed(row), case
    later = itertools.dropwhile(lambda rows: row not in rows, TABLE.values())
    for rows in list(later)[1:]:
        for other in list(rows)[1:]:
            yield completed(row, other), ROWS[row][0] | ROWS[other][0]


def build(
    edges=None,
    types=1,
    mask=None,
    sequences=1,
    history=False,
    baseline=None,
    branching=None,
    kernel=None,
    impact=None,
    outside=None,
    link=None,
    gaps=False,
    **more,
):
    """Simulated data, and the parts of a model for it. Call it inside a PyMC model."""
    children = 0.5 if types == 1 else np.full((types, types), 0.5 / types)
    truth = hp.Process(0.5, children, kernels.Exponential(1))
    data = truth.simulate(END if sequences == 1 else [END] * sequences, marks=[0, 1, 2], seed=1)
    size = len(data)
    if outside is not None or "spread" in more:
        columns = {name: getattr(data, name) for name in ("types", "marks", "sequence", "end")}
        if "spread" in more:
            columns["locations"] = np.random.default_rng(1).uniform(0, 9, (size, 2))
            columns["region"] = [(0, 0), (9, 0), (9, 9), (0, 9)]
        data = hp.Events(data.times, outside=outside, **columns)
    if edges is not None:
        data = data.bin(edges)
    if gaps:
        options = {"sequence": data.sequence, "missing": np.arange(len(data)) % 9 == 4}
        seen = np.c_[data.outside.counts, data.counts] if outside else data.counts
        data = hp.Counts(seen, data.edges, outside=outside, **options)
    if history:
        data = data.window(20, END)
    if branching == "fixed":
        branching = np.multiply.outer([0.9, 1.1], children)
    elif branching == "pooled":
        effects = pm.HalfNormal("sd") * pm.Normal("z", shape=(sequences, *np.shape(children)))
        branching = children * pm.math.exp(effects)
    elif branching == "beta":
        branching = pm.Beta("branching", 2, 2, shape=np.shape(children))
    if mask is not None:
        branching = hp.Sparse(mask, None if branching is None else branching[..., *mask.nonzero()])
    if impact == "known":
        impact = np.linspace(0.5, 1.5, size)
    elif impact == "latent":
        impact = pm.Exponential("weights", 1, shape=size)
    parts = {"baseline": baseline, "branching": branching, "impact": impact, "link": link}
    return data, parts | more | {"kernel": kernel or kernels.Exponential()}


def accepts(call, *args, **kwargs):
    try:
        call(*args, **kwargs)
    except (TypeError, ValueError):
        return False
    return True


def pymc_model(name, case):
    if name == "RenewalHawkes":  # Left out, its baseline would be a law and not a constant.
        case = {"baseline": 0.5} | case
    with pm.Model() as model:
        data, parts = build(**case)
        if name in ("approximate", "cascade"):
            hp.BinnedHawkes("y", observed=data, approximate=name == "approximate" or name, **parts)
        else:
            getattr(hp, name)("y", observed=data, **parts)
    return model


def data_and_process(case):
    with pm.Model():
        data, parts = build(**case)
    return data, hp.Process(**parts)


def in_pymc(case):
    return {name for name in NAMES["PyMC"] if accepts(pymc_model, name, case)}


def in_stan(case):
    """`hp.stan.code` takes what `sample` does."""
    shared, varying = case, ()
    if case.get("branching") == "pooled":
        shared = case | {"branching": None}
        varying = "branching_values" if "mask" in case else "branching"

    def code(approximate):
        return hp.stan.code(*data_and_process(shared), varying=varying, approximate=approximate)

    exact = "latent" if "edges" in case else "events"
    ways = {exact: False, "cascade": "cascade", "approximate": True}
    return {name for name, approximate in ways.items() if accepts(code, approximate)}


def in_fit(case):
    """A method that does not cover a model names those that do."""
    with pytest.raises((TypeError, ValueError)) as refusal:
        hp.fit(*data_and_process(case), method="none")
    return set(re.findall(r"'([\w-]+)'", str(refusal.value).partition("choose from")[2]))


def test_every_row_has_cases():
    assert list(CELLS) == list(ROWS)


@pytest.mark.parametrize("row", CELLS)
def test_a_row_alone_and_in_pairs(row):
    for rows, case in cases(row):
        assert in_pymc(case) == promised(rows, "PyMC"), (rows, case)
        assert in_stan(case) == promised(rows, "Stan"), (rows, case)
        assert in_fit(case) == promised(rows, "hp.fit"), (rows, case)


def test_the_example_and_the_note_under_the_table():
    rows = completed("Many types", "`Omori`")
    assert promised(rows, "PyMC") == {"MultivariateHawkes"}
    assert promised(rows, "Stan") == {"events"}
    assert promised(rows, "hp.fit") == {"mle", "em", "aslsd"}
    assert "moments" in in_fit({"impact": impacts.Exponential(0.1)})


@pytest.mark.filterwarnings("ignore::UserWarning")  # Most of these models are wrong for the data.
@pytest.mark.parametrize("row", CELLS)
def test_what_is_accepted_also_runs(row):
    rows, case = completed(row), ROWS[row][0]
    for name in promised(rows, "PyMC"):
        model = pymc_model(name, case)
        assert np.isfinite(model.compile_logp()(model.initial_point())), name
    for method in promised(rows, "hp.fit"):
        fit = hp.fit(*data_and_process(case), method=method, seed=1)
        assert all(np.isfinite(value).all() for value in fit.params.values()), method
