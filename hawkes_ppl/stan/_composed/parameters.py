"""All parameters of a composed program: their variables, the results, and starts."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from hawkes_ppl._data import labels_of
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model import pairs_of, parameters_of
from hawkes_ppl._model.parameter_layout import Shape, Sizes, roles_of, shared_shape, unknown_axes
from hawkes_ppl._model.unknowns import coords_of, dims_of
from hawkes_ppl._parts.parameters import Parameter
from hawkes_ppl._parts.priors import Scales
from hawkes_ppl.stan._composed.pooling import Pooled
from hawkes_ppl.stan._composed.priors import Law, law_of
from hawkes_ppl.stan._composed.rows import Grid
from hawkes_ppl.stan._composed.sampled import Point, Sampled, Shift, sampled
from hawkes_ppl.stan._composed.variables import Variable
from hawkes_ppl.stan._priors import Design, PriorsLeft, design_of, refuse_unused
from hawkes_ppl.stan._request import Output, Request, Values
from hawkes_ppl.stan._starts import REACH, flat_mean


class Parameters:
    def __init__(self, request: Request, grid: Grid) -> None:
        self._request, self._grid, self._labels = request, grid, labels_of(request.data)
        priors, given = dict(request.priors), parameters_of(request.process)
        unknown = {name: own for name, own in given.items() if own.value is None}
        scales = Scales.of(request.data) if unknown else None
        laws = {name: law_of(name, own, priors, scales) for name, own in unknown.items() if scales}
        fixed = {n: law.first.reshape(law.shape) for n, law in laws.items() if not law.free.any()}
        self.process = request.process.replace(**fixed) if fixed else request.process
        self._given = parameters_of(self.process)
        self._laws = {name: law for name, law in laws.items() if name not in fixed}
        self.shapes = {name: np.shape(own.value) for name, own in self._given.items()}
        self.shapes |= {name: law.shape for name, law in self._laws.items()}
        self.coords: dict[str, tuple[Hashable, ...]] = dict(request.data.coords)
        self.outputs: dict[str, Output] = {}
        self._sampled: dict[str, Sampled] = {}
        self._pooled: dict[str, Pooled] = {}
        design = design_of(request, list(self._laws)) if request.is_hierarchical else None
        for name in sorted(self._laws, key=lambda name: self._laws[name].prior.shift is not None):
            self._add(name, design if name in request.varying else None, priors)
        names = [x for name in self._laws for x in self.outputs if x.startswith(name)]
        self.outputs = {name: self.outputs[name] for name in names}
        refuse_unused(priors, self.outputs)

    def __getitem__(self, name: str) -> Variable:
        return Variable.of(self._grid, name, self._given[name], self.shapes[name], self._labels)

    def least(self, name: str) -> float:
        """A bound on a positive parameter, below which it is not expected."""
        if name not in self._laws:
            return float(np.min(self._given[name].value))
        law = self._laws[name]
        reach = np.fmin(REACH * law.second + (name in self._pooled), 3)
        return float(np.min(law.first * np.exp(-reach)))

    def write(self) -> None:
        for name, own in self._sampled.items():
            own.write()
            if name in self._pooled:
                self._pooled[name].write()

    def _add(self, name: str, design: Design | None, priors: PriorsLeft) -> None:
        own, variable, data = self._given[name], self[name], self._request.data
        law, shift = self._shifted(name, self._laws[name])
        dims = dims_of(name, own, law.shape, data)
        if own.shape is None and name not in self._request.priors:
            last = dims[len(dims) - own.has_own_axis :]
            dims = *unknown_axes(name, own, Sizes.of(self._labels)), *last
        kept = tuple(dim for dim in dims if dim)
        self.coords |= coords_of(own, data)
        variable = variable.renamed("median") if design else variable
        self._sampled[name] = sampled(variable, law, shift)
        self.outputs[name] = Output(name, (), ("sequence",) * bool(design) + kept)
        if design is None:
            return
        self.shapes[name] = self._by_sequence(name, own, law)
        pair = design.priors_of(name, law.typical_unit, priors)
        self._pooled[name] = Pooled(self[name], self._sampled[name], design, *pair)
        self.coords["covariate"] = design.names
        more = {"median": kept, "sd": kept}
        if design.names:
            more["coef"] = "covariate", *kept
        self.outputs |= {f"{name}_{x}": Output(f"{name}_{x}", (), axes) for x, axes in more.items()}

    def _by_sequence(self, name: str, own: Parameter, law: Law) -> Shape:
        n_missing = len(roles_of(name, self._labels)) - len(shared_shape(own, law.shape))
        if own.domain.simplex or own.rows_at(len(law.shape)) or not n_missing:
            reason = "has an axis over sequences already" if not n_missing else "cannot be pooled"
            raise ValueError(
                f"`varying` has `{name}`, which with the shape {law.shape} {reason}. Leave it out "
                "there, or pool it in the program of hp.stan.code."
            )
        return self._grid.lengths["s"], *(1,) * (n_missing - 1), *law.shape

    def _shifted(self, name: str, law: Law) -> tuple[Law, Shift | None]:
        """A prior follows the median of a parameter that varies."""
        if law.prior.shift is None:
            return law, None
        leader, factor = law.prior.shift
        shape = self._laws[leader].shape if leader in self._laws else self.shapes[leader]
        places, pairs = np.arange(math.prod(shape)).reshape(shape), pairs_of(self.process)
        places = pairs.take(places) if pairs and self._given[name].pairs and shape else places
        if np.broadcast_shapes(places.shape, law.shape) != law.shape:
            raise ValueError(
                f"The default prior of `{name}` follows `{leader}`, which has more values than it. "
                f"Give `{name}` in `priors`."
            )
        places = np.broadcast_to(places, law.shape).ravel()
        if leader in self._laws:
            return law, Shift(factor, self._sampled[leader], places)
        shifts = factor * np.ravel(self._given[leader].value)[places]
        return replace(law, first=law.first * np.exp(shifts)), None

    def start(
        self, values: Values, rng: np.random.Generator | None, reach: float
    ) -> tuple[Point, dict[str, Floats]]:
        """Stan's parameters, within `reach` of the usual moves from the values, and ours there."""

        def moves(*shape: int) -> Floats:
            return reach * rng.uniform(-1, 1, shape) if rng else np.zeros(shape)

        point, medians, ours = Point(), Point(), Point()
        for name, own in self._sampled.items():
            leader = medians[own.law.prior.shift[0]] if own.shift and own.law.prior.shift else None
            shape = own.law.shape
            centres = flat_mean(values[name], shape) if name in values else own.centres(leader)
            found, medians[name] = own.start(centres, moves(centres.size), leader)
            point, ours[name] = point | found, medians[name]
            if pooled := self._pooled.get(name):
                n_rows = 1 + sum(pooled.design.values.shape)
                found, ours[name] = pooled.start(medians[name], moves(n_rows, centres.size))
                point |= found
        return point, {name: x.reshape(self.shapes[name]) for name, x in ours.items()}
