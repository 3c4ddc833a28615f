"""Slow, obvious twins of the likelihood: double sums that share no code with the engine.

They read the structure from a process, and the numbers from a dict like `process.params`,
so that they can be differentiated by finite differences or by complex steps.
"""

import functools

import numpy as np
import pandas as pd
from scipy import special, stats

import hawkes_ppl as hp
from hawkes_ppl import baselines, impacts, kernels
from hawkes_ppl._data import table_of


def from_scipy(law):
    return law.pdf, law.cdf


def kernel_curves(kernel, get):
    """(density, integral from 0) as functions of the lag. `get(name)` gives a parameter."""
    match kernel:
        case kernels.Exponential():
            rate = get("rate")
            return lambda t: rate * np.exp(-rate * t), lambda t: -np.expm1(-rate * t)
        case kernels.PowerLaw():
            c, power = get("scale"), get("exponent")
            return (
                lambda t: power / c * np.exp(-(1 + power) * np.log1p(t / c)),
                lambda t: -np.expm1(-power * np.log1p(t / c)),
            )
        case kernels.Omori():
            c, p = get("c"), get("p")
            return lambda t: (t + c) ** -p, lambda t: c ** (1 - p) * special.boxcox1p(t / c, 1 - p)
        case kernels.TruncatedPowerLaw():
            lower = get("lower")
            return from_scipy(stats.truncpareto(get("exponent"), get("upper") / lower, scale=lower))
        case kernels.Gamma():
            return from_scipy(stats.gamma(get("shape"), scale=1 / get("rate")))
        case kernels.LogNormal():
            return from_scipy(stats.lognorm(get("shape"), scale=get("scale")))
        case kernels.Weibull():
            return from_scipy(stats.weibull_min(get("shape"), scale=get("scale")))
        case kernels.Gaussian():
            law = stats.norm(get("loc"), get("scale"))
            return lambda t: law.pdf(t) / law.sf(0), lambda t: 1 - law.sf(t) / law.sf(0)
        case kernels.Rayleigh():
            return from_scipy(stats.rayleigh(scale=get("scale")))
        case kernels.Uniform():
            return from_scipy(stats.uniform(get("lower"), get("upper") - get("lower")))
        case kernels.Triangular():
            width = get("rise") + get("fall")
            return from_scipy(stats.triang(get("rise") / width, get("lower"), width))
        case kernels.Delayed():
            delay, (density, mass) = get("delay"), kernel_curves(kernel.kernel, get)
            return (
                lambda t: np.where(t > delay, density(np.where(t > delay, t - delay, 1)), 0),
                lambda t: mass(np.maximum(t - delay, 0)),
            )
        case kernels.Mixture():
            shares = get("weights", own_axis=True)
            parts = [
                kernel_curves(part, lambda name, i=i: get(f"{i}_{name}"))
                for i, part in enumerate(kernel.kernels)
            ]
            return tuple(
                lambda t, c=c: sum(shares[..., i] * part[c](t) for i, part in enumerate(parts))
                for c in (0, 1)
            )
    raise NotImplementedError(kernel)


def baseline_curves(baseline, get):
    """(rate, an antiderivative) as functions of time."""
    match baseline:
        case baselines.Linear():
            a, b = get("_intercept"), get("_slope")
            return lambda t: a + b * t, lambda t: a * t + b * t**2 / 2
        case baselines.Periodic():
            mean, size, phase = get("_mean"), get("_amplitude"), get("_phase")
            speed = 2 * np.pi / get("_period")
            return (
                lambda t: mean * (1 + size * np.cos(speed * t - phase)),
                lambda t: mean * (t + size * np.sin(speed * t - phase) / speed),
            )
        case baselines.Decaying():
            level, rate = get("_level"), get("_rate")
            excess = get("_initial") - level
            return (
                lambda t: level + excess * np.exp(-rate * t),
                lambda t: level * t - excess / rate * np.exp(-rate * t),
            )
        case baselines.Harmonics():
            weights = get("_cos", own_axis=True), get("_sin", own_axis=True)
            speeds = 2 * np.pi / baseline.period * np.arange(1, baseline.order + 1)

            def rate(t):
                angles = np.multiply.outer(t, speeds)
                waves = np.cos(angles) @ weights[0] + np.sin(angles) @ weights[1]
                return get("_level") * np.exp(waves)

            return rate, None
        case baselines.Piecewise():
            rates, edges = get("_rates", own_axis=True), baseline.edges
            if period := baseline.period:
                return lambda t: rates[np.searchsorted(edges[1:-1], t % period, "right")], None
            return (
                lambda t: rates[np.searchsorted(edges[1:-1], t, "right")],
                lambda t: rates @ np.clip(t, edges[:-1], edges[1:]),
            )
    return lambda t: get(""), lambda t: get("") * t


def impact_weights(impact, marks, get):
    match impact:
        case impacts.Exponential():
            return np.exp(get("slope") * (marks - impact.reference))
        case impacts.Affine():
            return 1 + get("slope") * (marks - impact.reference)
        case impacts.Logistic():
            level = special.expit(get("intercept") + get("slope") * (marks - impact.reference))
            return level / special.expit(get("intercept"))
        case impacts.Categorical():
            return get("weights", own_axis=True)[np.arange(marks.size), marks.astype(int)]
    raise NotImplementedError(impact)


class Sequence:
    """One sequence of the events, under one process."""

    def __init__(self, process, events, index=0, params=None):
        table, self.index = table_of(events), index
        self.process, self.params = process, params or process.params
        self.typed, self.n_sequences = events.types is not None, table.first.size
        self.n_types = len(events.coords["type"]) if self.typed else 1
        self.rows = rows = slice(table.bounds[index], table.bounds[index + 1])
        self.times, self.marks, self.known = table.times[rows], table.marks[rows], {}
        self.types = table.types[rows] if self.typed else np.zeros(self.times.size, int)
        self.start, self.end = table.start[index], table.end[index]
        self.scored = range(table.first[index] - table.bounds[index], self.times.size)

    def get(self, name, n_axes, own_axis=False):
        value = np.asarray(self.params[name])
        own, types = value.shape[value.ndim - own_axis :], (self.n_types,) * n_axes
        full = np.broadcast_to(value, (self.n_sequences, *types * self.typed, *own))
        return full[self.index].reshape(types + own)

    @functools.cached_property
    def weights(self):
        def get(name, own_axis=False):
            return self.get(f"impact_{name}", 1, own_axis)[self.types]

        def of_curve(name, own_axis=False):
            return self.get(f"modulation{name}", 1, own_axis)[source]

        factors, impact = np.ones(self.times.size), self.process.impact
        for source in range(self.n_types if self.process.modulation else 0):
            curve, own = baseline_curves(self.process.modulation, of_curve)[0], self.types == source
            factors[own] = [curve(time) for time in self.times[own]]
        if "impact" in self.params:
            return factors * self.params["impact"][self.rows]
        return factors * (1 if impact is None else impact_weights(impact, self.marks, get))

    def offspring(self, target):
        """Each event's factor on the kernel, and the kernel's two curves."""

        def get(name, own_axis=False):
            return self.get(f"kernel_{name}", 2, own_axis)[target, self.types]

        if target not in self.known:
            factors = self.get("branching", 2)[target, self.types] * self.weights
            self.known[target] = factors, *kernel_curves(self.process.kernel, get)
        return self.known[target]

    def immigration(self, target):
        def get(name, own_axis=False):
            return self.get(f"baseline{name}", 1, own_axis)[target]

        return baseline_curves(self.process.baseline, get)

    def baseline(self, target, time):
        return self.immigration(target)[0](time)

    def baseline_integral(self, target, low, high):
        rate, integral = self.immigration(target)
        if "baseline" in self.params:  # A difference of large integrals would lose digits.
            return rate(low) * (high - low)
        return integral(high) - integral(low)

    def contributions(self, target, time):
        """What each event adds to the intensity at a time, or at a column of times."""
        factors, density, _ = self.offspring(target)
        earlier = self.times < time
        return np.where(earlier, factors * density(np.where(earlier, time - self.times, 1)), 0)

    def intensity(self, target, time):
        return self.baseline(target, time) + self.contributions(target, time).sum()

    def integral(self, target, low, high):
        factors, _, mass = self.offspring(target)
        masses = mass(np.maximum(high - self.times, 0)) - mass(np.maximum(low - self.times, 0))
        return self.baseline_integral(target, low, high) + np.sum(factors * masses)

    def loglik(self):
        total, scored = 0, np.array(self.scored, int)
        for k in range(self.n_types):
            times = self.times[scored[self.types[scored] == k]]
            excitation = self.contributions(k, times[:, None]).sum(axis=1)
            total += np.sum(np.log([self.baseline(k, time) for time in times] + excitation))
            total -= self.integral(k, self.start, self.end)
        return total


def sequences(process, events, params=None):
    return [Sequence(process, events, s, params) for s in range(table_of(events).first.size)]


def loglik(process, events, params=None):
    return sum(sequence.loglik() for sequence in sequences(process, events, params))


def _gradient(derivative, params):
    gradient = {}
    for name, value in params.items():
        value, gradient[name] = np.asarray(value), np.zeros(np.shape(value))
        for index in np.ndindex(value.shape):
            unit = np.zeros(value.shape)
            unit[index] = 1
            gradient[name][index] = derivative(name, value, unit, abs(value[index]) or 1.0)
    return gradient


def finite_differences(function, params, step=1e-3):
    """The gradient by the five-point rule, with steps in proportion to each value."""

    def derivative(name, value, unit, size):
        h = step * size
        a, b, c, d = (function({**params, name: value + n * h * unit}) for n in (-2, -1, 1, 2))
        return (a - 8 * b + 8 * c - d) / (12 * h)

    return _gradient(derivative, params)


def complex_steps(function, params):
    """The gradient of an analytic function, to rounding error."""

    def derivative(name, value, unit, size):
        h = 1e-30 * size
        return np.imag(function({**params, name: value + 1j * h * unit})) / h

    return _gradient(derivative, params)


def random_events(rng, n, *, n_types=None, n_sequences=None, end=20.0, history=False):
    """Uniform times, marked 0, 1 or 2. Sequences differ in their windows; the last is empty."""
    columns = {}
    if n_types:
        columns["types"] = categories(rng.integers(n_types, size=n), n_types)
    ends = end
    if n_sequences:
        codes, ends = rng.integers(n_sequences - 1, size=n), end * rng.uniform(1, 2, n_sequences)
        columns["sequence"] = categories(codes, n_sequences)
    events = hp.Events(rng.uniform(0, end, n), end=ends, marks=np.arange(n) % 3, **columns)
    return events.window(end / 3, events.end) if history else events


def categories(codes, n):
    return pd.Categorical(codes, range(n))
