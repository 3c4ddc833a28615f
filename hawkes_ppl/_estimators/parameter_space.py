"""Free coordinates for the unknown parameters, in which the unit of time does not show.

A positive parameter is an exponential, and one that may be 0 a square. A square reaches its bound
smoothly, and gives a rate of events the same curvature at every size.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hawkes_ppl._engine.core.layout import Floats, Integers
from hawkes_ppl._model.parameter_layout import SPARSE, Shape, theta_order
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.parameters import NON_NEGATIVE, POSITIVE, SHARE, Domain
from hawkes_ppl._parts.priors import Prior

REACH = 30.0  # The bound on the coordinate of a positive parameter.


class _Block(NamedTuple):
    domain: Domain
    shape: Shape
    unit: Floats
    x: slice
    theta: slice
    shift: tuple[str, float] | None  # As in `Prior`.


def centre(prior: Prior) -> Floats:
    """A typical value, before any shift."""
    first = np.asarray(prior.arguments[0], np.float64)
    if prior.family == "Dirichlet":
        return first / first.sum()
    if prior.family == "Beta":
        return first / (first + np.asarray(prior.arguments[1]))
    return np.exp(first) if prior.family == "LogNormal" else first


def _unit(prior: Prior) -> Floats:
    if prior.family == "LogNormal":
        return centre(prior)
    return np.asarray(prior.arguments[1] if prior.family == "Normal" else 1.0, np.float64)


class ParameterSpace:
    """Maps between coordinates `x` and the engine's `theta`, which holds fixed values too."""

    def __init__(
        self,
        fixed: Floats,
        shapes: Mapping[str, Shape],
        domains: Mapping[str, Domain],
        priors: Mapping[str, Prior],
        pairs: Pairs | None,
    ) -> None:
        self.fixed, self.shapes, self.pairs, self.size = fixed, shapes, pairs, 0
        self.places: dict[str, slice] = {}
        self.blocks: dict[str, _Block] = {}
        done = 0
        for name in theta_order(shapes):
            self.places[name] = slice(done, done := done + math.prod(shapes[name]))
        for name in sorted(priors, key=lambda name: priors[name].shift is not None):
            shape, prior = shapes[name], priors[name]
            x = slice(self.size, self.size + math.prod(shape))
            unit, self.size = np.broadcast_to(_unit(prior), shape).ravel(), x.stop
            self.blocks[name] = _Block(
                domains[name], shape, unit, x, self.places[name], prior.shift
            )
        self.reach = np.full(self.size, np.inf)
        for block in self.blocks.values():
            self.reach[block.x] = REACH if block.domain == POSITIVE else np.inf

    def theta(self, x: Floats) -> Floats:
        """`x` may have a leading axis."""
        theta = np.empty((*x.shape[:-1], self.fixed.size))
        theta[:] = self.fixed
        for block in self.blocks.values():
            own = x[..., block.x]
            if block.domain.simplex:
                squares = own.reshape(-1, block.shape[-1]) ** 2
                own = (squares / squares.sum(axis=-1, keepdims=True)).reshape(own.shape)
            elif block.domain == SHARE:
                own = np.sin(own) ** 2
            elif block.domain in (POSITIVE, NON_NEGATIVE):
                own = np.exp(own) if block.domain == POSITIVE else own**2
            theta[..., block.theta] = own * self._scale(block, theta)
        return theta

    def pull(self, x: Floats, theta: Floats, by_theta: Floats) -> Floats:
        """A gradient by theta as one by x."""
        by_x, by_theta = np.empty(self.size), by_theta.copy()
        for block in reversed(self.blocks.values()):
            own, value, slope = x[block.x], theta[block.theta], by_theta[block.theta]
            if block.shift:
                scaled_by = self.scaled_by(block)
                np.add.at(by_theta, scaled_by, block.shift[1] * slope * value)
            if block.domain.simplex:
                own, value, slope = (v.reshape(block.shape) for v in (own, value, slope))
                excess = slope - (slope * value).sum(axis=-1, keepdims=True)
                by_x[block.x] = (2 * own * excess / (own**2).sum(axis=-1, keepdims=True)).ravel()
            elif block.domain == POSITIVE:
                by_x[block.x] = slope * value
            else:
                rise = {SHARE: np.sin(2 * own), NON_NEGATIVE: 2 * own}.get(block.domain, 1.0)
                by_x[block.x] = slope * rise * self._scale(block, theta)
        return by_x

    def coordinates(self, theta: Floats) -> Floats:
        """The inverse of `theta`."""
        x = np.empty(self.size)
        for block in self.blocks.values():
            own = theta[block.theta] / self._scale(block, theta)
            if block.domain == POSITIVE:
                own = np.clip(np.log(own), -REACH, REACH)
            elif block.domain.lower == 0:
                own = np.arcsin(np.sqrt(own)) if block.domain == SHARE else np.sqrt(own)
            x[block.x] = own
        return x

    def jacobian(self, x: Floats) -> sparse.csc_array:
        """d theta / dx."""
        theta, entries = self.theta(x), []
        for block in self.blocks.values():
            rows, columns = np.r_[block.theta], np.r_[block.x]
            length = block.shape[-1] if block.domain.simplex else 1
            for i in range(length):  # One pull serves an element of each simplex.
                by_theta = np.zeros(theta.size)
                by_theta[rows[i::length]] = 1.0
                slopes = self.pull(x, theta, by_theta)[block.x]
                entries.append((slopes, np.repeat(rows[i::length], length), columns))
        slopes, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        jacobian = sparse.csc_array((slopes, (rows, columns)), shape=(theta.size, self.size))
        for block in self.blocks.values():
            if block.shift:
                places = np.r_[block.theta], self.scaled_by(block)
                rises = block.shift[1] * theta[block.theta]
                follows = sparse.csc_array((rises, places), shape=(theta.size,) * 2)
                jacobian = (jacobian + follows @ jacobian).tocsc()
        return jacobian

    @functools.cached_property
    def in_theta(self) -> Integers:
        """For each coordinate, the index of its element."""
        return np.concatenate([np.r_[block.theta] for block in self.blocks.values()])

    @functools.cached_property
    def squares(self) -> np.ndarray:
        """Which coordinates put their parameter on its bound when they are 0."""
        return self.mask(lambda name: self.blocks[name].domain.lower == 0)

    def mask(self, chosen: Callable[[str], bool]) -> np.ndarray:
        """Which coordinates belong to the parameters for whose names `chosen` is true."""
        mask = np.zeros(self.size, bool)
        for name, block in self.blocks.items():
            mask[block.x] = chosen(name)
        return mask

    def scaled_by(self, block: _Block) -> np.ndarray:
        """For each element, the index in theta of the one that its scale follows."""
        assert block.shift
        place, shape = self.places[block.shift[0]], self.shapes[block.shift[0]]
        indices = np.arange(place.start, place.stop).reshape(shape)
        indices = (
            self.pairs.take(indices)
            if self.pairs and block.theta == self.places[SPARSE]
            else indices
        )
        indices = indices[0] if indices.ndim > len(block.shape) else indices
        return np.broadcast_to(indices, block.shape).ravel()

    def _scale(self, block: _Block, theta: Floats) -> Floats:
        if block.shift is None:
            return block.unit
        return block.unit * np.exp(block.shift[1] * theta[..., self.scaled_by(block)])
