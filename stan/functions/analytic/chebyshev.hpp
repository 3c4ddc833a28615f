// Polynomials of 16 terms on [-1, 1], in Chebyshev's basis. A matrix is [from, to].
#pragma once

#include <array>

#include "lanes.hpp"

namespace hawkes_ppl {

constexpr Index kOrder = 2 * kLanes;
using Terms = std::array<double, kOrder>;
using Square = std::array<double, kOrder * kOrder>;

/** out += in * matrix, for each of so many matrices and outputs. */
HAWKES_INLINE void add_products(const double* in, const double* matrices, Index count,
                                double* out) {
  for (Index m = 0; m < count; ++m, matrices += kOrder * kOrder, out += kOrder) {
    Lanes sums[4] = {load(out), load(out + kLanes)};
    for (Index i = 0; i < kOrder; i += 2) {
      const double* row = matrices + i * kOrder;
      sums[0] += in[i] * load(row), sums[1] += in[i] * load(row + kLanes);
      sums[2] += in[i + 1] * load(row + kOrder), sums[3] += in[i + 1] * load(row + kOrder + kLanes);
    }
    store(out, sums[0] + sums[2]);
    store(out + kLanes, sums[1] + sums[3]);
  }
}

/** The same for so many inputs and one matrix. */
HAWKES_INLINE void add_transformed(const double* in, Index count, const double* matrix,
                                   double* out) {
  for (Index i = 0; i < count; ++i) add_products(in + i * kOrder, matrix, 1, out + i * kOrder);
}

inline Square transposed(const Square& matrix) {
  Square out;
  for (Index i = 0; i < kOrder * kOrder; ++i) out[i] = matrix[i % kOrder * kOrder + i / kOrder];
  return out;
}

/** The polynomials at x. */
HAWKES_INLINE void fill_basis(Lanes x, Lanes* basis) {
  basis[0] = splat(1), basis[1] = x, basis[2] = 2 * x * x - 1, basis[3] = (2 * basis[2] - 1) * x;
  const Lanes twice = 2 * basis[2];  // Two chains of half the length.
  for (Index n = 4; n < kOrder; ++n) basis[n] = twice * basis[n - 2] - basis[n - 4];
}

HAWKES_INLINE Lanes evaluate(const double* terms, const Lanes* basis) {
  Lanes even{}, odd{};
  for (Index n = 0; n < kOrder; n += 2) {
    even += terms[n] * basis[n], odd += terms[n + 1] * basis[n + 1];
  }
  return even + odd;
}

struct Chebyshev {
  Terms points;           // As hawkes_chebyshev_points.
  Square from_values;     // At those points, to terms.
  Square to_halves[2];    // A polynomial's terms, to those on the lower and the upper half.
  Square from_halves[2];  // The transposes, which gather moments.

  Chebyshev() {
    const double angle = std::acos(-1.0) / (kOrder - 1);
    const auto halved = [](Index i) { return i % (kOrder - 1) ? 1 : 0.5; };
    for (Index i = 0; i < kOrder; ++i) {
      points[i] = -std::cos(angle * i);
      for (Index n = 0; n < kOrder; ++n) {
        from_values[i * kOrder + n]
            = std::cos(angle * n * (kOrder - 1 - i)) * halved(i) * halved(n) * 2 / (kOrder - 1);
      }
    }
    for (int side : {0, 1}) {  // By the recurrence, in which every number is exact.
      double* rows = to_halves[side].data();
      to_halves[side] = {1};
      rows[kOrder] = side - 0.5, rows[kOrder + 1] = 0.5;
      for (Index n = 2; n < kOrder; ++n) {
        double *row = rows + n * kOrder, *last = row - kOrder;
        for (Index m = 0; m < n; ++m) {
          row[m] += (2 * side - 1) * last[m] - last[m - kOrder];
          row[m + 1] += last[m] / 2, row[std::abs(m - 1)] += last[m] / 2;
        }
      }
      from_halves[side] = transposed(to_halves[side]);
    }
  }
};

inline const Chebyshev& chebyshev() {
  static const Chebyshev tables;
  return tables;
}

}  // namespace hawkes_ppl
