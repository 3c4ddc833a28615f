// The law of one bin's counts in hawkes_cascade.stan, and its derivatives.
#pragma once

#include "lanes.hpp"

namespace hawkes_ppl {

/**
 * I - A for A >= 0, by elimination without pivoting. All pivots are positive just if the spectral
 * radius of A is below 1. Each row is worked on only between its first and last entry.
 */
struct Elimination {
  Index size = 0;
  Doubles matrix;  // Row by row.
  std::vector<Index> first, last;

  void reset(Index n) {
    size = n, matrix.assign(n * n, 0), first.resize(n), last.resize(n);
    for (Index k = 0; k < n; ++k) matrix[k * n + k] = 1, first[k] = last[k] = k;
  }

  void subtract(Index k, Index j, double value) {
    matrix[k * size + j] -= value;
    first[k] = std::min(first[k], j), last[k] = std::max(last[k], j);
  }

  /** The logarithm of the determinant, or NaN. */
  HAWKES_INLINE double factorise() {
    double product = 1, logs = 0;
    for (Index k = 0; k < size; ++k) {
      double* row = &matrix[k * size];
      for (Index j = first[k]; j < k; ++j) {
        if (row[j] == 0) continue;
        row[j] /= matrix[j * size + j];
        add_scaled(row + j + 1, -row[j], &matrix[j * size + j] + 1, last[j] - j);
        last[k] = std::max(last[k], last[j]);
      }
      if (!(row[k] > 0)) return kNaN;
      if ((product *= row[k]) < 1e-100) logs += std::log(std::exchange(product, 1));
    }
    return logs + std::log(product);
  }

  /** In place, for so many right-hand sides that lie side by side. */
  HAWKES_INLINE void solve(double* x, Index width) const {
    const auto subtract_rows = [&](Index k, Index low, Index high) HAWKES_INLINE_LAMBDA {
      const double* row = &matrix[k * size];
      if (width == 1) x[k] -= dot(row + low, x + low, high - low);
      for (Index j = low; width > 1 && j < high; ++j) {
        if (row[j] != 0) add_scaled(x + k * width, -row[j], x + j * width, width);
      }
    };
    for (Index k = 0; k < size; ++k) subtract_rows(k, first[k], k);
    for (Index k = size - 1; k >= 0; --k) {
      subtract_rows(k, k + 1, last[k] + 1);
      const double inverse = 1 / matrix[k * size + k];
      for (Index i = 0; i < width; ++i) x[k * width + i] *= inverse;
    }
  }

  HAWKES_INLINE void solve_transposed(double* x) const {
    for (Index k = 0; k < size; ++k) {
      x[k] /= matrix[k * size + k];
      add_scaled(x + k + 1, -x[k], &matrix[k * size + k] + 1, last[k] - k);
    }
    for (Index k = size - 1; k >= 0; --k) {
      add_scaled(x + first[k], -x[k], &matrix[k * size + first[k]], k - first[k]);
    }
  }
};

constexpr double kFew = 10;

/** What Stirling's formula lacks of lgamma(1 / u), and its derivative. */
inline std::pair<double, double> stirling(double u) {
  if (u > 1 / kFew) {
    const double n = 1 / u, log_n = -std::log(u);
    return {stan::math::lgamma(n) - (n - 0.5) * log_n + n - 0.9189385332046727,
            n * n * (log_n - u / 2 - stan::math::digamma(n))};
  }
  const double r = u * u;
  return {u * (1. / 12 - r * (1. / 360 - r * (1. / 1260 - r * (1. / 1680 - r / 1188)))),
          1. / 12 - r * (1. / 120 - r * (1. / 252 - r * (1. / 240 - r / 132)))};
}

/** (x - log(ratio)) / x^2 for ratio = 1 + x, also near 0 and -1. */
inline double shortfall(double x, double ratio) {
  if (std::abs(x) > 0.01) return (1 - std::log(ratio) / x) / x;
  const double tail = 1. / 6 - x * (1. / 7 - x * (1. / 8 - x / 9));
  return 1. / 2 - x * (1. / 3 - x * (1. / 4 - x * (1. / 5 - x * tail)));
}

/** The log-probability. A large count takes the saddle-point form, in which nothing cancels. */
inline double poisson(double count, double mean) {
  constexpr double factorials[] = {1, 1, 2, 6, 24, 120, 720, 5040, 40320, 362880};
  if (count == 0) return -mean;
  if (count < kFew && mean > 1e-30 && mean < 1e30) {
    double power = mean;
    for (int i = 1; i < count; ++i) power *= mean;
    return std::log(power / factorials[int(count)]) - mean;
  }
  const double deviance
      = (count - mean) * (count - mean) / count * shortfall(mean / count - 1, mean / count);
  return -deviance - std::log(6.283185307179586 * count) / 2 - stirling(1 / count).first;
}

struct Dispersed {
  double value, by_mean, by_alpha;
};

/** The log-probability at the variance mean + alpha * mean^2. */
inline Dispersed negative_binomial(double count, double mean, double alpha) {
  const double x = alpha * mean, grown = 1 + alpha * count, gap = (count - mean) / (1 + x);
  if (count < kFew) {
    double product = 1, slope = 0;
    for (int i = 0; i < count; ++i) {
      product *= (1 + i * alpha) * mean / ((1 + x) * (i + 1)), slope += i / (1 + i * alpha);
    }
    const double lack = shortfall(x, 1 + x), ratio = x < 1 ? 1 - x * lack : std::log1p(x) / x;
    const double bend = x < 1 ? 1 / (1 + x) - lack : (ratio - 1 / (1 + x)) / x;
    return {std::log(product) - mean * ratio, gap / mean,
            slope - mean * (count / (1 + x) - mean * bend)};
  }
  const auto late = stirling(alpha / grown), early = stirling(alpha);
  const double of_count = shortfall(-gap / count, mean * grown / (count * (1 + x)));
  const double of_size = shortfall(alpha * gap, grown / (1 + x));
  return {late.first - early.first - stirling(1 / count).first
              - std::log(6.283185307179586 * count * grown) / 2
              - gap * gap * (of_count / count + alpha * of_size),
          gap / mean,
          late.second / (grown * grown) - early.second - count / (2 * grown) + gap * gap * of_size};
}

/** Vectors go by scored type, or by the pairs of such types that are linked. */
struct Bin {
  struct Pair {
    int target, source;
    double within = 0, by_within = 0;
    double solved_for = kNaN;  // The value with which `families` was factorised.
  };

  Index size;
  std::vector<Pair> pairs;
  Doubles seen, founders, by_founders, means, by_mean;  // A missing count is below 0.

  explicit Bin(Index n)
      : size(n), seen(n), founders(n), by_founders(n), means(n), by_mean(n), rates(n), by_rate(n),
        sizes(n), by_size(n), places(n) {
    families.reset(n);
  }

  /** It says whether the cascade dies out. */
  HAWKES_INLINE bool find_means() {
    bool is_known = true;
    for (Pair& p : pairs) is_known &= std::exchange(p.solved_for, p.within) == p.within;
    if (!is_known) {
      families.reset(size);
      for (const Pair& p : pairs) families.subtract(p.target, p.source, p.within);
      if (std::isnan(families.factorise())) return false;
    }
    std::copy(founders.begin(), founders.end(), means.begin());
    families.solve(means.data(), 1);
    return true;
  }

  HAWKES_INLINE void pull_back_means() {
    families.solve_transposed(by_mean.data());
    for (Index k = 0; k < size; ++k) by_founders[k] += by_mean[k];
    for (Pair& p : pairs) p.by_within += by_mean[p.target] * means[p.source];
  }

  /** As hawkes_cascade_term. It adds the derivatives. */
  HAWKES_INLINE double cascade_term() {
    const auto filled = [&](int k) { return seen[k] < 0 ? means[k] : seen[k]; };
    for (Index k = 0; k < size; ++k) rates[k] = founders[k];
    for (const Pair& p : pairs) rates[p.target] += p.within * filled(p.source);
    double value = 0;
    Index n = 0;  // Only the types that occur are in the determinant.
    for (Index k = 0; k < size; ++k) {
      places[k] = seen[k] > 0 ? n++ : -1;
      by_rate[k] = seen[k] > 0 ? seen[k] / rates[k] - 1 : -(seen[k] == 0);
      value += seen[k] < 0 ? 0 : poisson(seen[k], rates[k]);
    }
    const auto each_pair = [&](auto act) HAWKES_INLINE_LAMBDA {
      for (Pair& p : pairs) {
        const Index k = places[p.target], j = places[p.source];
        if (k >= 0 && j >= 0) act(p, k, j, seen[p.target] / rates[p.target]);
      }
    };
    if (n == 1) {
      each_pair([&](Pair& p, Index, Index, double weight) {
        const double kept = 1 - weight * p.within, pull = weight / kept;
        value += std::log(kept), p.by_within -= pull;
        by_rate[p.target] += pull * p.within / rates[p.target];
      });
    } else if (n > 1) {
      kept.reset(n);
      inverse = kept.matrix;
      each_pair([&](Pair& p, Index k, Index j, double weight) {
        kept.subtract(k, j, weight * p.within);
      });
      value += kept.factorise();
      kept.solve(inverse.data(), n);
      each_pair([&](Pair& p, Index k, Index j, double weight) {
        const double pull = weight * inverse[j * n + k];
        p.by_within -= pull, by_rate[p.target] += pull * p.within / rates[p.target];
      });
    }
    for (Pair& p : pairs) {
      p.by_within += by_rate[p.target] * filled(p.source);
      if (seen[p.source] < 0) by_mean[p.source] += by_rate[p.target] * p.within;
    }
    for (Index k = 0; k < size; ++k) by_founders[k] += by_rate[k];
    return value;
  }

  /** As hawkes_dispersed_term, after `find_means`. It adds the derivatives. */
  double dispersed_term(const double* dispersion, double* by_dispersion) {
    Doubles &inflows = rates, &by_inflow = by_rate;
    for (Index k = 0; k < size; ++k) sizes[k] = 1, inflows[k] = by_inflow[k] = by_size[k] = 0;
    for (const Pair& p : pairs) {
      if (p.target == p.source) sizes[p.target] = 1 / (1 - p.within);
    }
    for (const Pair& p : pairs) {
      const double sent = p.within * sizes[p.source];
      if (p.target != p.source) inflows[p.target] += sent * sent * means[p.source];
    }
    double value = 0;
    for (Index k = 0; k < size; ++k) {
      const double mean = means[k], square = sizes[k] * sizes[k];
      if (seen[k] < 0) continue;
      if (mean < 1e-100) {
        value -= seen[k] > 0 ? kInfinity : mean, by_mean[k] -= 1;
        continue;
      }
      const double excess = (square - 1 + square * inflows[k] / mean) / mean;
      const Dispersed term = negative_binomial(seen[k], mean, excess + dispersion[k]);
      value += term.value, by_dispersion[k] += term.by_alpha;
      by_inflow[k] = term.by_alpha / mean * square / mean;
      by_size[k] = 2 * term.by_alpha / mean * sizes[k] * (1 + inflows[k] / mean);
      by_mean[k] += term.by_mean - (term.by_alpha * excess + by_inflow[k] * inflows[k]) / mean;
    }
    for (Pair& p : pairs) {
      if (p.target == p.source) continue;
      const double sent = p.within * sizes[p.source], pull = by_inflow[p.target] * sent;
      by_mean[p.source] += pull * sent;
      p.by_within += 2 * pull * sizes[p.source] * means[p.source];
      by_size[p.source] += 2 * pull * p.within * means[p.source];
    }
    for (Pair& p : pairs) {
      if (p.target == p.source) {
        p.by_within += by_size[p.target] * sizes[p.target] * sizes[p.target];
      }
    }
    return value;
  }

 private:
  Elimination families, kept;
  Doubles rates, by_rate, sizes, by_size, inverse;
  std::vector<Index> places;
};

}  // namespace hawkes_ppl
