"""The three likelihoods of counts."""

import numpy as np

from hawkes_ppl._data import Counts, all_bins_of, bins_of, past_events, table_of
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._data.table import Table
from hawkes_ppl._model import binned, cascade
from hawkes_ppl.stan._composed.exact_times import write_baseline, write_children, write_integral
from hawkes_ppl.stan._composed.excitation import Network, limit_line, write_weights
from hawkes_ppl.stan._composed.formulas import Formula, curve_of
from hawkes_ppl.stan._composed.rows import Rows
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._entries import bin_entries
from hawkes_ppl.stan._request import StanData


def write(setting: Setting, counts: Counts) -> None:
    if setting.request.approximate == binned.CASCADE:
        _write_cascade(setting, counts)
    elif setting.request.approximate:
        _write_approximation(setting, counts)
    else:
        _write_latent(setting, counts)


def _declare_bins(setting: Setting, entries: StanData, comment: str = "") -> None:
    given, grid = setting.program.given, setting.grid
    given("int<lower=1> B", entries["B"], "Bins.")
    kind = f"matrix[B, {grid.size('j')}]" if np.ndim(entries["counts"]) > 1 else "vector[B]"
    given(f"{kind} counts", entries["counts"], comment)
    given(
        f"vector[B + {grid.size('s')}] edges",
        entries["edges"],
        "Each sequence has one more than bins.",
    )


def _pick_bins(setting: Setting, bins: Bins) -> tuple[str, str, str]:
    """Within a loop over sequences: its counts, its edges, and the number of its bins."""
    if not setting.grid.among("s"):
        return "counts", "edges", "B"
    setting.program.given("array[S + 1] int bin_bounds", bins.bounds, "As `bounds`, for bins.")
    setting.program.likelihood.add(
        "int first = bin_bounds[s] + 1;", "int last = bin_bounds[s + 1];"
    )
    return "counts[first : last]", "edges[first + s - 1 : last + s]", "last - first + 1"


def _write_latent(setting: Setting, counts: Counts) -> None:
    program, block, bins = setting.program, setting.program.likelihood, bins_of(counts)
    setting.table = table_of(past_events(counts))
    _declare_bins(setting, bin_entries(bins, bins.counts[:, 0]))
    setting.declare_events()
    setting.parameters.write()
    program.given("int<lower=0> n_latent", int(bins.counts.sum()), "Counted events.")
    program.parameters.add("vector[n_latent] times_z; // Their times follow from these.")
    program.priors.add("target += logistic_lpdf(times_z | 0, 1);")
    curve, network = (
        curve_of(setting.process.baseline, "baseline", setting.parameters),
        Network(setting),
    )
    write_integral(setting, curve)
    sequences = np.repeat(np.arange(bins.bounds.size - 1), bins.totals())
    latent = Rows(setting.grid, "latent_", "n_latent", "k", lambda: (sequences, 0 * sequences))
    with setting.grid.loops(block, "s"):
        (own_counts, edges, _), own = (
            _pick_bins(setting, bins),
            setting.sources.pick(block, "s", "own"),
        )
        these = latent.pick(block, "s", "own_latent")
        size, n_all = latent.size(these), f"{setting.sources.size(own)} + {latent.size(these)}"
        block.add(
            f"vector[{size}] latent = hawkes_latent_times(times_z{these}, {own_counts}, {edges});"
        )
        block.add(f"vector[{n_all}] sources = append_row(times{own}, latent);")
        rates = (
            f"rep_vector({curve.arguments}, {size})"
            if curve.name == "constant"
            else curve.call("rates", "latent")
        )
        block.add(f"vector[{size}] intensity = {rates};")
        for term in network.terms:
            kernel, strength, ones = (
                term.named(block),
                network.strength(term),
                "ones_vector(rows(sources))",
            )
            block.add(
                f"intensity += {strength} * hawkes_kernel_sums(latent, sources, {ones}, {kernel});"
            )
            block.add(
                f"integral += {strength} * hawkes_kernel_mass(sources, {ones}, {setting.window}, {kernel});"
            )
        block.add(
            f"target += sum(log(intensity)) + hawkes_latent_log_volume({own_counts}, {edges});"
        )
    block.add("target += -integral;")


def _write_approximation(setting: Setting, counts: Counts) -> None:
    """Each count is one event in the middle of its bin, with that weight."""
    program, cells = setting.program, binned.cell_data(counts)
    setting.table = Table(*cells)._replace(marks=np.empty(0))
    weights, low, high = cells.marks.reshape(3, -1)[:, setting.order]
    is_scored = setting.table.is_scored()
    setting.declare_events(window=False)
    program.given("vector[N] weights", weights, "Each count is one event in the middle of its bin.")
    scored = setting.some("scored", "M", is_scored, "The counts that have a term.")
    program.given("vector[M] widths", (high - low)[is_scored[setting.order]], "Of their bins.")
    setting.parameters.write()
    curve = curve_of(setting.process.baseline, "baseline", setting.parameters)
    middles = (bins_of(counts).low + bins_of(counts).high) / 2
    bounds = bins_of(counts).bounds
    limit_line(setting, curve, "baseline", np.c_[middles[bounds[:-1]], middles[bounds[1:] - 1]])
    program.likelihood.note("Immigrants.")
    write_baseline(setting, curve, "intensity", scored)
    write_children(setting, [("intensity", scored)], integrates=False)
    program.likelihood.add(
        "target += sum(hawkes_count_terms(weights[scored], widths .* intensity));"
    )


def _write_cascade(setting: Setting, counts: Counts) -> None:
    program, grid, block, process = (
        setting.program,
        setting.grid,
        setting.program.likelihood,
        setting.process,
    )
    (bins, n_earlier), n_types = all_bins_of(counts), grid.lengths["k"]
    seen = np.nan_to_num(cascade.seen_counts(bins, n_types), nan=-1)
    seen = seen[:, np.argsort(setting.labels.columns)] if setting.labels.columns else seen
    _declare_bins(
        setting, bin_entries(bins, seen if grid.among("j") else seen[:, 0]), "A missing one is -1."
    )
    setting.parameters.write()
    # The baseline is needed from the first bin that is scored or has a missing count.
    rows = np.where(bins.missing[:, :n_types].any(axis=1), np.arange(bins.low.size), bins.low.size)
    needed = np.minimum(np.minimum.reduceat(rows, bins.bounds[:-1]), bins.bounds[:-1] + n_earlier)
    curve, network = curve_of(process.baseline, "baseline", setting.parameters), Network(setting)
    limit_line(setting, curve, "baseline", np.c_[bins.low[needed], setting.table.end])
    if has_history := setting.table.times.size > 0:
        setting.declare_events(window=False)
        write_weights(setting)
    block.note("The kernels, and the mean number of children through each.")
    network.write_shared(block)
    shares = _write_shared_shares(setting, network, bins)
    block.note("Each bin's immigrants, and then the likelihood of its cascade.")
    with grid.loops(block, "s"):
        own_counts, edges, n_bins = _pick_bins(setting, bins)
        network.write_own(block)
        n_scored, n_needed, late_edges = n_bins, n_bins, edges
        if np.any(n_earlier):
            n_scored, n_needed = (
                program.given(
                    f"array[{grid.size('s')}] int {name}", bins.bounds[1:] - first, comment
                )
                + f"[{grid.index('s')}]"
                for name, first, comment in (
                    (
                        "n_scored",
                        bins.bounds[:-1] + n_earlier,
                        "The bins before these are history.",
                    ),
                    ("n_needed", needed, "Those, or from the first missing count on."),
                )
            )
            late_edges = f"tail({edges}, {n_needed} + 1)"
        _write_areas(setting, curve, "immigrants", n_needed, "k", late_edges)
        if has_history:
            own = setting.sources.pick(block, "s", "own")
            sources = f"times{own}, {setting.sources.types}{own}, weights{own}"
            block.add(
                f"immigrants += hawkes_network_areas({late_edges}, {grid.size('k')}, {sources}, {network.arguments});"
            )
        modulation = "rep_matrix(1, 0, 0)"
        if process.modulation is not None:
            factor, modulation = (
                curve_of(process.modulation, "modulation", setting.parameters),
                "modulation",
            )
            oldest = np.fmin(
                bins.low[bins.bounds[:-1]],
                np.append(setting.table.times, np.inf)[
                    np.where(np.diff(setting.table.bounds), setting.table.bounds[:-1], -1)
                ],
            )
            limit_line(setting, factor, "modulation", np.c_[oldest, setting.table.end])
            _write_areas(
                setting, factor, modulation, n_bins, "j", edges, f" ./ hawkes_gaps({edges})"
            )
        columns = (
            "{1}"
            if not grid.among("j")
            else program.given(
                f"array[{grid.size('k')}] int own_columns",
                np.add(setting.labels.scored_columns, 1),
                "Of the scored types among the counts.",
            )
        )
        dispersion = (
            "zeros_vector(0)"
            if process.dispersion is None
            else setting.parameters["dispersion"].by_type()
        )
        own_counts = own_counts if grid.among("j") else f"to_matrix({own_counts})"
        arguments = f"{own_counts}, {columns}, {n_scored}, immigrants, {modulation}, {network.links}, strengths"
        block.add(
            f"target += hawkes_cascade_fast_loglik({arguments}, {shares or f'hawkes_shares({edges}, kernels)'}, {dispersion});"
        )


def _write_areas(
    setting: Setting,
    curve: Formula,
    name: str,
    n_bins: str,
    axis: str,
    edges: str,
    divisor: str = "",
) -> None:
    """Declare a matrix [bin, type] of a curve's integrals. All sources may share one column."""
    block, grid = setting.program.likelihood, setting.grid
    areas = (
        f"{curve.arguments} * hawkes_gaps({edges})"
        if curve.name == "constant"
        else curve.call("areas", edges)
    )
    count = grid.size(axis) if axis in curve.axes or axis == "k" else "1"
    if axis not in curve.axes:
        block.add(f"matrix[{n_bins}, {count}] {name} = rep_matrix({areas}{divisor}, {count});")
        return
    block.add(f"matrix[{n_bins}, {count}] {name};")
    with grid.loops(block, axis):
        block.add(f"{name}[ : , {axis}] = {areas}{divisor};")


def _write_shared_shares(setting: Setting, network: Network, bins: Bins) -> str | None:
    """Declare `shares` once, if bins are equal and that spares work."""
    widths, program = bins.high - bins.low, setting.program
    slack = 1e-12 * widths[0] + 1e-15 * max(-bins.low.min(), bins.high.max())
    pays = network.has_fixed_kernels or setting.grid.among("s")
    if network.has_own_kernels or not pays or np.ptp(widths) > slack:
        return None
    n_bins = program.given("int<lower=1> most_bins", np.diff(bins.bounds).max(), "Of a sequence.")
    width = program.given("real<lower=0> width", widths.mean(), "Of all bins.")
    edges = program.derived(
        f"vector[{n_bins} + 1] grid", f"linspaced_vector({n_bins} + 1, 0, {n_bins} * {width})"
    )
    block = program.transformed_data if network.has_fixed_kernels else program.likelihood
    kind = f"array[{network.n_kernels}] matrix[hawkes_reach({edges}, kernels), 1]"
    block.add(f"{kind} shares = hawkes_shares({edges}, kernels);")
    return "shares"
