// Sums of a kernel that is a mixture of exponentials with fixed rates, as a power law's grid is:
//
//   sums[i] = sum over sources j before target i, and over rates m, of
//             weights[j] shares[m] exp(-rates[m] (targets[i] - sources[j])).
//
// The adjoint is the same sweep with time reversed and the two sets of times swapped, so nothing
// is kept between the two.
#pragma once

#include <vector>

#include "vectors.hpp"

namespace hawkes_ppl {

struct Mixture {
  VectorXd targets, sources, weights, shares, rates;
};

struct MixtureAdjoint {
  VectorXd by_weights, by_shares;
};

/** For each rate, the decayed sum of the weights that were taken in. Time may run either way. */
struct Levels {
  const Index size;
  const double *rates, *shares;
  std::vector<double> level;
  double time = 0;

  explicit Levels(const Mixture& mixture)
      : size(mixture.rates.size()),
        rates(mixture.rates.data()),
        shares(mixture.shares.data()),
        level(size) {}

  HAWKES_INLINE void move_to(double other) {
    const double gap = std::abs(other - time);
    if (gap == 0) return;
    for (Index m = 0; m < size; ++m) level[m] *= decay(-rates[m] * gap);
    time = other;
  }

  HAWKES_INLINE void take(double at, double weight) {
    move_to(at);
    for (Index m = 0; m < size; ++m) level[m] += weight;
  }

  HAWKES_INLINE double read(double at) {
    move_to(at);
    return sum_over(size, [&](Index m) { return shares[m] * level[m]; });
  }
};

HAWKES_INLINE VectorXd mixture_sums(const Mixture& mixture) {
  const auto& [targets, sources, weights, shares, rates] = mixture;
  VectorXd sums(targets.size());
  Levels levels(mixture);
  for (Index i = 0, j = 0; i < targets.size(); ++i) {
    for (; j < sources.size() && sources[j] < targets[i]; ++j) levels.take(sources[j], weights[j]);
    sums[i] = levels.read(targets[i]);
  }
  return sums;
}

HAWKES_INLINE MixtureAdjoint mixture_adjoint(const Mixture& mixture, const VectorXd& by_sums) {
  const auto& [targets, sources, weights, shares, rates] = mixture;
  MixtureAdjoint adjoint{VectorXd(sources.size()), VectorXd::Zero(rates.size())};
  double* by_shares = adjoint.by_shares.data();
  Levels levels(mixture);
  for (Index j = sources.size() - 1, i = targets.size() - 1; j >= 0; --j) {
    for (; i >= 0 && sources[j] < targets[i]; --i) levels.take(targets[i], by_sums[i]);
    adjoint.by_weights[j] = levels.read(sources[j]);
    const double weight = weights[j];
    for (Index m = 0; m < levels.size; ++m) by_shares[m] += weight * levels.level[m];
  }
  return adjoint;
}

}  // namespace hawkes_ppl
