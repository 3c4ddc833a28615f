"""The likelihoods of counts by latent times and as Poisson, and the bins that all three have."""

import numpy as np

from hawkes_ppl._data import Counts, bins_of
from hawkes_ppl._data.bins import Bins
from hawkes_ppl._model import binned
from hawkes_ppl.stan._composed.curves import write_baseline, write_integral
from hawkes_ppl.stan._composed.limits import limit_line
from hawkes_ppl.stan._composed.network import Network
from hawkes_ppl.stan._composed.rows import Rows
from hawkes_ppl.stan._composed.setting import Setting
from hawkes_ppl.stan._composed.text import call
from hawkes_ppl.stan._entries import bin_entries


def declare_bins(setting: Setting, bins: Bins, counts: np.ndarray, comment: str = "") -> None:
    """`counts` is [bin, source]."""
    given, grid, entries = setting.program.given, setting.grid, setting.entries
    entries |= bin_entries(bins, counts if grid.among("j") else counts[:, 0])
    given("int<lower=1> B", entries["B"], "Bins.")
    kind = f"matrix[B, {grid.size('j')}]" if grid.among("j") else "vector[B]"
    given(f"{kind} counts", entries["counts"], comment)
    given(f"vector[B + {grid.size('s')}] edges", entries["edges"], "One more for each sequence.")


def pick_bins(setting: Setting) -> tuple[str, str, str]:
    """Within a loop over sequences: its counts, its edges, and the number of its bins."""
    if not setting.grid.among("s"):
        return "counts", "edges", "B"
    setting.program.given("array[S + 1] int bin_bounds", setting.entries["bin_bounds"])
    setting.program.likelihood.add("int first = bin_bounds[s] + 1;")
    setting.program.likelihood.add("int last = bin_bounds[s + 1];")
    return "counts[first : last]", "edges[first + s - 1 : last + s]", "last - first + 1"


def write_latent(setting: Setting, counts: Counts) -> None:
    program, block, bins = setting.program, setting.program.likelihood, bins_of(counts)
    declare_bins(setting, bins, bins.counts)
    setting.declare_events()
    setting.parameters.write()
    program.given("int<lower=0> n_latent", int(bins.counts.sum()), "Counted events.")
    program.parameters.add("vector[n_latent] times_z; // Their times follow from these.")
    program.priors.add("target += logistic_lpdf(times_z | 0, 1);")
    network = Network(setting)
    latent = Rows.in_runs(setting.grid, "latent", "n_latent", bins.totals())
    write_integral(setting)
    with setting.grid.loops(block, "s"):
        own, seen = setting.sources.pick(block, "s", "own"), pick_bins(setting)[:2]
        these = latent.pick(block, "s", "own_latent")
        count, n_past = latent.size(these), setting.sources.size(own)
        block.add(
            f"vector[{count}] latent = {call('latent_times', f'times_z{these}', *seen)};",
            f"vector[{n_past} + {count}] sources = append_row(times{own}, latent);",
            "vector[rows(sources)] weights = ones_vector(rows(sources));",
            f"vector[{count}] intensity = {setting.curve('baseline').rates('latent', count)};",
        )
        for term in network.terms:
            kernel, strength = term.named(block), network.strength(term)
            sums = call("kernel_sums", "latent, sources, weights", kernel)
            mass = call("kernel_mass", "sources, weights", setting.window, kernel)
            block.add(f"intensity += {strength} * {sums};", f"integral += {strength} * {mass};")
        block.add(f"target += sum(log(intensity)) + {call('latent_log_volume', *seen)};")
    block.add("target += -integral;")


def write_approximation(setting: Setting, counts: Counts) -> None:
    program, block, bins = setting.program, setting.program.likelihood, bins_of(counts)
    weights, low, high = binned.cell_data(counts).marks.reshape(3, -1)[:, setting.order]
    setting.entries |= bin_entries(bins, counts.counts)
    setting.declare_events(window=False)
    program.given("vector[N] weights", weights, "Each count is one event in the middle of its bin.")
    scored = setting.some("scored", "M", setting.table.is_scored(), "The counts that have a term.")
    program.given("vector[M] widths", (high - low)[setting.rows["scored"]], "Of their bins.")
    setting.parameters.write()
    ends = np.c_[bins.bounds[:-1], bins.bounds[1:] - 1]
    limit_line(setting, setting.curve("baseline"), "baseline", (bins.low + bins.high)[ends] / 2)
    block.note("Immigrants.")
    write_baseline(setting, "intensity", scored)
    Network(setting).write_sums([("intensity", scored)], integrates=False)
    block.add("target += sum(hawkes_count_terms(weights[scored], widths .* intensity));")
