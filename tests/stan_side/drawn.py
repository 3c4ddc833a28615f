"""Random processes with data, and what Stan's log-density and gradient must be for them."""

import contextlib
import dataclasses
import itertools
import re
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats
from stan_side.results import log_density

import hawkes_ppl as hp
from hawkes_ppl import baselines, kernels
from hawkes_ppl._data import all_bins_of, counts_from, known_events, labels_of, table_of
from hawkes_ppl._model import binned, parameters_of, shapes_of
from hawkes_ppl._model.evaluation import evaluator_of
from hawkes_ppl._model.parameter_layout import Sizes, roles_of, unflatten
from hawkes_ppl.stan._build import built

END, SQUARE = 40.0, [[0, 0], [10, 0], [10, 8], [0, 8]]
SMOOTH = [
    kernels.Exponential(1.3),
    kernels.Gamma(2.5, 1.5),
    kernels.Gaussian(1.0, 0.6),
    kernels.LogNormal(0.8, 0.7),
    kernels.PowerLaw(0.2, 0.8),
    kernels.Rayleigh(0.9),
    kernels.Weibull(1.6, 0.8),
]
KINKED = [
    kernels.Delayed(kernels.LogNormal(0.5, 0.6), 0.33),
    kernels.Triangular(0.213, 0.641, 1.377),
]
JUMPING = [
    kernels.Delayed(kernels.Exponential(2.0), 0.3),
    kernels.TruncatedPowerLaw(0.6, 0.1, 4.0),
    kernels.Uniform(0.3, 2.2),
]
OMORI = kernels.Omori(0.3, 1.2)
CURVES = {
    "Decaying": baselines.Decaying(0.8, 2.0, 0.2),
    "Harmonics": baselines.Harmonics(7.0, 2, 1.1, [0.4, -0.2], [0.3, 0.1]),
    "Linear": baselines.Linear(1.0, 0.01),
    "Periodic": baselines.Periodic(1.2, 0.5, 7.0, 0.4),
    "Piecewise": baselines.Piecewise([0, 7.3, 21, np.inf], [0.7, 1.4, 1.0]),
    "repeating": baselines.Piecewise([0, 1.1, 3.3], [0.6, 1.3], period=3.3),
}
IMPACTS = {
    "Affine": hp.impacts.Affine(0.2, 2.5),
    "Categorical": hp.impacts.Categorical(np.linspace(0.5, 1.5, 4)),
    "Exponential": hp.impacts.Exponential(0.6, 2.5),
    "Logistic": hp.impacts.Logistic(0.3, 0.8, 2.5),
    "weights": None,
}
LINKS = {
    "Softplus": hp.links.Softplus(0.4),
    "Rectified": hp.links.Rectified(),
    "Exponential": hp.links.Exponential(),
}
LAWS = {"Weibull": hp.renewal.Weibull, "Gamma": hp.renewal.Gamma, "LogNormal": hp.renewal.LogNormal}
SPREADS = {
    "Gaussian": hp.spreads.Gaussian(0.8, 0.3, 2.5),
    "PowerLaw": hp.spreads.PowerLaw(0.5, 0.9, 0.4, 2.5),
}
BACKGROUNDS = {
    "Uniform": hp.backgrounds.Uniform(),
    "Grid": hp.backgrounds.Grid([0, 4, 10], [0, 3, 8], [[1.0, 2.0], [0.5, 1.5]]),
    "Smoothed": hp.backgrounds.Smoothed([[2, 2], [7, 5]], 3.0),
}
FAMILIES = "poisson", "renewal", "linked", "threshold", "blind", "space", "cascade", "approximate"


@dataclasses.dataclass(frozen=True)
class Choices:
    """What a case has. A seed draws the rest: the data, and each parameter's shape and value."""

    family: str = "poisson"
    kernels: tuple = (SMOOTH[1],)
    baseline: str | None = None
    modulation: str | None = None
    impact: str | None = None
    marks: str | None = None  # "continuous", "rounded" or "excesses".
    law: str = "Weibull"
    link: str = "Softplus"
    spread: str = "PowerLaw"
    background: str = "Uniform"
    has_threshold: bool = False  # In space.
    n_types: int | None = None
    is_outside: bool = False
    is_sparse: bool = False
    has_sequences: bool = False
    has_history: bool = False
    is_uneven: bool = False
    has_missing: bool = False
    has_dispersion: bool = False
    fixed: float = 0.0  # The chance of each parameter.


def draw_choices(rng, family):
    def pick(options, none=0.0):
        return None if rng.random() < none else list(options)[rng.integers(len(options))]

    pool = [kernels.Exponential(r) for r in (3.0, 0.4, 11.0)] if family == "linked" else None
    pool = pool or SMOOTH + KINKED + JUMPING
    terms = tuple(pool[i] for i in rng.choice(len(pool), rng.integers(1, 4), replace=False))
    is_events, n_types = family not in ("cascade", "approximate"), pick([1, 2, 3], 0.4)
    is_detected = family in ("threshold", "blind") or (family == "space" and rng.random() < 0.3)
    excesses = ["excesses"] * (not (n_types or is_detected or family == "space"))
    marks = pick(["continuous", "rounded", *excesses], 0.0 if is_detected else 0.6)
    return Choices(
        family,
        (OMORI,) if family != "linked" and rng.random() < 0.15 else terms,
        pick(CURVES, 0.3),
        pick(CURVES, 0.6) if family != "approximate" else None,
        pick(IMPACTS, 0.4) if is_events else None,
        marks if is_events else None,
        *map(pick, (LAWS, LINKS, SPREADS, BACKGROUNDS)),
        is_detected,
        n_types,
        bool(n_types) and family != "approximate" and rng.random() < 0.4,
        bool(n_types) and rng.random() < 0.4,
        *(rng.random(3) < 0.5),
        *(rng.random(2) < 0.5 * (family == "cascade")),
        fixed=0.3,
    )


class Case(NamedTuple):
    data: hp.Events | hp.Counts
    truth: hp.Process
    unknown: hp.Process
    options: dict  # For `hp.stan.code` and `hp.stan.data`.


def draw_events(rng, c):
    """Bursts, with ties unless immigrants renew, and with an empty sequence among several."""
    n, n_sources = 90, (c.n_types or 1) + c.is_outside
    times = rng.choice(rng.uniform(0.5, END - 3, 25), n) + rng.exponential(0.7, n)
    times = times.clip(max=END - 0.1)
    times = times + rng.uniform(0, 0.01, n) if c.family in ("renewal", "blind") else times.round(1)
    columns, ends = {}, END
    if c.n_types:
        types = rng.permutation(np.arange(n) % n_sources)
        columns = {"types": types, "outside": [0] * c.is_outside}
    if c.has_sequences:
        columns["sequence"], ends = rng.choice(["a", "c"], n), dict.fromkeys("abc", END)
    if c.family in ("cascade", "approximate"):
        return hp.Events(times, end=ends, **columns)
    marks = (2 + rng.exponential(0.6, n)).clip(max=5.9)
    if c.impact == "Categorical":
        marks = marks.round().clip(max=3)
    elif c.marks == "rounded":
        marks = marks.round(1)
    if c.family == "space":
        columns |= {"locations": rng.uniform(-0.5, [10.5, 8.5], (n, 2)), "region": SQUARE}
    return hp.Events(times, marks=marks, end=ends, **columns)


def draw_data(rng, c):
    events = draw_events(rng, c)
    if c.family not in ("cascade", "approximate"):
        return events.window(6, END) if c.has_history else events
    start = 2.0 * c.has_history  # Before it, events are exact.
    edges = np.arange(start, END + 1)
    edges = np.r_[start, np.sort(rng.uniform(start, END, 25)), END] if c.is_uneven else edges
    counts = events.window(start, END).bin(edges)
    if c.has_missing:
        bins = all_bins_of(counts)[0]
        missing = rng.random(bins.counts.shape) < 0.15
        bins = bins._replace(counts=bins.counts * ~missing, missing=missing)
        counts = counts_from(bins.sealed(), known_events(counts))
    return counts.window(edges[5], END) if c.has_history else counts


def textbook(c, data, rng):
    n_types, n_sources = c.n_types or 1, (c.n_types or 1) + c.is_outside
    kernel = c.kernels[0]
    if len(c.kernels) > 1:
        kernel = kernels.Mixture(c.kernels, rng.dirichlet(np.full(len(c.kernels), 5)))
    branching = np.full((n_types, n_sources), 0.4 / n_sources) if c.n_types else 0.4
    if c.is_sparse:
        mask = rng.random(branching.shape) < 0.6
        mask[0, -1] = True
        branching = hp.Sparse(mask, branching[mask])
    baseline = LAWS[c.law](1.3, 1.5) if c.family == "renewal" else CURVES.get(c.baseline, 1.0)
    more = {"modulation": CURVES.get(c.modulation), "dispersion": 0.1 if c.has_dispersion else None}
    if c.marks == "excesses":
        more["marks"] = hp.extremes.Excesses(0.2, 1.5, 0.2)
    elif c.marks:
        limits = {"step": 0.1, "maximum": 6.0} if c.marks == "rounded" else {}
        more["marks"] = hp.impacts.GutenbergRichter(0.9, 2.0, **limits)
    if c.family == "threshold" or (c.family == "space" and c.has_threshold):
        more["detection"] = hp.detection.Threshold([3.0, 12.35, 12.9], [7.1, 6.9, 6.2])
    elif c.family == "blind":
        more["detection"] = hp.detection.BlindTime(0.05)
    elif c.family == "linked":
        more["link"] = LINKS[c.link]
    if c.family == "space":
        more |= {"spread": SPREADS[c.spread], "background": BACKGROUNDS[c.background]}
    impact = IMPACTS.get(c.impact)
    if c.impact == "weights":
        impact = rng.uniform(0.5, 1.5, len(table_of(data).times))
    return hp.Process(baseline, branching, kernel, impact, **more)


def varied(process, data, rng):
    """Each parameter gets a random shape among those that it can have."""
    labels, values = labels_of(data), {}
    for name, own in parameters_of(process).items():
        if own.constant or own.jumps or name in ("impact", "baseline_period", "modulation_period"):
            continue
        roles, value = roles_of(name, labels), np.asarray(own.value)
        shape = [Sizes.of(labels).along(role) if rng.random() < 0.4 else 1 for role in roles]
        shape = () if isinstance(process.marks, hp.extremes.Excesses) and "marks" in name else shape
        shape = (*itertools.dropwhile(lambda n: n == 1, shape), *[1] * own.has_own_axis)
        shape = np.broadcast_shapes(shape, value.shape)
        if own.rows and len(shape) > 1:
            shape = (len(own.rows), shape[-1])
        value = value * rng.uniform(0.8, 1.25, shape)
        if process.link and name in ("branching", "branching_values"):
            size = 0.1 if isinstance(process.link, hp.links.Rectified) else 1
            value = value * rng.choice([-0.6, 0.5], shape) * size
        values[name] = value / value.sum(-1, keepdims=True) if own.domain.simplex else value
    return process.replace(**values)


@contextlib.contextmanager
def expected_notices():
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*(ties|same place|epeat|below the threshold|second mode|rounded to)"
        )
        yield


def draw_case(c, seed):
    rng = np.random.default_rng(seed)
    approximate = {"cascade": "cascade", "approximate": True}.get(c.family, False)
    with expected_notices():
        data = draw_data(rng, c)
    truth = varied(textbook(c, data, rng), data, rng)
    fixed = [x for x in truth.params if not x.startswith("branching") and rng.random() < c.fixed]
    return case_of(data, truth, fixed, approximate)


def case_of(data, truth, fixed=(), approximate=False):
    """All other parameters are unknown, with tight priors near their values."""
    named = {
        name: own
        for name, own in parameters_of(truth).items()
        if not (own.constant or own.jumps or name == "impact" or name in fixed)
    }
    unknown = truth.replace(**{name: hp.unknown(np.shape(x.value)) for name, x in named.items()})
    for name, own in parameters_of(unknown).items():
        if own.jumps and own.value is None:  # A shape that is unknown may make a delay jump.
            unknown = unknown.replace(**{name: named.pop(name).value})
    priors = {name: (1.1 * own.value, 0.1) for name, own in named.items() if not own.domain.simplex}
    return Case(data, truth, unknown, {"priors": priors, "approximate": approximate})


def loglik_and_grad(process, data, approximate):
    evaluator = evaluator_of(process, known_events(data))
    evaluator = binned.on_counts(evaluator, data, approximate) if approximate else evaluator
    value, gradient = evaluator.loglik_and_grad()
    return value, unflatten(gradient, shapes_of(process))


def program_and_data(case):
    with expected_notices():
        arguments = case.data, case.unknown
        return hp.stan.code(*arguments, **case.options), hp.stan.data(*arguments, **case.options)


def simplex_basis(n):
    """[free number, element]: Stan takes the softmax of the sum of these."""
    return np.array(
        [np.r_[[1] * i, -i, [0] * (n - i - 1)] / np.sqrt(i * (i + 1)) for i in range(1, n)]
    )


def expected(case, code, data):
    """Stan's parameters at the truth, and the log-density and gradient that it must give there."""
    value, slopes = loglik_and_grad(case.truth, case.data, case.options["approximate"])
    point, gradient = {}, []
    for declared in re.findall(r"(\w+);", re.search(r"(?ms)^parameters {(.*?)^}", code)[1]):
        name = declared.removesuffix("_z").removesuffix("_rows")
        x, slope = np.ravel(case.truth.params[name]), np.ravel(slopes[name])
        if name not in case.options["priors"]:
            x, slope = (y.reshape(-1, np.shape(slopes[name])[-1]) for y in (x, slope))
            centred = x * (slope - np.sum(x * slope, axis=1, keepdims=True))
            gradient.append(centred @ simplex_basis(x.shape[1]).T)
            point[declared] = x if declared != name else x[0]
            continue
        centre, sd = np.ravel(case.options["priors"][name][0]), 0.1
        point[declared] = np.reshape(x, stan_shape(code, data, declared))
        if f"lognormal_lpdf({name} |" in code or re.search(rf"lognormal_lpdf\(\w+\({name}\)", code):
            value += stats.lognorm.logpdf(x, sd, scale=centre).sum()
            slope = x * slope - 1 - np.log(x / centre) / sd**2
            gradient.append(slope * (1 - x) if name.endswith("amplitude") else slope)
            continue
        value, slope = value + stats.norm.logpdf(x, centre, sd).sum(), slope - (x - centre) / sd**2
        if declared == name:
            gradient.append(slope * data[f"{name}_step"])
        else:
            steps, units = data[f"{name}_steps"], data[f"{name}_units"]
            runs = (x / units).reshape(-1, len(steps))
            point[declared] = np.linalg.solve(steps, runs.T).T.ravel()
            gradient.append((slope * units).reshape(-1, len(steps)) @ steps)
    return point, value, np.concatenate([np.ravel(x) for x in gradient])


def stan_shape(code, data, name):
    sizes = re.search(rf"(?m)^  [^\[\n]*(?:\[(.*?)\])?[^\n]* {name};", code)[1]
    return eval(f"[{sizes or ''}]", dict(data))


def errors(case, pure=False):
    """Of Stan's log-density and gradient, over the size of each."""
    code, data = program_and_data(case)
    point, value, gradient = expected(case, code, data)
    if pure:
        code = code.replace("#include hawkes_fast.stan", "#include hawkes_fast_fallback.stan")
    found = log_density(built(code, hp.stan.include_path() / "composed.stan"), data, point)
    return abs(found[0] / value - 1), np.max(abs(found[1] - gradient)) / np.max(abs(gradient))
