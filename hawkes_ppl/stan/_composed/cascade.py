"""The likelihood of counts by their cascade."""

import numpy as np

from hawkes_ppl._data import Counts, all_bins_of
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.table import Integers
from hawkes_ppl._model.cascade import seen_counts
from hawkes_ppl.stan._composed.counts import declare_bins, pick_bins
from hawkes_ppl.stan._composed.curves import write_weights
from hawkes_ppl.stan._composed.limits import limit_line
from hawkes_ppl.stan._composed.network import Network
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.text import call


def write(setting: Setting, counts: Counts) -> None:
    grid, block, columns = setting.grid, setting.program.likelihood, setting.labels.columns
    bins, n_earlier = all_bins_of(counts)
    seen = np.nan_to_num(seen_counts(bins, grid.lengths["k"]), nan=-1)
    declare_bins(setting, bins, seen[:, np.argsort(columns)] if columns else seen, "-1 is missing.")
    setting.parameters.write()
    if setting.table.times.size:
        setting.declare_events(window=False)
        write_weights(setting)
    network = Network(setting)
    block.note("Children. Each kernel has a strength, which is its share of the branching.")
    network.write_shared(block)
    shares = _write_shared_shares(setting, network, bins)
    block.note("The immigrants of each bin, and the likelihood of its cascade.")
    with grid.loops(block, "s"):
        own, edges, n_bins = pick_bins(setting)
        network.write_own(block)
        n_scored = _write_immigrants(setting, network, (bins, n_earlier), edges, n_bins)
        arguments = (
            own if grid.among("j") else f"to_matrix({own})",
            _own_columns(setting),
            n_scored,
            "immigrants",
            _write_modulation(setting, bins, edges, n_bins),
            f"{network.links}, strengths",
            shares or call("shares", edges, "kernels"),
            _dispersion(setting),
        )
        block.add(f"target += {call('cascade_fast_loglik', *arguments)};")


def _own_columns(setting: Setting) -> str:
    if not setting.grid.among("j"):
        return "{1}"
    declaration = f"array[{setting.grid.size('k')}] int own_columns"
    columns = np.add(setting.labels.scored_columns, 1)
    return setting.program.given(declaration, columns, "Of the scored types among the counts.")


def _dispersion(setting: Setting) -> str:
    if setting.process.dispersion is None:
        return "zeros_vector(0)"
    return setting.parameters["dispersion"].by_type()


def _write_areas(setting: Setting, name: str, n_bins: str, axis: str, areas: str) -> None:
    """Declare a matrix [bin, type], with a loop over the axis if it has one."""
    block, grid = setting.program.likelihood, setting.grid
    block.add(f"matrix[{n_bins}, {grid.size(axis)}] {name};")
    with grid.loops(block, axis):
        block.add(f"{name}[ : , {grid.index(axis)}] = {areas};")


def _write_immigrants(
    setting: Setting, network: Network, rows: tuple[Bins, Integers], edges: str, n_bins: str
) -> str:
    """They are needed from the first bin that is scored or has a missing count.

    It gives the number of scored bins.
    """
    (bins, n_earlier), grid, block = rows, setting.grid, setting.program.likelihood
    lacks = bins.missing[:, : grid.lengths["k"]].any(axis=1)
    places = np.where(lacks, np.arange(lacks.size), lacks.size)
    scored = bins.bounds[:-1] + n_earlier
    needed = np.minimum(np.minimum.reduceat(places, bins.bounds[:-1]), scored)
    curve, n_scored, n_needed = setting.curve("baseline"), n_bins, n_bins
    limit_line(setting, curve, "baseline", np.c_[bins.low[needed], setting.table.end])
    if np.any(n_earlier):
        given, kind = setting.program.given, f"array[{grid.size('s')}] int"
        given(f"{kind} n_scored", bins.bounds[1:] - scored, "The bins before these are history.")
        given(f"{kind} n_needed", bins.bounds[1:] - needed, "Or from the first missing count on.")
        n_scored, n_needed = (f"{name}[{grid.index('s')}]" for name in ("n_scored", "n_needed"))
        edges = f"tail({edges}, {n_needed} + 1)"
    if "k" in curve.axes:
        _write_areas(setting, "immigrants", n_needed, "k", curve.areas(edges))
    else:
        matrix = f"rep_matrix({curve.areas(edges)}, {grid.size('k')})"
        block.add(f"matrix[{n_needed}, {grid.size('k')}] immigrants = {matrix};")
    if setting.table.times.size:
        own = setting.sources.pick(block, "s", "own")
        history = setting.sources.typed(own), f"weights{own}", network.arguments
        block.add(f"immigrants += {call('network_areas', edges, grid.size('k'), *history)};")
    return n_scored


def _write_modulation(setting: Setting, bins: Bins, edges: str, n_bins: str) -> str:
    if setting.process.modulation is None:
        return "rep_matrix(1, 0, 0)"
    curve, oldest = setting.curve("modulation"), bins.low[bins.bounds[:-1]]
    spans = np.c_[np.minimum(oldest, setting.spans[:, 0]), setting.table.end]
    limit_line(setting, curve, "modulation", spans)
    means = f"{curve.areas(edges)} ./ hawkes_gaps({edges})"
    if "j" in curve.axes:
        _write_areas(setting, "modulation", n_bins, "j", means)
    else:
        setting.program.likelihood.add(f"matrix[{n_bins}, 1] modulation = to_matrix({means});")
    return "modulation"


def _write_shared_shares(setting: Setting, network: Network, bins: Bins) -> str | None:
    """Declare `shares` once, if bins are equal and that spares work."""
    widths, program = bins.high - bins.low, setting.program
    slack = 1e-12 * widths[0] + 1e-15 * max(-bins.low.min(), bins.high.max())
    pays = network.has_fixed_kernels or setting.grid.among("s")
    if network.has_own_kernels or not pays or np.ptp(widths) > slack:
        return None
    program.given("int<lower=1> most_bins", np.diff(bins.bounds).max(), "Of a sequence.")
    program.given("real<lower=0> width", widths.mean(), "Of all bins.")
    edges = "linspaced_vector(most_bins + 1, 0, most_bins * width)"
    program.derived("vector[most_bins + 1] grid", edges)
    block = program.transformed_data if network.has_fixed_kernels else program.likelihood
    kind = f"array[{network.n_kernels}] matrix[hawkes_reach(grid, kernels), 1]"
    block.add(f"{kind} shares = hawkes_shares(grid, kernels);")
    return "shares"
