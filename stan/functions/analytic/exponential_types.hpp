// The exponential likelihood of many types, with a rate for each pair.
#pragma once

#include <vector>

#include "exponential.hpp"

namespace hawkes_ppl {

/**
 * The state of every pair, as [target, source]. A source's column stands at the time of its
 * own latest event, so an event reads one row and writes one column.
 */
struct Pairs {
  const MatrixXd& rate;
  MatrixXd level, moment;
  VectorXd time, waiting;  // By source, as in State.

  Pairs(const MatrixXd& rates, double origin)
      : rate(rates),
        level(MatrixXd::Zero(rates.rows(), rates.cols())),
        moment(level),
        time(VectorXd::Constant(rates.cols(), origin)),
        waiting(VectorXd::Zero(rates.cols())) {}

  /** The state of one pair at a later time. */
  HAWKES_INLINE State at(Index target, Index source, double later) const {
    State state{time[source], level(target, source), moment(target, source), waiting[source]};
    state.move_to(later, rate(target, source));
    return state;
  }

  /** The states of one target's pairs at a later time: `at`, without a branch. */
  HAWKES_INLINE void read(Index target, double later, double* levels, double* moments) const {
    const Index size = rate.rows();
    const double *times = time.data(), *joining = waiting.data(), *rates = &rate(target, 0);
    const double *old_levels = &level(target, 0), *old_moments = &moment(target, 0);
    HAWKES_INDEPENDENT
    for (Index m = 0; m < size; ++m) {
      const double gap = later - times[m], factor = decay(-rates[m * size] * gap);
      const std::uint64_t moved = -std::uint64_t{gap > 0};  // All ones, or all zeros.
      levels[m] = factor * (old_levels[m * size] + from_bits(to_bits(joining[m]) & moved));
      moments[m] = factor * old_moments[m * size] + gap * levels[m];
    }
  }

  HAWKES_INLINE void move_to(Index source, double later) {
    const double gap = later - time[source], joining = waiting[source];
    if (gap == 0) return;
    const double* rates = &rate(0, source);
    double *levels = &level(0, source), *moments = &moment(0, source);
    HAWKES_INDEPENDENT
    for (Index k = 0; k < rate.rows(); ++k) {
      const double factor = decay(-rates[k] * gap);
      levels[k] = factor * (levels[k] + joining);
      moments[k] = factor * moments[k] + gap * levels[k];
    }
    time[source] = later;
    waiting[source] = 0;
  }

  HAWKES_INLINE void take(Index source, double later) {
    move_to(source, later);
    waiting[source] += 1;
  }
};

/** As `one_type`, with each of its sums kept for every pair. `types` count from 1. */
HAWKES_INLINE Loglik<VectorXd, MatrixXd> many_types(const Events& events, const int* types,
                                                    const VectorXd& baseline,
                                                    const MatrixXd& branching,
                                                    const MatrixXd& rate) {
  const Index n_types = baseline.size();
  Pairs pairs(rate, events.origin());
  for (Index i = 0; i < events.n_past; ++i) pairs.take(types[i] - 1, events.times[i]);
  for (Index m = 0; m < n_types; ++m) pairs.move_to(m, events.start);
  const MatrixXd first_level = pairs.level, first_moment = pairs.moment;

  double logs = 0;
  VectorXd by_baseline = VectorXd::Zero(n_types), counts = by_baseline;
  // These three are [source, target], so that an event touches one column of each.
  MatrixXd by_level = MatrixXd::Zero(n_types, n_types), by_moment = by_level;
  const MatrixXd jump = branching.cwiseProduct(rate).transpose();
  std::vector<double> levels(n_types), moments(n_types);
  for (Index i = events.n_past; i < events.size; ++i) {
    const Index k = types[i] - 1;
    pairs.read(k, events.times[i], levels.data(), moments.data());
    const double* jumps = &jump(0, k);
    double intensity = baseline[k], *level_sums = &by_level(0, k), *moment_sums = &by_moment(0, k);
    for (Index m = 0; m < n_types; ++m) intensity += jumps[m] * levels[m];
    const double inverse = 1 / intensity;
    logs += std::log(intensity);
    by_baseline[k] += inverse;
    HAWKES_INDEPENDENT
    for (Index m = 0; m < n_types; ++m) {
      level_sums[m] += inverse * levels[m];
      moment_sums[m] += inverse * moments[m];
    }
    pairs.take(k, events.times[i]);
    counts[k] += 1;
  }

  const double width = events.end - events.start;
  Loglik<VectorXd, MatrixXd> loglik{logs - baseline.sum() * width, by_baseline.array() - width,
                                    MatrixXd(n_types, n_types), MatrixXd(n_types, n_types)};
  for (Index m = 0; m < n_types; ++m) {
    std::vector<double> own;  // The times of this source, gathered once if they are needed.
    for (Index k = 0; k < n_types; ++k) {
      const State last = pairs.at(k, m, events.end);
      const double inflow = first_level(k, m) + counts[m];
      Mass mass{inflow - last.waiting - last.level, last.moment - first_moment(k, m)};
      if (has_cancelled(mass.value, inflow)) {
        if (own.empty()) {
          for (Index i = 0; i < events.size; ++i) {
            if (types[i] - 1 == m) own.push_back(events.times[i]);
          }
        }
        mass = {};
        for (double time : own) mass.add(time, events, rate(k, m));
      }
      loglik.value -= branching(k, m) * mass.value;
      loglik.by_branching(k, m) = rate(k, m) * by_level(m, k) - mass.value;
      loglik.by_rate(k, m)
          = branching(k, m) * (by_level(m, k) - rate(k, m) * by_moment(m, k) - mass.by_rate);
    }
  }
  return loglik;
}

}  // namespace hawkes_ppl
