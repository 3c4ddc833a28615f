"""The unknown parameters: how each is declared with its prior, and where it starts.

Most are sampled as they are. Some have coordinates of their own, as in PyMC.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._parts.parameters import within_half_a_turn
from hawkes_ppl.stan._composed.priors import Law
from hawkes_ppl.stan._composed.text import Program
from hawkes_ppl.stan._composed.variables import Variable
from hawkes_ppl.stan._starts import REACH, network_coordinates

Point: TypeAlias = dict[str, Floats]  # Stan's own parameters.

_DENSITIES = {
    "LogNormal": ("lognormal_lpdf({x} | {log_a}, {b})", "The median, and the sd of the log."),
    "Normal": ("normal_lpdf({x} | {a}, {b})", "The mean and the sd."),
    "StudentT": ("student_t_lpdf({x} | {degrees:g}, {a}, {b})", "The centre and the scale."),
    "Beta": ("beta_lpdf({x} | {a}, {b})", ""),
    "VonMises": ("von_mises_lpdf({x} | {a}, {b})", "The centre and the concentration."),
}


@dataclass(frozen=True)
class Shift:
    """The logarithm of a prior's median moves by `factor` times elements of another parameter."""

    factor: float
    leader: "Sampled"
    places: np.ndarray  # In the leader, for each element.


@dataclass(frozen=True)
class Sampled:
    variable: Variable
    law: Law
    shift: Shift | None = None

    @property
    def _program(self) -> Program:
        return self.variable.grid.program

    def write(self) -> None:
        declaration = self.variable.declaration(self._constraint(self.variable))
        self._program.parameters.add(f"{declaration};")
        self._write_prior(self.variable)

    def start(self, values: Floats, moves: Floats, leader: Floats | None) -> tuple[Point, Floats]:
        """Near some values, by moves from -1 to 1. It also gives the values that this makes."""
        values = self._moved(values, moves, self._centres(leader))
        return self._point(values, self._centres(leader)), values

    def centres(self, leader: Floats | None) -> Floats:
        """Where it starts if nothing else is known."""
        law = self.law
        if law.prior.family in ("Beta", "Dirichlet"):
            return np.full(law.first.size, 0.5)
        return self._centres(leader) if law.turn is None else law.turn

    def _centres(self, leader: Floats | None) -> Floats:
        if self.shift is None or leader is None:
            return self.law.first
        return self.law.first * np.exp(self.shift.factor * leader[self.shift.places])

    def _point(self, values: Floats, centres: Floats) -> Point:
        return {self.variable.name: values.reshape(self.variable.shape)}

    def _moved(self, values: Floats, moves: Floats, centres: Floats) -> Floats:
        """As in PyMC, a positive one moves by up to a factor of e, but by no more than its sd."""
        law, sd = self.law, self.law.second
        if law.turn is not None:
            return law.turn + 0.99 * (within_half_a_turn(values + moves, law.turn) - law.turn)
        if law.prior.family == "Normal":
            assert law.unit is not None
            steps = np.atleast_2d(law.prior.steps)
            moved = values + law.unit * (moves.reshape(-1, len(steps)) @ steps.T).ravel()
        elif law.is_share:
            moved = special.expit(special.logit(values.clip(0.01, 0.99)) + moves * np.fmin(sd, 1))
        else:
            reach = REACH * np.fmax(sd, law.prior.walk > 0)
            top = reach + (law.network.gap if law.network else 0.0)
            moved = values.clip(centres * np.exp(-reach), centres * np.exp(top))
            moved = moved * np.exp(moves * np.fmin(sd, 1))
        return np.where(law.free, moved, law.first)

    def _constraint(self, variable: Variable) -> str:
        law, given = self.law, self._program.given
        if law.turn is not None:
            ends = [
                given(variable.renamed(x).declaration(), (law.turn + turn).reshape(variable.shape))
                for x, turn in (("lowest", -np.pi), ("highest", np.pi))
            ]
            return f"lower={ends[0]}, upper={ends[1]}"
        if law.prior.family == "Normal":
            step = law.typical_unit * np.diag(np.atleast_2d(law.prior.steps)).min()
            comment = "The size of the sampler's first steps."
            return f"multiplier={given(f'real<lower=0> {variable.name}_step', step, comment)}"
        return "lower=0, upper=1" if law.is_share else "lower=0"

    def _log_median(self, first: str) -> str:
        if self.shift is None:
            return f"log({first})"
        name, leader = self.variable.name, self.shift.leader.variable
        comment = f"Times {leader.name}, it adds to the logarithm of that median."
        factor = self._program.given(f"real {name}_shift", self.shift.factor, comment)
        values = leader.name
        if leader.shape:
            declaration = f"array[{self.variable.count}] int {name}_leaders"
            values = f"{leader.flat}[{self._program.given(declaration, self.shift.places + 1)}]"
        if self.shift.leader.law.is_positive:  # Stan would reject its overflow aloud.
            values = f"fmin({values}, 1e100)"
        return f"log({first}) + {factor} * {values}"

    def _write_prior(self, variable: Variable) -> None:
        """For a variable that holds the free elements."""
        law, prior = self.law, self.law.prior
        density, comment = _DENSITIES["StudentT" if prior.degrees else prior.family]
        kind = f"vector[{variable.count}]" if variable.shape else "real"
        pair = np.array([law.first, law.second])[:, law.free]
        pair = pair if variable.shape else pair[:, 0]
        name = self._program.given(f"array[2] {kind} {self.variable.name}_prior", pair, comment)
        density = density.format(
            x=variable.flat if variable.shape else variable.name,
            a=f"{name}[1]",
            log_a=self._log_median(f"{name}[1]"),
            b=f"{name}[2]",
            degrees=prior.degrees,
        )
        self._program.priors.add(f"target += {density};")

    def _derive(self, declaration: str, flat: str) -> None:
        """Sample something else, of which the variable is this expression."""
        self._program.parameters.add(declaration)
        definition = f"{self.variable.declaration()} = {self.variable.shaped(flat)};"
        self._program.transformed_parameters.add(definition)


class _PartlyFixed(Sampled):
    def write(self) -> None:
        variable, free, given = self.variable, self.law.free, self._program.given
        own = Variable(variable.grid, f"{variable.name}_free", ("own",), (int(free.sum()),))
        fixed = given(f"vector[{variable.count}] {variable.name}_fixed", self.law.first)
        places = given(f"array[{own.count}] int {variable.name}_places", np.flatnonzero(free) + 1)
        declaration = f"{own.declaration(self._constraint(own))}; // The others are fixed."
        self._derive(declaration, f"hawkes_filled({fixed}, {places}, {own.name})")
        self._write_prior(own)

    def _point(self, values: Floats, centres: Floats) -> Point:
        return {f"{self.variable.name}_free": values[self.law.free]}


class _Stepped(Sampled):
    """The weights of neighbouring exponentials trade off, which the sampler's steps undo."""

    def write(self) -> None:
        variable, given, n = self.variable, self._program.given, self.variable.sizes[-1]
        units = given(f"vector[{variable.count}] {variable.name}_units", self.law.unit)
        comment = "Neighbouring weights trade off, and these steps follow that."
        steps = given(f"matrix[{n}, {n}] {variable.name}_steps", self.law.prior.steps, comment)
        declaration = f"vector[{variable.count}] {variable.name}_z;"
        self._derive(declaration, f"{units} .* hawkes_stepped({variable.name}_z, {steps})")
        self._write_prior(variable)

    def _point(self, values: Floats, centres: Floats) -> Point:
        assert self.law.unit is not None
        steps = np.asarray(self.law.prior.steps)
        runs = (values / self.law.unit).reshape(-1, len(steps))
        return {f"{self.variable.name}_z": np.linalg.solve(steps, runs.T).T.ravel()}


class _Simplex(Sampled):
    def write(self) -> None:
        variable, n = self.variable, self.variable.sizes[-1]
        if len(variable.shape) == 1:
            self._program.parameters.add(f"simplex[{n}] {variable.name}; // Its prior is uniform.")
        else:
            name, count = f"{variable.name}_rows", " * ".join(variable.sizes[:-1])
            declaration = f"array[{count}] simplex[{n}] {name}; // Their prior is uniform."
            self._derive(declaration, f"hawkes_flat({name})")

    def _moved(self, values: Floats, moves: Floats, centres: Floats) -> Floats:
        rows = (values.clip(1e-3) * np.exp(moves)).reshape(-1, self.variable.shape[-1])
        return np.ravel(rows / rows.sum(axis=1, keepdims=True))

    def _point(self, values: Floats, centres: Floats) -> Point:
        name, shape = self.variable.name, self.variable.shape
        if len(shape) == 1:
            return {name: values}
        return {f"{name}_rows": values.reshape(-1, shape[-1])}


class _Walk(Sampled):
    def _write_prior(self, variable: Variable) -> None:
        name = self._program.given(
            f"array[2] real {variable.name}_prior",
            [self.law.second[0], self.law.prior.walk],
            "The sd of the mean logarithm, and the scale of its steps.",
        )
        arguments = f"{variable.flat} | {variable.sizes[-1]}, {name}[1], {name}[2]"
        self._program.priors.add(f"target += hawkes_log_walk_lpdf({arguments});")


class _Links(Sampled):
    def write(self) -> None:
        variable, given, network = self.variable, self._program.given, self.law.network
        assert network
        name, count = variable.name, variable.count
        weak = given(f"vector[{count}] {name}_weak", self.law.first, "The medians of weak links.")
        comment = "Of being strong."
        chances = given(f"vector[{count}] {name}_chances", network.chances.ravel(), comment)
        gap, knee = given(f"real {name}_gap", network.gap), given(f"real {name}_knee", network.knee)
        self._derive(
            f"vector[{count}] {name}_z; // See hawkes_network_prior.stan.",
            f"exp({self._log_median(weak)} + hawkes_network_z({name}_z, {knee}))",
        )
        density = f"hawkes_network_coordinates_lpdf({name}_z | {chances}, {gap}, {knee})"
        self._program.priors.add(f"target += {density};")

    def _point(self, values: Floats, centres: Floats) -> Point:
        assert self.law.network
        z = network_coordinates(np.log(values / centres), self.law.network.knee)
        return {f"{self.variable.name}_z": z}


def sampled(variable: Variable, law: Law, shift: Shift | None) -> Sampled:
    kinds = {
        _PartlyFixed: not law.free.all(),
        _Stepped: np.ndim(law.prior.steps) > 0,
        _Simplex: law.prior.family == "Dirichlet",
        _Walk: law.prior.walk > 0,
        _Links: law.network is not None,
    }
    return next((kind for kind, fits in kinds.items() if fits), Sampled)(variable, law, shift)
