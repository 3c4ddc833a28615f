"""The unknown parameters: how each is declared, its prior, and where it starts.

Most are sampled as they are. Some have coordinates of their own, as in PyMC.
"""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import special

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model.parameter_layout import Shape
from hawkes_ppl._model.unknowns import default_prior, pooled, unknown_shape
from hawkes_ppl._parts.parameters import FINITE, NON_NEGATIVE, Parameter, within_half_a_turn
from hawkes_ppl._parts.priors import Network, Prior, Scales
from hawkes_ppl.stan._composed.text import Program
from hawkes_ppl.stan._composed.variables import Variable
from hawkes_ppl.stan._priors import PriorsLeft, given_prior
from hawkes_ppl.stan._starts import REACH, network_coordinates

Point: TypeAlias = dict[str, Floats]  # Stan's own parameters.

_DENSITIES = {
    "LogNormal": (
        "lognormal_lpdf({x} | {log_first}, {second})",
        "The median, and the sd of the log.",
    ),
    "Normal": ("normal_lpdf({x} | {first}, {second})", "The mean and the sd."),
    "StudentT": (
        "student_t_lpdf({x} | {degrees:g}, {first}, {second})",
        "The centre and the scale.",
    ),
    "Beta": ("beta_lpdf({x} | {first}, {second})", ""),
    "VonMises": ("von_mises_lpdf({x} | {first}, {second})", "The centre and the concentration."),
}


@dataclass(frozen=True)
class Law:
    """The prior of a parameter. Its vectors have an element for each of the parameter's."""

    prior: Prior  # For its family and its traits, but not its arguments.
    shape: Shape
    first: Floats  # Of a log-normal, the median.
    second: Floats  # Where it is 0, the element is fixed at `first`.
    is_share: bool = False
    turn: Floats | None = None  # An angle lies within half a turn of this.
    unit: Floats | None = None  # Of a sampler's steps in a normal.
    network: Network | None = None

    @property
    def free(self) -> np.ndarray:
        return self.second > 0

    @property
    def is_positive(self) -> bool:
        return self.prior.family == "LogNormal" and not self.is_share


def law_of(name: str, own: Parameter, priors: PriorsLeft, scales: Scales) -> Law:
    """It removes the prior that it uses."""
    is_given, shape = name in priors, unknown_shape(name, own, scales)
    if not (is_given or own.prior):
        raise ValueError(f"`{name}` has no default prior. Fix it, or give it in `priors`.")
    prior = default_prior(name, own, scales) if own.prior else Prior("LogNormal", (0.0, 1.0))
    first, second = (np.broadcast_to(x, shape) for x in (*prior.arguments, 1.0)[:2])
    unit = second.ravel() if prior.family == "Normal" else None
    if is_given:
        if own.domain.simplex:
            raise ValueError(
                f"`priors` has `{name}`, which sum to 1 and are uniform. For another prior, such "
                "as a Dirichlet, add it to the program of hp.stan.code."
            )
        is_real = prior.family in ("Normal", "VonMises")
        domain = FINITE if is_real else NON_NEGATIVE if own.domain.lower < 0 else own.domain
        table = given_prior(name, own, priors.pop(name), domain, scales)
        shape, first, second = table.shape[:-1], table[..., 0], table[..., 1]
        if not is_real and np.any((first == 0) & (second > 0)):
            raise ValueError(
                f"priors[{name!r}] has a median of 0. Give a larger one, or a log_sd of 0."
            )
        prior = Prior("Normal" if is_real else "LogNormal", (), steps=prior.steps)
        unit = np.fmin(np.resize(np.inf if unit is None else unit, second.size), second.ravel())
    elif prior.family == "LogNormal":
        first = np.exp(first)
    law = Law(prior, shape, first.ravel(), second.ravel(), own.domain.upper == 1, unit=unit)
    if prior.network:
        network = Network.of(scales)
        weak = law.first * np.exp(network.offsets.ravel())
        return replace(law, first=weak, second=np.ones(weak.size), network=network)
    if prior.family == "VonMises" and own.starts:
        turns = pooled(np.exp(1j * own.starts(scales)[0]), shape)
        return replace(law, turn=np.broadcast_to(np.angle(turns), shape).ravel())
    return law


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
        self._program.parameters.add(
            f"{self.variable.declaration(self._constraint(self.variable))};"
        )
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
            assert law.unit is not None
            step = (
                np.exp(np.log(law.unit[law.free]).mean())
                * np.diag(np.atleast_2d(law.prior.steps)).min()
            )
            comment = "The size of the sampler's first steps."
            return f"multiplier={given(f'real<lower=0> {variable.name}_step', step, comment)}"
        return "lower=0, upper=1" if law.is_share else "lower=0"

    def _log_median(self, first: str) -> str:
        if self.shift is None:
            return f"log({first})"
        name, leader = self.variable.name, self.shift.leader.variable
        comment = f"Times {leader.name}, it adds to the logarithm of that median."
        factor, values = (
            self._program.given(f"real {name}_shift", self.shift.factor, comment),
            leader.name,
        )
        if leader.shape:
            declaration = f"array[{self.variable.count}] int {name}_leaders"
            values = f"{leader.flat}[{self._program.given(declaration, self.shift.places + 1)}]"
        return f"log({first}) + {factor} * {values}"

    def _write_prior(self, variable: Variable) -> None:
        """For a variable that holds the free elements."""
        law, prior = self.law, self.law.prior
        density, comment = _DENSITIES["StudentT" if prior.degrees else prior.family]
        kind = f"vector[{variable.count}]" if variable.shape else "real"
        pair = np.array([law.first, law.second])[:, law.free]
        name = self._program.given(
            f"array[2] {kind} {self.variable.name}_prior",
            pair if variable.shape else pair[:, 0],
            comment,
        )
        density = density.format(
            x=variable.flat if variable.shape else variable.name,
            first=f"{name}[1]",
            log_first=self._log_median(f"{name}[1]"),
            second=f"{name}[2]",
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
        return (
            {name: values} if len(shape) == 1 else {f"{name}_rows": values.reshape(-1, shape[-1])}
        )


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
        chances = given(
            f"vector[{count}] {name}_chances", network.chances.ravel(), "Of being strong."
        )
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
