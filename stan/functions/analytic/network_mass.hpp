// The integral of a network's excitation over a window. Only the events within a kernel's range of
// the start or the end need its cumulative.
#pragma once

#include "network.hpp"

namespace hawkes_ppl {

/**
 * Add to `sums` the weighted rows of the cumulative up to `edge`, and to `by_weight` its value
 * times a strength.
 */
HAWKES_INLINE void add_cumulatives(const Kernel& kernel, double edge, double sign,
                                   const double* times, const double* weights, Index count,
                                   double strength, double* by_weight, double* sums) {
  const Kernel k = kernel;
  Lanes totals[kMostRows] = {};
  double rows[kMostRows * kLanes];
  for (Index i = 0; i < count; i += kLanes) {
    const Lanes t = edge - load_first(count - i, times + i, times[i]) - k.delay;
    Formula formula = cumulative(k, t);
    write_rows(k, formula, k.n_rows, rows);
    if (k.n_rows > 1 + k.n_parameters) {
      double lags[kLanes], heights[kLanes];
      store(lags, t + k.delay);
      densities(kernel, lags, 1, 1, heights);
      store(rows + (k.n_rows - 1) * kLanes, -load(heights));
    }
    const Lanes own = load_first(count - i, weights + i);
    for (Index row = 0; row < k.n_rows; ++row) totals[row] += own * load(rows + row * kLanes);
    add_to(by_weight + i, first_lanes(count - i, sign * strength * formula.value));
  }
  for (Index row = 0; row < k.n_rows; ++row) sums[row] += sign * total(totals[row]);
}

/** It leaves its derivatives times a `sign` in the network's slopes. */
inline double network_mass(Network& network, double start, double end, double sign) {
  stan::math::check_greater_or_equal(network.function, "end", end, start);
  const auto kernels = network.kernels(std::max(-start, end));
  const auto rows_of = network.sources.rows_by_type(network.links.n_sources);
  const auto bundles = network.links.bundled(&Link::source);
  double mass = 0;
  Doubles times, weights, by_weight;
  for (auto next = bundles.begin(); next != bundles.end();) {
    const int source = network.links[next->front()].source;
    const auto stop = std::find_if(next, bundles.end(), [&](const Bundle& bundle) {
      return network.links[bundle[0]].source != source;
    });
    const auto& rows = rows_of[source];
    const Index n = rows.size();
    times.resize(n), weights.resize(n), by_weight.assign(n + kLanes, 0);
    for (Index i = 0; i < n; ++i) {
      times[i] = network.sources.times[rows[i]], weights[i] = network.weights.values[rows[i]];
    }
    const auto beyond = [&](double edge, double lag) -> Index {
      const auto is_beyond = [&](double time) { return edge - time > lag; };
      return std::partition_point(times.begin(), times.end(), is_beyond) - times.begin();
    };
    for (; n && next != stop; ++next) {
      const Kernel& kernel = kernels[network.links[next->front()].kernel];
      double strength = 0;
      for (int l : *next) strength += sign * network.strengths.values[l];
      // These events have spent all their kernel by the end, and not by the start.
      const Index first = beyond(start, kernel.to), whole = beyond(end, kernel.to);
      double sums[kMostRows] = {vectorised<add_up>(weights.data() + first, whole - first)};
      for (Index i = first; network.weights.varies() && i < whole; ++i) by_weight[i] += strength;
      for (const auto& [edge, way, low] : {std::tuple(start, -1.0, first), {end, 1.0, whole}}) {
        vectorised<add_cumulatives>(kernel, edge, way, times.data() + low, weights.data() + low,
                                    beyond(edge, kernel.from) - low, strength,
                                    by_weight.data() + low, &sums[0]);
      }
      for (int l : *next) network.strengths.slopes[l] += sign * sums[0];
      for (Index row = 1; row < kernel.n_rows; ++row) kernel.add_slope(row, strength * sums[row]);
      mass += sign * strength * sums[0];
    }
    for (Index i = 0; network.weights.varies() && i < n; ++i) {
      network.weights.slopes[rows[i]] = by_weight[i];
    }
    next = stop;
  }
  return mass;
}

}  // namespace hawkes_ppl
