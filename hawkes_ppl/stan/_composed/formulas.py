"""Each part of a process as a Stan expression. Parts are matched by their exact class."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from hawkes_ppl import baselines, impacts, kernels
from hawkes_ppl._parts.base import Part
from hawkes_ppl._parts.value import Value
from hawkes_ppl.stan._composed.parameters import Parameters
from hawkes_ppl.stan._composed.rows import Axes
from hawkes_ppl.stan._composed.text import Block, call
from hawkes_ppl.stan._composed.variables import Variable

_Entry = TypeVar("_Entry")

# The function in hawkes_families.stan, the parameters that it takes, and the length of its result.
_KERNELS: dict[type, tuple[str, str, int]] = {
    kernels.Exponential: ("exponential", "rate", 5),
    kernels.Gamma: ("gamma", "shape rate", 6),
    kernels.Gaussian: ("gaussian", "loc scale", 6),
    kernels.LogNormal: ("log_normal", "shape scale", 6),
    kernels.Omori: ("omori", "c p", 6),
    kernels.PowerLaw: ("power_law", "scale exponent", 6),
    kernels.Rayleigh: ("rayleigh", "scale", 5),
    kernels.Triangular: ("triangular", "lower rise fall", 7),
    kernels.TruncatedPowerLaw: ("truncated_power_law", "exponent lower upper", 7),
    kernels.Uniform: ("uniform", "lower upper", 6),
    kernels.Weibull: ("weibull", "shape scale", 6),
}
_CURVES: dict[type, tuple[str, str]] = {  # In hawkes_baselines.stan.
    baselines.Decaying: ("decaying", "level initial rate"),
    baselines.Harmonics: ("harmonics", "level cos sin period"),
    baselines.Linear: ("linear", "intercept slope"),
    baselines.Periodic: ("periodic", "mean amplitude period phase"),
    baselines.Piecewise: ("piecewise", "edges rates"),
}
_IMPACTS: dict[type, tuple[str, str]] = {  # In hawkes_impacts.stan.
    impacts.Affine: ("affine", "slope reference"),
    impacts.Categorical: ("categorical", "weights"),
    impacts.Exponential: ("exp", "slope reference"),
    impacts.Logistic: ("logistic", "intercept slope reference"),
}


def looked_up(table: Mapping[Any, _Entry], part: object) -> _Entry:
    if type(part) not in table:
        raise ValueError(
            f"{part} is written in Python, which Stan cannot run. Use PyMC or hp.fit. Or edit the "
            "program that hp.stan.code gives for a built-in one."
        )
    return table[type(part)]


def axes_of(*variables: Variable) -> Axes:
    return frozenset().union(*(x.axes for x in variables))


class Formula(NamedTuple):
    """A function in stan/functions, with the parameters that follow its first arguments."""

    name: str
    variables: tuple[Variable, ...]

    @classmethod
    def of(cls, name: str, fields: str, prefix: str, parameters: Parameters) -> "Formula":
        return cls(name, tuple(parameters[f"{prefix}_{field}"] for field in fields.split()))

    @property
    def axes(self) -> Axes:
        return axes_of(*self.variables)

    @property
    def is_fixed(self) -> bool:
        return all(x.value is not None for x in self.variables)

    @property
    def arguments(self) -> str:
        return ", ".join(map(str, self.variables))

    def call(self, suffix: str, *first: str) -> str:
        return call(f"{self.name}_{suffix}", *first, *self.variables)

    def rates(self, times: str, count: str) -> str:
        """Of a curve, at so many times."""
        if self.name == "constant":
            return f"rep_vector({self.arguments}, {count})"
        return self.call("rates", times)

    def areas(self, edges: str) -> str:
        if self.name == "constant":
            return f"{self.arguments} * hawkes_gaps({edges})"
        return self.call("areas", edges)


def curve_of(part: Value, role: str, parameters: Parameters) -> Formula:
    """A baseline or a modulation."""
    if not isinstance(part, Part):
        return Formula("constant", (parameters[role],))
    name, fields = looked_up(_CURVES, part)
    repeats = isinstance(part, baselines.Piecewise) and part.period is not None
    return Formula.of("repeating" if repeats else name, fields, role, parameters)


def impact_of(part: Part, parameters: Parameters) -> Formula:
    return Formula.of(*looked_up(_IMPACTS, part), "impact", parameters)


class Term(NamedTuple):
    """A kernel, or one component of a mixture."""

    family: Formula
    length: int
    delays: tuple[Variable, ...] = ()
    component: int | None = None

    @property
    def variables(self) -> tuple[Variable, ...]:
        return *self.family.variables, *self.delays

    def named(self, block: Block) -> str:
        """Declare it, within loops over its axes."""
        name = "kernel" if self.component is None else f"kernel_{self.component}"
        block.add(f"vector[{self.length}] {name} = {self};")
        return name

    def __str__(self) -> str:
        kernel = f"hawkes_{self.family.name}({self.family.arguments})"
        for delay in self.delays:
            kernel = f"hawkes_delayed({kernel}, {delay})"
        return kernel


def terms_of(kernel: kernels.Kernel, parameters: Parameters, prefix: str = "kernel") -> list[Term]:
    if type(kernel) is kernels.Delayed:
        terms, delay = terms_of(kernel.kernel, parameters, prefix), parameters[f"{prefix}_delay"]
        return [term._replace(delays=(*term.delays, delay)) for term in terms]
    if type(kernel) is kernels.Mixture:
        return [
            terms_of(part, parameters, f"{prefix}_{i}")[0]._replace(component=i)
            for i, part in enumerate(kernel.kernels)
        ]
    name, fields, length = looked_up(_KERNELS, kernel)
    return [Term(Formula.of(name, fields, prefix, parameters), length)]
