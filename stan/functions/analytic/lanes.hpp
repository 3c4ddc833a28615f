// What the arithmetic of `Lanes` lacks. Conditions are sign bits, as some compilers take the
// comparisons of wide vectors apart.
#pragma once

#include <limits>
#include <type_traits>

#include "buffers.hpp"
#include "vectors.hpp"

namespace hawkes_ppl {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

/** The least multiple of kLanes that is at least n. */
constexpr Index padded(Index n) { return (n + kLanes - 1) / kLanes * kLanes; }

HAWKES_INLINE Lanes splat(double x) { return x - Lanes{}; }

/** 0 to 7. */
HAWKES_INLINE Lanes lane_numbers() {
  return lanes_of([](double i) HAWKES_INLINE_LAMBDA { return i; });
}

/** This, `store`, `add_to` and `total` also take a single number. */
template <typename Real = Lanes>
HAWKES_INLINE Real load(const double* from) {
  if constexpr (std::is_same_v<Real, Lanes>) {
    return {load<Lanes::Four>(from), load<Lanes::Four>(from + 4)};
  } else {
    Real x;
    std::memcpy(&x, from, sizeof x);
    return x;
  }
}

template <typename Real>
HAWKES_INLINE void store(double* to, Real x) {
  std::memcpy(to, &x, sizeof x);
}

HAWKES_INLINE void store(double* to, Lanes x) { store(to, x.low), store(to + 4, x.high); }

template <typename Real>
HAWKES_INLINE void add_to(double* to, Real x) {
  store(to, load<Real>(to) + x);
}

/** `negative` where the sign of `test` is, and else `otherwise`. */
HAWKES_INLINE Lanes if_negative(Lanes test, Lanes negative, Lanes otherwise) {
  const LaneBits keep = (to_bits(test) >> 63) - 1;
  return from_bits((to_bits(otherwise) & keep) | (to_bits(negative) & ~keep));
}

/** The first `count` lanes of x, and then `rest`. */
HAWKES_INLINE Lanes first_lanes(Index count, Lanes x, double rest = 0) {
  return if_negative(lane_numbers() + 0.5 - static_cast<double>(count), x, splat(rest));
}

/** The same for numbers in memory, of which it reads no more than `count`. */
HAWKES_INLINE Lanes load_first(Index count, const double* from, double rest = 0) {
  if (count >= kLanes) return load(from);
  return lanes_of([&](Index i) HAWKES_INLINE_LAMBDA { return i < count ? from[i] : rest; });
}

HAWKES_INLINE double total(double x) { return x; }
HAWKES_INLINE double total(Lanes x) {
  const auto sums = x.low + x.high;
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

HAWKES_INLINE bool any_negative(Lanes x) {
  const auto bits = to_bits(x).low | to_bits(x).high;
  return ((bits[0] | bits[2]) | (bits[1] | bits[3])) >> 63;
}

HAWKES_INLINE Lanes magnitude(Lanes x) { return from_bits(to_bits(x) << 1 >> 1); }

/** log(1 + x) for x >= 0, given 1 / (1 + x). */
HAWKES_INLINE Lanes log_one_plus(Lanes x, Lanes inverse) {
  const Lanes rounded = 1 + x;
  return logarithm(rounded) + (x - (rounded - 1)) * inverse;
}

HAWKES_INLINE double dot(const double* a, const double* b, Index count) {
  Lanes sums{};
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) sums += load(a + i) * load(b + i);
  double sum = total(sums);
  for (; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

HAWKES_INLINE double add_up(const double* x, Index count) {
  return sum_over(count, [&](Index i) { return x[i]; });
}

/** to += factor * from. */
HAWKES_INLINE void add_scaled(double* to, double factor, const double* from, Index count) {
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) add_to(to + i, factor * load(from + i));
  for (; i < count; ++i) to[i] += factor * from[i];
}

}  // namespace hawkes_ppl
