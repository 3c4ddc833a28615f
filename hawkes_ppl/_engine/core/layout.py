"""How data and parameters reach the engine, and the signatures of its routines."""

from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numba import types
from numpy.typing import DTypeLike, NDArray

from hawkes_ppl._engine.core.linking import allocating, caller, helper
from hawkes_ppl._engine.core.simd import (
    WIDTH,
    Lanes,
    any_lane,
    bits_and,
    first_lanes,
    load_until,
    store_until,
    where,
)

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Codes: TypeAlias = NDArray[np.int32]
Record: TypeAlias = Any  # A structured array or a row of one, whose fields Numba makes attributes.


class Data(NamedTuple):
    """Events of all sequences, one sequence after another and each in order of time.

    Sequence `s` has its history in `bounds[s] : first[s]` and the events of its window
    in `first[s] : bounds[s + 1]`. The engine trusts these arrays: whoever makes them
    has checked order, windows and codes. Events of outside types and those outside the region
    are in the history, even within the window.
    """

    times: Floats
    types: Codes  # Empty if there is one type.
    marks: Floats  # May be empty. `fixed_kernels` and the likelihoods of counts keep columns here.
    bounds: Integers
    first: Integers
    origin: Floats  # When observation began. With history, that is before the window.
    start: Floats
    end: Floats
    scene: Floats  # Read only under a spread. `space/scene.py` says what it holds.


WINDOWS = slice(5, 8)  # The origin, start and end among the vectors of `Data`.


class Plan(NamedTuple):
    """The structure of a process whose parameters lie in one flat vector, `theta`."""

    n_types: int  # Of targets.
    slots: NDArray[np.void]  # A SLOT for each parameter. The first is the branching.
    parts: NDArray[np.void]  # A PART for each of those before FIRST_TERM, and each kernel term.
    addresses: Integers  # [part, role]: the address of the routine that plays this role.
    # A sparse branching has links from `sources[rows[k] : rows[k + 1]]` to type k, in rising order,
    # and a value for each. A dense one has no rows, and all types as its sources.
    rows: Integers
    sources: Integers
    # By the code of a type: its place among the sources. Codes from `n_types` on are outside types.
    columns: Integers
    threads: int


# Where a parameter lies in theta. A stride is 0 along an axis on which the parameter is
# shared, so broadcasting needs no copy, and gradients sum where they should.
SLOT = np.dtype(
    [(name, np.int64) for name in ("offset", "size", "by_sequence", "by_target", "by_source")]
    + [("by_pair", np.int64)]  # Along the pairs of a sparse branching. Only weights have it.
    + [("length", np.int64)]  # Of the parameter's own last axis, as for mixture weights.
    + [("lower", np.float64), ("upper", np.float64)]  # Both are allowed.
    + [("simplex", np.int64)]
)
# A part's parameters are `n_slots` slots from `first_slot` on, `n_params` numbers in all.
# Only the first `n_varied` have a gradient: the rest are constants. A kernel term is scaled
# by entry `component` of the slot `weights`, and an impact with that slot has a weight for
# each event in it. Otherwise it is -1. `is_flat` is 1 for the constant baseline, and `kind` says
# which link function, detection or spread it is. For a kernel it is NO_DENSITY or 0.
_PART_FIELDS = "first_slot", "n_slots", "n_params", "n_varied", "weights", "component", "is_flat"
PART = np.dtype([(name, np.int64) for name in (*_PART_FIELDS, "kind")])
BRANCHING, NO_DENSITY = 0, 1
BASELINE, IMPACT, LINK, MODULATION, DISPERSION, MARKS, DETECTION = range(7)
SPREAD, BACKGROUND_MAP, FIRST_TERM = range(7, 10)
SIMPLEX_TOLERANCE = 1e-8
_ALL_BUT_SIGN = 2**63 - 1
CHUNK = 512  # Events whose temporaries fit the cache.

# Roles of a kernel or baseline, of a kernel, of a baseline, and of an impact. Their contracts
# stand beside the signatures. A part that wraps another has that one's addresses after its own.
DENSITY, CUMULATIVE = range(2)
SUMS, INTEGRALS, QUANTILE = range(2, 5)
RATES, RATE_INTEGRALS, RATE_ADJOINT, WINDOW_INTEGRAL, RATE_RANGE = range(5, 10)
IMPACT_CURVE = 10
# Roles of a renewal baseline. Its CUMULATIVE and QUANTILE are those of the hazard of a wait. A
# kernel may have a LOG_DENSITY too.
LOG_DENSITY, FILTER, FILTERED_RATES, LATEST, RESUME = range(11, 16)
# Whole likelihoods, which the baseline holds: that which starts threads, that which each of them
# runs, that which takes over where the parameters do not suit a fused one, and that which is called
# once outside events are among the scored ones.
THREADED, SERIAL, FALLBACK, INTERLEAVED = range(16, 20)
FAR_FIELD = 20  # Of a kernel without a recursion.
LINKED_RATES = 21  # Of a link function.
AREA_ADJOINT = 22  # Of a baseline.
GROUND = 23  # A whole likelihood too: that of the times, to which a law of marks adds its own.
MARK_TERMS, MARK_QUANTILE, MARKED_TERMS = range(24, 27)  # Of a law of marks.
ENVELOPE, RECORDED_RATES, RECORDED_AREAS = range(27, 30)  # Of a detection.
PANEL_SUMS = 30  # Of a kernel that only decays, under a detection.
# Of a spread: a thread's part of the likelihood, the steps of its sums, and those of simulation.
SHARE, FIELD, EXCITE, REGION_SOURCES, LOCATED_RATES, PIECE_ODDS, PLACE = range(31, 38)
N_ROLES = 38

# The rows in which routines write a value and its derivatives.
VALUE, BY_LAG, BY_PARAMS = 0, 1, 2
# What a kernel's sums carry from one call to the next. A new state has the longest lag that
# will be asked for, then zeros up to STATE_HEAD, then anything.
HORIZON, STATE_HEAD, STATE_SIZE = 0, 8, 2048


def _input(dtype: DTypeLike, ndim: int = 1) -> types.Array:
    return types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C", readonly=True)


f8, i8, void = types.float64, types.int64, types.void
IN, IN_INTEGERS, IN_CODES = _input(np.float64), _input(np.int64), _input(np.int32)
OUT, OUT_ROWS, OUT_INTEGERS, OUT_CODES = f8[::1], f8[:, ::1], i8[::1], types.int32[::1]
DATA = types.NamedTuple([IN, IN_CODES, IN, IN_INTEGERS, IN_INTEGERS, IN, IN, IN, IN], Data)
PLAN = types.NamedTuple(
    [i8, _input(SLOT), _input(PART), _input(np.int64, 2), *[IN_INTEGERS] * 3, i8], Plan
)

GENERATOR = numba.typeof(np.random.default_rng(0))

# (data, plan, theta, weights, values, gradient) -> the sum over sequences of weight times
# log-likelihood, whose gradient is added to `gradient`. `values` takes each sequence's
# log-likelihood. No weights mean ones, and then `values` may be empty too.
# Bad parameters give -inf and a zero gradient.
LOGLIK = f8(DATA, PLAN, IN, IN, OUT, OUT)

# (points, params, addresses, rows): as DENSITY a kernel at lags > 0 or a baseline at times, as
# CUMULATIVE the integral of that from 0, as IMPACT_CURVE the impact at marks. It fills all rows,
# or just one if there is only one. The rows may be longer than the points.
CURVE = void(IN, IN, IN_INTEGERS, OUT_ROWS)
# (sources, weights, targets, params, addresses, state, rows): for each target time, the sum of
# weight * kernel(target - source) over earlier sources. Both are sorted, and no weights mean
# ones. As SUMS it fills all rows, or just one if there is only one, and may be called again
# with the same state for later targets. As INTEGRALS it fills one row with the integral of
# that sum from the previous target to this one, and 0 for the first. PANEL_SUMS are SUMS at
# targets that come in eights, with no source between the first and the last of those.
KERNEL_SUMS = void(IN, IN, IN, IN, IN_INTEGERS, OUT, OUT_ROWS)
# (mass, params, addresses) -> the lag at which the kernel's integral reaches `mass`.
KERNEL_QUANTILE = f8(f8, IN, IN_INTEGERS)

# (times, params, addresses, out): as RATES the baseline at sorted times, as RATE_INTEGRALS its
# integral from the previous time to this one, and 0 for the first.
BASELINE_CURVE = void(IN, IN, IN_INTEGERS, OUT)
# (times, cotangent, params, addresses, gradient): adds the gradient of sum(cotangent * baseline).
# As AREA_ADJOINT it has a cotangent for the integral over each gap between the times.
BASELINE_ADJOINT = void(IN, IN, IN, IN_INTEGERS, OUT)
# (start, end, params, addresses, gradient) -> the integral over the window, whose gradient it
# subtracts. NaN if the baseline is negative or undefined somewhere in the window.
BASELINE_INTEGRAL = f8(f8, f8, IN, IN_INTEGERS, OUT)
# (time, end, params) -> (low, high, until, smooth): the baseline is in that range until then. A
# polynomial follows it and its derivatives over the length `smooth`. For a flat one that is inf.
BASELINE_RANGE = types.UniTuple(f8, 4)(f8, f8, IN)

_SPAN = types.UniTuple(f8, 2)
# (times, excitation, (origin, end), sign, params, addresses, cotangent, gradient) -> sign times the
# log-likelihood of one type's events, but for the integral of their excitation. Its gradients by
# the excitation and by the parameters are added to the last two.
FILTERING = f8(IN, IN, _SPAN, f8, IN, IN_INTEGERS, OUT, OUT)
# (times, excitation, origin, queries, params, addresses, integrate, out): what RATES, or else
# RATE_INTEGRALS, would give at the queries, for immigrants given the observed past.
FILTERED_CURVE = void(IN, IN, f8, IN, IN, IN_INTEGERS, types.boolean, OUT)
# (times, excitation, (origin, end), params, addresses, uniform) -> a draw of the time of the latest
# immigrant, given all up to the end.
LATEST_IMMIGRANT = f8(IN, IN, _SPAN, IN, IN_INTEGERS, f8)
# (data, plan, theta, sequence, uniforms): turns each type's uniform number into its LATEST at
# the start of the window.
RESUMING = void(DATA, PLAN, IN, i8, OUT)

# (marks, n_past, counted, params, each, partials) -> as MARK_TERMS, the sum of the log-densities
# of the marks after the first `n_past`, whose gradient it adds. `counted` has 1 or 0 for each of
# those, or is empty for ones. Their terms are added to `each`, unless that is empty.
MARK_SUM = f8(IN, i8, IN, IN, OUT, OUT)
# (share, previous mark or NaN, params) -> as MARK_QUANTILE, the mark that this share exceeds.
MARK_DRAW = f8(f8, f8, IN)
# (params) -> as ENVELOPE, the curves of a threshold in the order in which they are the highest.
SHOCKS = OUT_ROWS(IN)

call_loglik = caller(LOGLIK)
call_curve = caller(CURVE)
call_kernel_sums = caller(KERNEL_SUMS)
call_kernel_quantile = caller(KERNEL_QUANTILE)
call_baseline_curve = caller(BASELINE_CURVE)
call_baseline_adjoint = caller(BASELINE_ADJOINT)
call_baseline_integral = caller(BASELINE_INTEGRAL)
call_baseline_range = caller(BASELINE_RANGE)
call_filter = caller(FILTERING)
call_filtered_curve = caller(FILTERED_CURVE)
call_latest = caller(LATEST_IMMIGRANT)
call_resume = caller(RESUMING)
call_mark_terms = caller(MARK_SUM)
call_mark_quantile = caller(MARK_DRAW)
call_envelope = caller(SHOCKS)


@helper
def locate(slot: Record, sequence: int, target: int, source: int) -> int:
    """The index in theta of a parameter for one sequence and pair of types."""
    strided = sequence * slot.by_sequence + target * slot.by_target + source * slot.by_source
    return slot.offset + strided


@helper
def copy_params(
    slots: Record, part: Record, theta: Floats, at: tuple[int, int, int], params: Floats
) -> None:
    """Fill in a part's parameters for one (sequence, target, source)."""
    filled = 0
    for i in range(part.first_slot, part.first_slot + part.n_slots):
        index = locate(slots[i], at[0], at[1], at[2])
        for j in range(slots[i].length):
            params[filled + j] = theta[index + j]
        filled += slots[i].length


@allocating
def read_params(slots: Record, part: Record, theta: Floats, at: tuple[int, int, int]) -> Floats:
    """`copy_params` into a new vector."""
    params = np.empty(part.n_params)
    copy_params(slots, part, theta, at, params)
    return params


@helper
def add_partials(
    slots: Record,
    part: Record,
    at: tuple[int, int, int],
    scale: float,
    partials: Floats,
    gradient: Floats,
) -> None:
    """The adjoint of `read_params`."""
    used = 0
    for i in range(part.first_slot, part.first_slot + part.n_slots):
        index = locate(slots[i], at[0], at[1], at[2])
        for j in range(slots[i].length):
            gradient[index + j] += scale * partials[used + j]
        used += slots[i].length


@helper
def is_sparse(plan: Plan) -> bool:
    return plan.rows.size > 0


@allocating
def linked_sources(plan: Plan, target: int) -> Integers:
    """The types that can excite one, in rising order."""
    return (
        plan.sources[plan.rows[target] : plan.rows[target + 1]] if is_sparse(plan) else plan.sources
    )


@helper
def first_from(values: np.ndarray, low: int, high: int, value: float) -> int:
    """The first of the rows `low : high` at which sorted values reach this one, or else `high`."""
    count = high - low
    while count > 1:  # Without a branch on the values, which would be mispredicted.
        half = count >> 1
        low += half * (values[np.uintp(low + half - 1)] < value)
        count -= half
    return low + (count > 0 and values[np.uintp(low)] < value)


@helper
def locate_link(plan: Plan, at: tuple[int, int, int]) -> int:
    """`locate` for the branching, or -1 for a pair that a sparse one does not link."""
    slot, (sequence, target, source) = plan.slots[BRANCHING], at
    if not is_sparse(plan):
        return locate(slot, sequence, target, source)
    stop = plan.rows[target + 1]
    low = first_from(plan.sources, plan.rows[target], stop, source)
    return locate(slot, sequence, 0, 0) + low if low < stop and plan.sources[low] == source else -1


@helper
def locate_share(plan: Plan, part: Record, at: tuple[int, int, int], link: int) -> int:
    """`locate` for a term's weight in its mixture, given the pair's `locate_link`."""
    slot, pair = plan.slots[part.weights], link - locate(plan.slots[BRANCHING], at[0], 0, 0)
    return locate(slot, at[0], at[1], at[2]) + pair * slot.by_pair + part.component


@helper
def read_scales(
    plan: Plan, part: Record, theta: Floats, at: tuple[int, int, int]
) -> tuple[float, float]:
    """The branching and the mixture weight, whose product scales a kernel term."""
    link = locate_link(plan, at)
    branching = theta[link] if link >= 0 else 0.0
    if part.weights < 0 or link < 0:
        return branching, 1.0
    return branching, theta[locate_share(plan, part, at, link)]


@helper
def add_scale_partials(
    plan: Plan,
    part: Record,
    theta: Floats,
    at: tuple[int, int, int],
    by_scale: float,
    gradient: Floats,
) -> None:
    """The adjoint of the product of `read_scales`."""
    link, share = locate_link(plan, at), 1.0
    if link < 0:
        return
    if part.weights >= 0:
        place = locate_share(plan, part, at, link)
        share = theta[place]
        gradient[place] += theta[link] * by_scale
    gradient[link] += share * by_scale


@helper
def part_varies(plan: Plan, index: int) -> bool:
    """Whether a part's parameters or its mixture's weights differ between sequences."""
    part, varies = plan.parts[index], False
    for slot in plan.slots[part.first_slot : part.first_slot + part.n_slots + (part.weights >= 0)]:
        varies |= slot.by_sequence > 0
    return varies


@helper
def links_vary(plan: Plan) -> bool:
    """Whether the branching or the kernel differs between sequences."""
    varies = plan.slots[BRANCHING].by_sequence > 0
    for term in range(FIRST_TERM, plan.parts.size):
        varies |= part_varies(plan, term)
    return varies


@helper
def reset_state(state: Floats, horizon: float) -> None:
    """Make a state new."""
    state[:STATE_HEAD].fill(0.0)
    state[HORIZON] = horizon


@helper
def in_domain(slots: Record, theta: Floats) -> bool:
    """Whether every parameter lies in its domain."""
    good = True
    for slot in slots:
        lower, upper = slot.lower, slot.upper
        values = theta[slot.offset : slot.offset + slot.size]
        for i in range(values.size):
            good &= (lower <= values[i]) & (values[i] <= upper)
        if slot.simplex:
            for i in range(0, slot.size, slot.length):
                excess = -1.0
                for j in range(slot.length):
                    excess += values[i + j]
                good &= abs(excess) <= SIMPLEX_TOLERANCE
    return good


@helper
def or_impossible(value: float) -> float:
    """A log-density, with -inf for anything that is not a finite number."""
    return value if np.isfinite(value) else -np.inf


@helper
def finite_or_rejected(value: float, gradient: Floats) -> float:
    """The value, or -inf with a zero gradient if it is not a finite number."""
    if not np.isfinite(value):
        gradient.fill(0.0)
    return or_impossible(value)


@helper
def rejected(values: Floats) -> float:
    """The result for parameters outside their domain."""
    values.fill(-np.inf)
    return -np.inf


@helper
def rounding(time: float) -> float:
    """How far a sum or difference of times of this size may be off."""
    return 2.5 * 2.0**-52 * abs(time)


@helper
def snapped(lag: float, slack: float, params: Floats) -> float:
    """A lag, or the parameter that it equals but for rounding.

    A kernel jumps only at its parameters. So 0.4 - 0.1 falls on the same side of a jump at 0.3
    as 4 - 1 does of one at 3. Elsewhere, the change is within the lag's own error.
    """
    for i in range(params.size):
        lag = params[i] if abs(lag - params[i]) <= slack < params[i] else lag
    return lag


@helper
def snap(lags: Floats, slack: float, params: Floats) -> None:
    """`snapped` in place."""
    for param in params:
        for i in range(0, lags.size if slack < param else 0, WIDTH):
            own = load_until(lags, i, lags.size, 0.0)
            is_near = bits_and(own - param, _ALL_BUT_SIGN) <= slack
            if any_lane(is_near):
                store_until(lags, i, lags.size, where(is_near, param, own))


@helper
def weight_of(weights: Floats, index: int) -> float:
    """A sequence's or an event's weight, where no weights mean ones."""
    return weights[np.uintp(index)] if weights.size else 1.0


@helper
def load_weights(weights: Floats, index: int, stop: int) -> Lanes:
    """`weight_of` on lanes, with zeros from `stop` on."""
    if weights.size:
        return load_until(weights, index, stop, 0.0)
    return where(first_lanes(stop - index), 1.0, 0.0)
