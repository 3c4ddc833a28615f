"""Backgrounds: where in the region immigrants come.

Each is a density over the region, so `baseline` stays a number of events per unit of time. Edges
and points are in the coordinates in which the events were given, which may be degrees. Widths are
lengths, in the unit of `Events.locations`.
"""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Self

import numpy as np

from hawkes_ppl._data.columns import library_of
from hawkes_ppl._parts.base import Background
from hawkes_ppl._parts.parameters import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    Domain,
    Parameter,
    checked,
    checked_parameter,
    is_fixed,
    is_symbolic,
)
from hawkes_ppl._parts.priors import Prior, Scales, lognormal_around
from hawkes_ppl._parts.value import Value

__all__ = ["Grid", "Smoothed", "Uniform"]


class Uniform(Background):
    """The same density everywhere in the region. A process with a spread has it by default."""


def _around_one(data: Scales) -> Prior:
    return lognormal_around(1.0, 1.5)


class Grid(Background):
    """A density that is constant in each cell of a grid, such as a raster of the population.

    Parameters
    ----------
    x_edges, y_edges
        Rising, and far enough to cover the region. A cell holds its lower edges.
    weights
        In proportion to the density, so divide counts by the cells' areas. Their level does not
        matter. The last axes are `[x, y]`, as from `numpy.histogram2d`, or one axis in that order,
        as in `params`. Before those may come axes for sequences and types.
    """

    x_edges: Value
    y_edges: Value
    weights: Value = None

    def __post_init__(self) -> None:
        for name in "x_edges", "y_edges":
            vars(self)[name] = edges = _numbers(name, getattr(self, name), FINITE)
            if np.ndim(edges) != 1 or len(edges) < 2 or np.any(np.diff(edges) <= 0):
                raise ValueError(f"`{name}` is {edges}. Give two or more rising numbers.")
        if library_of(self.weights) in ("pandas", "xarray") and self._is_map(self.weights.shape):
            raise TypeError(
                "`weights` has labels, which cannot be matched to cells. Give a plain array "
                "[x, y] whose axes rise like the edges."
            )
        vars(self)["weights"] = weights = checked_parameter("weights", self.weights, NON_NEGATIVE)
        if is_fixed(weights):
            shape, (n_x, n_y) = np.shape(weights), self._shape
            if not (self._is_map(shape) or shape[-1:] == (n_x * n_y,)):
                raise ValueError(
                    f"`weights` has shape {shape}, for {n_x} by {n_y} cells. Give it the last axes "
                    f"[x, y], of shape {n_x, n_y}. An image [y, x] needs transposing."
                )
            if not np.all(np.any(self._parameters()["weights"].value, axis=-1)):
                raise ValueError("`weights` is 0 in every cell. Give some cell a weight above 0.")

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.x_edges) - 1, len(self.y_edges) - 1

    def _is_map(self, shape: tuple[int, ...]) -> bool:
        return shape[-2:] == self._shape

    def _parameters(self) -> dict[str, Parameter]:
        weights, n_cells = self.weights, self._shape[0] * self._shape[1]
        if type(weights) is np.ndarray and self._is_map(weights.shape):
            weights = weights.reshape(*weights.shape[:-2], n_cells)
        elif is_symbolic(weights) and getattr(weights, "ndim", 0) > 1:
            weights = _flat_tensor(weights, self._shape)
        return {"weights": Parameter(weights, NON_NEGATIVE, _around_one, n_cells, anchors=True)}


def _flat_tensor(weights: Value, cells: tuple[int, int]) -> Value:
    """Its shape may be known only once the model is."""
    shape = weights.type.shape
    shape = shape if None not in shape else tuple(weights.shape.eval(mode="FAST_COMPILE").tolist())
    return weights.reshape((*shape[:-2], cells[0] * cells[1])) if shape[-2:] == cells else weights


class Smoothed(Background):
    """A weighted sum of Gaussians around points, scaled to a density over the region.

    Without points, `hp.fit` and the distributions estimate it by stochastic declustering (Zhuang,
    Ogata and Vere-Jones, 2002). The points are then the events, and the weights their
    probabilities of being immigrants. All types and sequences share it.

    Parameters
    ----------
    points
        A row of two coordinates for each.
    widths
        The standard deviations, one for all or one each. The default is the distance to the
        farthest of a point's nearest `neighbours`, and at least `least_width`.
    weights
        One for each point. By default they are equal.
    neighbours, least_width
        The latter stands for the error of a place. Its default is 1/200 of the square root of the
        region's area.
    """

    points: Value = None
    widths: Value = None
    weights: Value = None
    _: dataclasses.KW_ONLY
    neighbours: int = 5
    least_width: float | None = None

    def __post_init__(self) -> None:
        domains = {
            "points": FINITE,
            "widths": POSITIVE,
            "weights": NON_NEGATIVE,
            "least_width": POSITIVE,
        }
        for name, domain in domains.items():
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = _numbers(name, value, domain)
        if not isinstance(self.neighbours, numbers.Integral) or self.neighbours < 1:
            raise ValueError(f"`neighbours` is {self.neighbours!r}. Give a whole number above 0.")
        shape = np.shape(self.points)
        if self.points is not None and (shape[1:] != (2,) or not shape[0]):
            raise ValueError(f"`points` has shape {shape}. Give a row of two coordinates for each.")
        for name in "widths", "weights", "least_width":
            own = np.shape(getattr(self, name))
            if own and (own != shape[:1] or name == "least_width"):
                each = (
                    f", or one for each of the {shape[0]} points" if shape else ", or `points` too"
                )
                raise ValueError(
                    f"`{name}` has shape {own}. Give one number{each * (name != 'least_width')}."
                )
        if self.weights is not None and not np.any(self.weights):
            raise ValueError("`weights` is 0 for every point. Give some point a weight above 0.")

    def __repr__(self) -> str:
        return "Smoothed()" if self.points is None else f"Smoothed(<{len(self.points)} points>)"

    def _replace(self, values: Mapping[str, Value]) -> Self:
        return self  # It has no parameters, and checking its points again would take time.


def _numbers(name: str, value: Value, domain: Domain) -> Value:
    if is_symbolic(value):
        raise TypeError(
            f"`{name}` is {value}, but is no parameter. Give numbers. For a background that is "
            "sampled, give a Grid whose weights are an expression."
        )
    return checked(name, value, domain)
