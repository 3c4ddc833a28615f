// The exponential likelihood of one type. For one rate, the state at time t is
//
//   level  = sum over t_j < t of exp(-rate (t - t_j)),
//   moment = sum over t_j < t of (t - t_j) exp(-rate (t - t_j)) = -d level / d rate.
//
// It adds branching * rate * level to the intensity, and the integral of that over the
// window follows from the states at its two ends. So one forward pass gives the value and the
// whole gradient.
#pragma once

#include <tuple>

#include "vectors.hpp"

namespace hawkes_ppl {

// What one type and many types share --------------------------------------------------------------

/** One sequence. Its first `n_past` events are history: they excite, but are not scored. */
struct Events {
  const double* times;
  Index size, n_past;
  double start, end;

  double origin() const { return n_past ? times[0] : start; }
};

/** The log-likelihood and its derivatives. */
template <typename Vector, typename Matrix>
struct Loglik {
  double value;
  Vector by_baseline;
  Matrix by_branching, by_rate;

  auto derivatives() const { return std::tie(by_baseline, by_branching, by_rate); }
};

/** The integral over the window of the kernels of some events, and its derivative. */
struct Mass {
  double value = 0, by_rate = 0;

  /** Add one event's share. This is the slow way, but it does not cancel. */
  void add(double time, const Events& events, double rate) {
    const double from = std::max(time, events.start), width = events.end - from;
    const double left = std::exp(-rate * (from - time)), spent = -std::expm1(-rate * width);
    value += left * spent;
    by_rate += left * (width - (events.end - time) * spent);
  }
};

/** Whether a mass, found as the inflow less what is left at the end, lost too many digits. */
inline bool has_cancelled(double mass, double inflow) { return mass < 1e-3 * inflow; }

// One type ----------------------------------------------------------------------------------------

struct State {
  double time, level = 0, moment = 0;
  double waiting = 0;  // The events at `time`, which join the level once time moves on.

  HAWKES_INLINE void decay_by(double gap, double factor) {
    if (gap > 0) {
      level = factor * level + factor * waiting;  // Only one multiply-add waits for the level.
      moment = factor * moment + gap * level;
      waiting = 0;
    }
  }

  HAWKES_INLINE void move_to(double later, double rate) {
    decay_by(later - time, decay(-rate * (later - time)));
    time = later;
  }

  /** Take in 1 to kBlock events, and write down the level and moment that each one saw. */
  HAWKES_INLINE void take(const double* times, Index count, double rate, double* levels,
                          double* moments) {
    double gaps[kBlock], factors[kBlock];
    gaps[0] = times[0] - time;
    for (Index i = 1; i < count; ++i) gaps[i] = times[i] - times[i - 1];
    for (Index i = 0; i < count; ++i) factors[i] = decay(-rate * gaps[i]);
    for (Index i = 0; i < count; ++i) {
      decay_by(gaps[i], factors[i]);
      levels[i] = level;
      moments[i] = moment;
      waiting += 1;
    }
    time = times[count - 1];
  }
};

HAWKES_INLINE Loglik<double, double> one_type(const Events& events, double baseline,
                                              double branching, double rate) {
  alignas(64) double levels[kBlock], moments[kBlock], intensities[kBlock], inverses[kBlock];
  State state{events.origin()};
  for (Index at = 0; at < events.n_past; at += kBlock) {
    state.take(events.times + at, std::min(kBlock, events.n_past - at), rate, levels, moments);
  }
  state.move_to(events.start, rate);
  const double inflow = state.level + (events.size - events.n_past), first_moment = state.moment;

  // Sums over the events of log(intensity), and of 1, level and moment over the intensity.
  double logs = 0, by_baseline = 0, by_level = 0, by_moment = 0;
  const double jump = branching * rate;
  for (Index at = events.n_past; at < events.size; at += kBlock) {
    const Index count = std::min(kBlock, events.size - at);
    state.take(events.times + at, count, rate, levels, moments);
    for (Index i = 0; i < count; ++i) {
      intensities[i] = baseline + jump * levels[i];
      inverses[i] = 1 / intensities[i];
    }
    logs += sum_of_logs(intensities, count);
    by_baseline += sum_over(count, [&](Index i) { return inverses[i]; });
    by_level += sum_over(count, [&](Index i) { return inverses[i] * levels[i]; });
    by_moment += sum_over(count, [&](Index i) { return inverses[i] * moments[i]; });
  }
  state.move_to(events.end, rate);

  Mass mass{inflow - state.waiting - state.level, state.moment - first_moment};
  if (has_cancelled(mass.value, inflow)) {
    mass = {};
    for (Index i = 0; i < events.size; ++i) mass.add(events.times[i], events, rate);
  }
  const double width = events.end - events.start;
  return {logs - baseline * width - branching * mass.value, by_baseline - width,
          rate * by_level - mass.value, branching * (by_level - rate * by_moment - mass.by_rate)};
}

}  // namespace hawkes_ppl
