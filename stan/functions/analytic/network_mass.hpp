// The integral of a network's excitation over a window. Only the events within a kernel's range of
// the start or the end need its cumulative.
#pragma once

#include "network.hpp"

namespace hawkes_ppl {

/** Add to `sums` the weighted rows of the cumulative up to `edge`, and its value to `spent`. */
HAWKES_INLINE void add_cumulatives(const Kernel& kernel, double edge, double sign,
                                   const double* times, const double* weights, Index count,
                                   double* spent, double* sums) {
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
    add_to(spent + i, first_lanes(count - i, sign * formula.value));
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
  Doubles times, weights, spent, by_weight;
  for (std::size_t next = 0; next < bundles.size();) {
    const int source = network.links[bundles[next][0]].source;
    const auto& rows = rows_of[source];
    const Index n = rows.size();
    times.resize(n), weights.resize(n), by_weight.assign(n, 0);
    for (Index i = 0; i < n; ++i) {
      times[i] = network.sources.times[rows[i]], weights[i] = network.weights.values[rows[i]];
    }
    const auto beyond = [&](double edge, double lag) -> Index {
      return std::partition_point(times.begin(), times.end(), [&](double t) { return edge - t > lag; })
             - times.begin();
    };
    for (; next < bundles.size() && network.links[bundles[next][0]].source == source; ++next) {
      if (!n) continue;
      const Kernel& kernel = kernels[network.links[bundles[next][0]].kernel];
      const Index first = beyond(start, kernel.to), whole = beyond(end, kernel.to);
      spent.assign(n + kLanes, 0);
      std::fill(spent.begin() + first, spent.begin() + whole, 1);
      double sums[kMostRows] = {vectorised<dot>(spent.data(), weights.data(), whole)};
      for (const auto& [edge, way, low] : {std::tuple(start, -1.0, first), {end, 1.0, whole}}) {
        vectorised<add_cumulatives>(kernel, edge, way, times.data() + low, weights.data() + low,
                                    beyond(edge, kernel.from) - low, spent.data() + low, &sums[0]);
      }
      double strength = 0;
      for (int l : bundles[next]) {
        strength += sign * network.strengths.values[l];
        network.strengths.slopes[l] += sign * sums[0];
      }
      mass += sign * strength * sums[0];
      for (Index row = 1; row < kernel.n_rows; ++row) kernel.add_slope(row, strength * sums[row]);
      if (network.weights.varies()) vectorised<add_scaled>(by_weight.data(), strength, spent.data(), n);
    }
    for (Index i = 0; i < n; ++i) network.weights.slopes[rows[i]] = by_weight[i];
  }
  return mass;
}

}  // namespace hawkes_ppl
