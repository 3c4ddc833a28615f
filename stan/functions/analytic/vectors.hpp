// Arithmetic that compilers vectorise, and the choice of the vectors' width at run time.
// Hot loops index pointers or std::vectors: Eigen checks each index, which keeps a loop scalar.
#pragma once

#include <stan/model/model_header.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "eights.hpp"

// Before a loop whose arrays do not overlap, where there are too many for a check at run time.
#ifdef __clang__
#define HAWKES_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define HAWKES_INDEPENDENT _Pragma("GCC ivdep")
#endif

namespace hawkes_ppl {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Times = Eigen::Ref<const VectorXd>;

constexpr Index kBlock = 256;  // Events at a time, so that the buffers stay in the L1 cache.
constexpr Index kLanes = 8;    // Partial sums, since a compiler may not reorder a single one.
constexpr double kLog2 = 0.6931471805599453;

// Instruction sets --------------------------------------------------------------------------------

// Not on Windows, where GCC does not align the stack for AVX.
#if defined(__x86_64__) && !defined(_WIN32)
#define HAWKES_DISPATCH

template <auto Function, typename... Args>
__attribute__((target("avx512f,avx512dq,avx512vl,fma"))) auto with_avx512(const Args&... args) {
  return Function(args...);
}

template <auto Function, typename... Args>
__attribute__((target("avx2,fma"))) auto with_avx2(const Args&... args) {
  return Function(args...);
}
#endif

/** Call a HAWKES_INLINE function, compiled for the widest vectors that this processor has. */
template <auto Function, typename... Args>
auto vectorised(const Args&... args) {
#ifdef HAWKES_DISPATCH
  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    return with_avx512<Function>(args...);
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return with_avx2<Function>(args...);
  }
#endif
  return Function(args...);
}

// Arithmetic --------------------------------------------------------------------------------------

template <typename To, typename From>
HAWKES_INLINE To bit_cast(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

HAWKES_INLINE std::uint64_t to_bits(double x) { return bit_cast<std::uint64_t>(x); }
HAWKES_INLINE double from_bits(std::uint64_t bits) { return bit_cast<double>(bits); }

/** exp(x) for x <= 709, to a few ulp, and 0 below -708. It has no branch, so it vectorises. */
template <typename Real>
HAWKES_INLINE Real decay(Real x) {
  // x = k log(2) + r. Adding the rounder leaves k, with an exponent's bias, in the lowest bits.
  constexpr double rounder = 0x1.8p52 + 1023;
  constexpr double log2_high = 0.6931471803691238, log2_low = 1.9082149292705877e-10;
  const Real rounded = x * (1 / kLog2) + rounder, k = rounded - rounder;
  const Real r = (x - k * log2_high) - k * log2_low, r2 = r * r;
  // A Chebyshev fit to (exp(r) - 1 - r) / r^2, in pairs to shorten the chain.
  Real q = r * 2.510038549551032e-08 + 2.7620088445409746e-07;
  q = q * r2 + (r * 2.7557268459997064e-06 + 2.4801521295954376e-05);
  q = q * r2 + (r * 0.00019841269863053618 + 0.0013888888917213717);
  q = q * r2 + (r * 0.008333333333330062 + 0.04166666666662413);
  q = q * r2 + (r * 0.16666666666666669 + 0.5000000000000001);
  const Real power = from_bits(to_bits(rounded) << 52);
  const auto in_range = (to_bits(x + 708) >> 63) - 1;  // All ones, or all zeros.
  return from_bits(to_bits(power * (q * r2 + r) + power) & in_range);
}

/** exp(min(x, 600)), as hawkes_capped_exp. */
template <typename Real>
HAWKES_INLINE Real capped_exp(Real x) {
  const auto below = (to_bits(600 - x) >> 63) - 1;
  return decay(from_bits((to_bits(x) & below) | (to_bits(600.0) & ~below)));
}

/** log(x) for a positive normal x, to a few ulp, by the series of 2 artanh((m - 1) / (m + 1)). */
template <typename Real>
HAWKES_INLINE Real logarithm(Real x) {
  // x = m 2^k. The offset makes the exponent step at sqrt(2), which keeps m near 1.
  const std::uint64_t least = to_bits(0.7071067811865476);
  const auto bits = to_bits(x) + (to_bits(1.0) - least);
  const Real m = from_bits((bits << 12 >> 12) + least);
  const Real k = from_bits(bits >> 52 | to_bits(0x1p52)) - (0x1p52 + 1023);
  const Real s = (m - 1) / (m + 1), s2 = s * s, s4 = s2 * s2;
  Real q = (s2 * (2.0 / 19) + 2.0 / 17) + s4 * (2.0 / 21);
  q = q * s4 + (s2 * (2.0 / 15) + 2.0 / 13);
  q = q * s4 + (s2 * (2.0 / 11) + 2.0 / 9);
  q = q * s4 + (s2 * (2.0 / 7) + 2.0 / 5);
  return k * kLog2 + ((q * s4 + s2 * (2.0 / 3)) * s + (s + s));
}

/** The sum of the logarithms of 1 to kBlock numbers, at the cost of one logarithm. */
HAWKES_INLINE double sum_of_logs(const double* x, Index count) {
  constexpr std::uint64_t bias = 1023, fraction = (std::uint64_t{1} << 52) - 1;
  double mantissas[kBlock];
  std::uint64_t exponents = 0, abnormal = 0;
  for (Index i = 0; i < count; ++i) {
    const std::uint64_t bits = to_bits(x[i]), exponent = bits >> 52;
    mantissas[i] = from_bits((bits & fraction) | bias << 52);
    exponents += exponent;
    abnormal |= (exponent - 1) | (2 * bias - exponent);  // Wraps unless x is a normal number.
  }
  if (abnormal >> 63) {
    double sum = 0;
    for (Index i = 0; i < count; ++i) sum += std::log(x[i]);
    return sum;
  }
  // Fold the mantissas in half until one is left. It is below 2^kBlock, so it is finite.
  for (Index left = count; left > 1; left -= left / 2) {
    const Index half = left / 2;
    for (Index i = 0; i < half; ++i) mantissas[i] *= mantissas[left - half + i];
  }
  return std::log(mantissas[0]) + kLog2 * static_cast<std::int64_t>(exponents - bias * count);
}

/** The sum of term(i) for i from 0 to count - 1. */
template <typename Term>
HAWKES_INLINE double sum_over(Index count, Term term) {
  double lanes[kLanes] = {}, sum = 0;
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    for (Index lane = 0; lane < kLanes; ++lane) lanes[lane] += term(i + lane);
  }
  for (; i < count; ++i) sum += term(i);
  for (double lane : lanes) sum += lane;
  return sum;
}

}  // namespace hawkes_ppl
