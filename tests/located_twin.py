"""The slow twin of a process in space: every pair, and a fine rule along each side."""

import functools
import warnings

import numpy as np
import recorded_twin
import shapely
import twins
from scipy import stats

import hawkes_ppl as hp
from hawkes_ppl import backgrounds, spreads
from hawkes_ppl._data import labels_of, table_of

SQUARE = np.array([(0, 0), (10, 0), (10, 10), (0, 10)], float)
NOTCHED = np.array([(0, 0), (10, 1), (9, 9), (6, 10), (5, 3), (3, 9.5), (-1, 8)])
NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


def disc_mass(spread, squares, s, exponent):
    if isinstance(spread, spreads.Gaussian):
        return 1 - np.exp(-squares / (2 * s))
    return 1 - (1 + squares / s) ** -exponent


def density(spread, squares, s, exponent):
    if isinstance(spread, spreads.Gaussian):
        return np.exp(-squares / (2 * s)) / (2 * np.pi * s)
    return exponent / (np.pi * s) * (1 + squares / s) ** (-1 - exponent)


def mass_inside(spread, rings, points, s, exponent):
    """Each side adds the mean mass of the discs that reach it, times the angle that it spans."""
    total, s, exponent = 0, np.reshape(s, (-1, 1)), np.reshape(exponent, (-1, 1))
    for ring in rings:
        for a, b in zip(ring, np.roll(ring, -1, axis=0), strict=True):
            along = (b - a) / np.linalg.norm(b - a)
            height = ((a - points) @ [along[1], -along[0]])[:, None]
            lift = np.maximum(abs(height), 1e-30)
            low, high = (np.arcsinh(((x - points) @ along)[:, None] / lift) for x in (a, b))
            cosh = np.cosh(low + (high - low) * (1 + NODES) / 2)
            discs = disc_mass(spread, (height * cosh) ** 2, s, exponent)
            total = total + (np.sign(height) * (high - low) * discs / cosh) @ WEIGHTS / (4 * np.pi)
    return total


class Sequence(twins.Sequence):
    """Its intensity and integrals are those of the whole region."""

    def __init__(self, process, events, index=0, params=None):
        super().__init__(process, events, index, params)
        self.points, self.rings = table_of(events).points[self.rows], labels_of(events).plane.rings
        self.region = shapely.Polygon(self.rings[0], self.rings[1:])
        self.in_plane = twins.Sequence(process, events, index, params)
        self.offspring, self.spread_for = map(functools.cache, (self.offspring, self.spread_for))

    def spread_for(self, target):
        names = "scale", "growth", "exponent"
        scale, growth, exponent = (
            self.get(f"spread_{x}", 2)[target, self.types] if f"spread_{x}" in self.params else 0
            for x in names
        )
        marks = self.marks if self.marks.size else 0
        return scale**2 * np.exp(growth * (marks - self.process.spread.reference)), exponent

    def offspring(self, target):
        factors, *curves = self.in_plane.offspring(target)
        masses = mass_inside(self.process.spread, self.rings, self.points, *self.spread_for(target))
        return factors * masses, *curves

    def background(self, target, point):
        match own := self.process.background:
            case backgrounds.Grid(x, y):
                weights = self.get("background_weights", 1, own_axis=True)[target]
                left, bottom = np.meshgrid(x[:-1], y[:-1], indexing="ij")
                cells = shapely.box(left, bottom, *np.meshgrid(x[1:], y[1:], indexing="ij")).ravel()
                cell = np.flatnonzero(shapely.intersects_xy(cells, *point))[-1]
                return weights[cell] / (weights @ shapely.area(cells & self.region))
            case backgrounds.Smoothed():
                heights = stats.norm.pdf(point, own.points, own.widths[:, None]).prod(axis=1)
                masses = mass_inside(
                    spreads.Gaussian(1.0), self.rings, own.points, own.widths**2, 0
                )
                return own.weights @ heights / (own.weights @ masses)
        return 1 / self.region.area

    def parts(self, target, time, point):
        """The intensity of immigrants, and what each event adds."""
        squares = np.sum((self.points - point) ** 2, axis=1)
        spread = density(self.process.spread, squares, *self.spread_for(target))
        floor = self.baseline(target, time) * self.background(target, point)
        return floor, self.in_plane.contributions(target, time) * spread

    def rate_of(self, i):
        floor, parts = self.parts(self.types[i], self.times[i], self.points[i])
        return floor + parts.sum()

    def loglik(self, targets=None):
        targets = range(self.n_types) if targets is None else targets
        logs = sum(np.log(self.rate_of(i)) for i in self.scored if self.types[i] in targets)
        return logs - sum(self.integral(k, self.start, self.end) for k in targets)


class Recorded(recorded_twin.Sequence, Sequence):
    """With a law of magnitudes, and any threshold."""

    def loglik(self):
        counted = (i for i in self.scored if self.marks[i] >= self.threshold(self.times[i]))
        of_places = sum(
            np.log(self.rate_of(i) / self.intensity(self.types[i], self.times[i])) for i in counted
        )
        return self.terms() + of_places - self.areas()


def sequences(process, events, params=None):
    return [Sequence(process, events, s, params) for s in range(table_of(events).first.size)]


def loglik(process, events, params=None):
    return sum(sequence.loglik() for sequence in sequences(process, events, params))


def random_events(rng, n, *, region=NOTCHED, history=False, outside=None, **options):
    """As those of `twins`, strewn in and around the region."""
    plain = twins.random_events(rng, n, **options)
    columns = {name: getattr(plain, name) for name in ("marks", "end")}
    for name, dim in ("types", "type"), ("sequence", "sequence"):
        if dim in plain.coords:
            columns[name] = twins.categories(getattr(plain, name), len(plain.coords[dim]))
    places = rng.uniform(-2, 11, (n, 2))
    places[0] = 2, 2
    events = hp.Events(plain.times, locations=places, region=region, outside=outside, **columns)
    return events.window(20 / 3, events.end) if history else events


def jma(folder):
    """The catalogue, the published maximum, and that process with all parameters left out."""
    table = np.genfromtxt(folder / "japan_jma_located.csv", delimiter=",", names=True)
    region = np.loadtxt(folder / "japan_jma_region.csv", delimiter=",", skiprows=1)
    places = np.c_[table["x"], table["y"]]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "139 of the 10,072 events repeat")
        events = hp.Events(table["t"], marks=table["m"], locations=places, region=region, end=23376)
    published = hp.Process(
        0.1755005,
        0.1657684,
        hp.kernels.PowerLaw(0.02961707, 0.1534003),
        hp.impacts.Exponential(1.657911),
        spread=spreads.PowerLaw(0.04282776, 0.9507241, 1.067034),
        background=backgrounds.Smoothed(places, table["width"], table["weight"]),
    )
    unknown = published.replace(**dict.fromkeys(published.params))
    return events.window(10_000, 23_376), published, unknown
