"""What it takes to define a kernel."""

from collections.abc import Callable

from hawkes_ppl._data.table import Mask
from hawkes_ppl._engine.core.layout import CUMULATIVE, DENSITY, QUANTILE, Floats
from hawkes_ppl._engine.core.linking import Routines
from hawkes_ppl._engine.parts import formulas, kernel_general
from hawkes_ppl._parts.base import Part, Term, declare
from hawkes_ppl._parts.parameters import POSITIVE
from hawkes_ppl._parts.priors import Prior, Scales, lognormal_around
from hawkes_ppl._parts.value import Value


def parameter(
    median: float = 1.0, log_sd: float = 2.0, *, time: int = 0, jumps: bool = False
) -> Value:
    """Declare a positive parameter of a kernel, with a log-normal default prior.

    Parameters
    ----------
    median, log_sd
        The prior, with time counted in mean gaps between events.
    time
        The power of time in the parameter's unit: 1 for a duration, -1 for a rate.
    jumps
        Whether the likelihood jumps as it changes, so that NUTS cannot sample it.
    """
    return declare(
        POSITIVE,
        lambda data: lognormal_around(median * data.lag**time, log_sd),
        jumps=jumps,
        duration=time == 1,
    )


class Kernel(Part):
    """The base class of kernels, your own included.

    A subclass has annotated fields made with `parameter`, and two static methods of a lag and
    those parameters, all floats, which Numba compiles:

    - `density` returns its value, its derivative by the lag, and one by each parameter.
    - `cumulative` returns the integral from 0, and its derivative by each parameter.

    An optional `quantile(mass, ...)`, the inverse of `cumulative`, speeds up simulation.
    """

    @classmethod
    def _from_formulas(cls, n_params: int, n_varied: int) -> Routines:
        density, cumulative = vars(cls).get("density"), vars(cls).get("cumulative")
        if density is None and cumulative is None:
            return {}
        if not (isinstance(density, staticmethod) and isinstance(cumulative, staticmethod)):
            raise TypeError(f"{cls.__name__} needs `density` and `cumulative`, as static methods.")
        routines = {
            **kernel_general.ROUTINES,
            DENSITY: formulas.curve(density.__func__, None, n_params, n_varied, tries_lanes=True),
            CUMULATIVE: formulas.curve(density.__func__, cumulative.__func__, n_params, n_varied),
        }
        if "quantile" in vars(cls):
            routines[QUANTILE] = formulas.quantile(vars(cls)["quantile"].__func__, n_params)
        return routines

    def _terms(self) -> list[Term]:
        if not self._routines:
            raise TypeError(f"{type(self).__name__} needs `density` and `cumulative`.")
        return super()._terms()

    def _is_continuous(self) -> bool:
        """Whether the density has no jump, not even at lag 0."""
        return False

    def _exponential_limits(self) -> dict[str, Mask]:
        """By parameter: where its numbers have gone so far that the kernel is an exponential."""
        return {}

    def _mass(self) -> float | Floats:
        """The integral over all lags."""
        return 1.0

    def _productivity(self) -> Callable[[Scales], Prior] | None:
        """For a kernel that is no density, the default prior of `branching`."""
        return None
