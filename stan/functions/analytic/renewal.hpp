// The filter of hawkes_renewal.stan, which also says when a candidate is dropped.
//
// Node 0 is the origin, nodes 1 to n are the events, and node n + 1 is the end. Supposing that a
// node is an immigrant, each candidate has a share in being the immigrant before it. The backward
// pass chains these shares into the chance that each node is an immigrant, and the gradient is the
// mean of the terms' derivatives under those chances. It computes the shares again, since a tape of
// them would take quadratic memory when few candidates can be dropped.
#pragma once

#include <vector>

#include "vectors.hpp"
#include "waits.hpp"

namespace hawkes_ppl {

/** The log-likelihood without the integral of the excitation, and its derivatives. */
struct Filtered {
  Term total;
  VectorXd by_excitation;
};

/** For each node, its weight as a candidate, and its part in the latest sum over candidates. */
struct Candidates {
  std::vector<double> weights;  // Logarithms, relative to the newest. A dropped one keeps its last.
  std::vector<double> shares, by_shape, by_log_scale;

  explicit Candidates(Index size)
      : weights(size), shares(size), by_shape(size), by_log_scale(size) {}

  HAWKES_INLINE void shift(Index low, Index stop, double change) {
    for (Index j = low; j < stop; ++j) weights[j] += change;
  }

  HAWKES_INLINE void set(Index j, const Term& term) {
    shares[j] = weights[j] + term.value;
    by_shape[j] = term.by_shape;
    by_log_scale[j] = term.by_log_scale;
  }

  /** The logarithm of the sum of what was set. It leaves each candidate's share of that sum. */
  HAWKES_INLINE Term share_out(Index low, Index stop) {
    const Index count = stop - low;
    double* own = &shares[low];
    const double top = Eigen::Map<VectorXd>(own, count).maxCoeff();
    for (Index j = 0; j < count; ++j) own[j] = decay(own[j] - top);
    const double sum = sum_over(count, [&](Index j) { return own[j]; }), inverse = 1 / sum;
    for (Index j = 0; j < count; ++j) own[j] *= inverse;
    return {top + std::log(sum),
            sum_over(count, [&](Index j) { return own[j] * by_shape[low + j]; }),
            sum_over(count, [&](Index j) { return own[j] * by_log_scale[low + j]; })};
  }

  /** Share out the birth of event i. The law is a copy, so that no store can change it. */
  template <typename Law>
  HAWKES_INLINE Term birth(const Law law, const double* nodes, Index low, Index i) {
    const double time = nodes[i];
    HAWKES_INDEPENDENT
    for (Index j = low; j < i; ++j) set(j, law.log_density(time - nodes[j]));
    return share_out(low, i);
  }
};

/** `nodes` are the origin and the events. They must rise, to `end` at most. */
template <typename Law>
HAWKES_INLINE Filtered filter(const Law& law, const VectorXd& nodes, const VectorXd& excitation,
                              double end, double tolerance) {
  const Index n = excitation.size();
  std::vector<Term> fates(n + 1);
  for (Index j = 0; j <= n && nodes[j] < end; ++j) fates[j] = law.log_survival(end - nodes[j]);

  Candidates live(n + 1);
  std::vector<Index> lows(n + 2);  // The oldest candidate at each node.
  std::vector<double> changes(n + 1);
  const double slack = std::log(tolerance);
  double births = 0, best = fates[0].value;  // The largest weight + fate.
  for (Index i = 1; i <= n; ++i) {
    Index low = lows[i];
    const double born = live.birth(law, nodes.data(), low, i).value;
    births += born;
    if (excitation[i - 1] == 0) {  // Surely an immigrant.
      lows[i + 1] = i;
      best = fates[i].value;
      continue;
    }
    while (low + 1 < i && live.shares[low] < tolerance
           && live.weights[low] + fates[low].value < best + slack) {
      ++low;
    }
    lows[i + 1] = low;
    changes[i] = std::log(excitation[i - 1]) - born;
    live.shift(low, i, changes[i]);
    best = std::max(best + changes[i], fates[i].value);
  }
  for (Index j = lows[n + 1]; j <= n; ++j) live.set(j, fates[j]);
  Filtered filtered{live.share_out(lows[n + 1], n + 1), VectorXd::Zero(n)};
  filtered.total.value += births;

  std::vector<double> chances(n + 1);  // Of being the immigrant before one of the nodes passed.
  for (Index j = lows[n + 1]; j <= n; ++j) chances[j] = live.shares[j];
  for (Index i = n; i > 0; --i) {
    const Index low = lows[i];
    const double child = sum_over(i - low, [&](Index j) { return chances[low + j]; });
    if (child > 0) filtered.by_excitation[i - 1] = child / excitation[i - 1];
    live.shift(lows[i + 1], i, -changes[i]);
    const Term born = live.birth(law, nodes.data(), low, i);
    const double chance = chances[i];
    for (Index j = low; j < i; ++j) chances[j] += chance * live.shares[j];
    filtered.total.by_shape += chance * born.by_shape;
    filtered.total.by_log_scale += chance * born.by_log_scale;
  }
  return filtered;
}

}  // namespace hawkes_ppl
