// Between Stan and the likelihoods: checks on the way in, and derivatives on the way out.
#pragma once

#include <limits>
#include <tuple>
#include <type_traits>
#include <vector>

#include "exponential.hpp"

namespace hawkes_ppl {

/** The number of times that are not at or after the one before. A NaN counts. */
HAWKES_INLINE Index count_disorder(const double* times, Index size) {
  Index count = 0;
  for (Index i = 1; i < size; ++i) count += !(times[i - 1] <= times[i]);
  return count;
}

inline Events checked_events(const char* function, const Times& times, double start, double end) {
  stan::math::check_finite(function, "start", start);
  stan::math::check_finite(function, "end", end);
  stan::math::check_greater_or_equal(function, "end", end, start);
  const double* first = times.data();
  const Index size = times.size();
  // Stan's checks would cost as much as the likelihood, so they run only to word the error.
  if (size
      && (vectorised<count_disorder>(first, size) || !std::isfinite(first[0])
          || first[size - 1] > end)) {
    const std::vector<double> copy(first, first + size);
    stan::math::check_finite(function, "times", copy);
    stan::math::check_sorted(function, "times", copy);
    stan::math::check_less_or_equal(function, "times", copy, end);
  }
  return {first, size, std::lower_bound(first, first + size, start) - first, start, end};
}

template <typename Vector, typename Matrix>
void check_parameters(const char* function, const Vector& baseline, const Matrix& branching,
                      const Matrix& rate) {
  stan::math::check_finite(function, "baseline", baseline);
  stan::math::check_nonnegative(function, "baseline", baseline);
  stan::math::check_finite(function, "branching", branching);
  stan::math::check_nonnegative(function, "branching", branching);
  stan::math::check_positive_finite(function, "rate", rate);
}

/** Give operand I its derivative, unless it is data. */
template <int I, typename Operand, typename Propagator, typename Derivative>
void set_partial(Propagator& propagator, const Derivative& derivative) {
  if constexpr (stan::is_var<Operand>::value && std::is_same_v<Derivative, double>) {
    stan::math::partials<I>(propagator)[0] = derivative;
  } else if constexpr (!stan::is_constant<Operand>::value) {
    stan::math::partials<I>(propagator) = derivative;
  }
}

/** The value as Stan's scalar, which carries the derivatives by those that are parameters. */
template <typename Derivatives, typename A, typename B, typename C>
stan::return_type_t<A, B, C> to_stan(double value, const Derivatives& derivatives, const A& a,
                                     const B& b, const C& c) {
  if (!std::isfinite(value)) {  // An intensity was 0, or overflowed.
    return -std::numeric_limits<double>::infinity();
  }
  auto propagator = stan::math::make_partials_propagator(a, b, c);
  set_partial<0, A>(propagator, std::get<0>(derivatives));
  set_partial<1, B>(propagator, std::get<1>(derivatives));
  set_partial<2, C>(propagator, std::get<2>(derivatives));
  return propagator.build(value);
}

}  // namespace hawkes_ppl
