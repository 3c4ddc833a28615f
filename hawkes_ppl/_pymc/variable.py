"""The random variable: how it is drawn, and its log-density."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from hawkes_ppl._compat import Tensor
from hawkes_ppl._engine import cluster, drawing, padding
from hawkes_ppl._engine.linking import allocating, compiled
from hawkes_ppl._engine.program import Program
from hawkes_ppl._model.binding import Sizes
from hawkes_ppl._model.evaluation import Bound
from hawkes_ppl._pymc.blocks import Pad, Unpad
from hawkes_ppl._pymc.bridge import (
    as_data,
    as_view,
    cache_key,
    python_data,
    to_program,
    to_routine,
)
from hawkes_ppl._pymc.likelihood import EventTerms, SequenceTerms
from hawkes_ppl._pymc.tabulation import untabulated

PARAMS = "(theta),(times),(types),(marks),(bounds),(first),(origin),(start),(end),(capacity)"
MOST_ROOM = 500_000_000  # For the events of one draw: sequences times types times capacity.
_TOO_LARGE = (
    f"A predictive draw would need room for more than {MOST_ROOM:,} events. Lower `capacity`, or "
    "use hp.posterior(idata).simulate(), whose draws are not padded."
)
_room = allocating(drawing.room)


def check_room(n_events: int) -> None:
    if n_events > MOST_ROOM:
        raise ValueError(_TOO_LARGE)


@allocating
def compiled_room(n_sequences: int, n_events: int) -> drawing.Draw:
    if n_events > MOST_ROOM:
        raise ValueError(_TOO_LARGE)
    return _room(n_sequences, n_events)


class HawkesRV(RandomVariable):
    """(theta, *data, [capacity]) -> a padded block. Draws use the data's history and windows.

    With an impact, they resample the data's marks by type.
    """

    __props__ = (*RandomVariable.__props__, "program", "sizes")
    dtype = "float64"

    def __init__(self, program: Program, sizes: Sizes, name: str, **props: Any) -> None:
        self.program, self.sizes = program, sizes
        self._print_name = (name, rf"\operatorname{{{name}}}")
        dims = ",".join([*map(str, sizes.present), "events"])
        super().__init__(name, **{"signature": f"{PARAMS}->({dims})", **props})

    def __str__(self) -> str:
        return f"{self.name}_rv"

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> list[Tensor]:
        return [*map(pt.constant, self.sizes.present), dist_params[-1].flatten()[0]]

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        def draw_one(theta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
            shape = (*self.sizes.at_least_one, int(rest[-1][0]))
            check_room(size := shape[0] * shape[1] * shape[2])
            draw = drawing.room(shape[0], size)
            bound = Bound(python_data(rest[:-1]), self.program, as_view(theta))
            n = bound.data.times.size * self.program.has_impact
            donors = drawing.Donors(bound.data.marks[:n], bound.data.types[:n], 0)
            bound.run(cluster.simulate, rng, donors, shape[1] * shape[2], draw)
            return compiled(padding.pad_draw)(draw, shape).reshape(*self.sizes.present, -1)

        *params, size = arguments
        batch = size or np.broadcast_shapes(*(param.shape[:-1] for param in params))
        params = [np.broadcast_to(param, (*batch, param.shape[-1])) for param in params]
        draws = np.array([draw_one(*(param[i] for param in params)) for i in np.ndindex(batch)])
        return draws.reshape(*batch, *draws.shape[1:])


@numba_core_rv_funcify.register(HawkesRV)
def _numba_draw(op: HawkesRV, node: Any) -> tuple[Any, int | None]:
    simulate, simulate_key, _ = to_program(op.program, cluster.simulate)
    pad, pad_key, _ = to_routine(padding.pad_draw)
    (n_sequences, n_types), present = op.sizes.at_least_one, op.sizes.present
    has_impact = op.program.has_impact

    @numba_njit
    def hawkes_draw(rng: np.random.Generator, theta: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        width = rest[-1][0]
        draw = compiled_room(n_sequences, n_sequences * n_types * width)
        data = as_data(rest[:-1])
        n = data.times.size if has_impact else 0
        donors = drawing.Donors(data.marks[:n], data.types[:n], 0)
        simulate(data, theta, (rng, donors, n_types * width, draw))
        return pad(draw, (n_sequences, n_types, width)).reshape((*present, width))

    key = cache_key(__name__, simulate_key, pad_key)
    return hawkes_draw, None if key is None else int(key, 16)


@_logprob.register(HawkesRV)
def _hawkes_logprob(op: HawkesRV, values: Any, *inputs: Tensor, **options: Any) -> Tensor:
    """A term for each sequence, or for each event if the data has no sequences."""
    [value], (theta, *data, _) = values, inputs[2:]
    if theta.ndim > 1 or value.ndim != op.ndim_supp:
        raise ValueError(
            f"The value has {value.ndim} axes, and this variable takes {op.ndim_supp}: "
            "[sequence], [type], event. Give batches of processes as sequences."
        )
    program = op.program
    if not (value.owner and isinstance(value.owner.op, Pad) and value.owner.inputs == data):
        if program.has_impact:
            raise ValueError(
                "A value has no marks, so with an impact only `observed` has a density."
            )
        program = untabulated(program)
        times, types, bounds, first = Unpad(op.sizes)(value.astype("float64"), *data)
        data = [times, types, data[2], bounds, first, *data[-3:]]
    terms = EventTerms if op.sizes.sequences is None else SequenceTerms
    return terms(program)(theta, *data)


@_support_point.register(HawkesRV)
def _hawkes_support_point(op: HawkesRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    raise TypeError(
        f"`{rv.name}` has no observed events, and a sampler cannot move a whole point process. "
        "Give it `observed=`, or draw from it with pm.draw or pm.sample_prior_predictive."
    )
