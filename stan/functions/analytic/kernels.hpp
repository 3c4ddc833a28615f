// The kernels of hawkes_families.stan, with their derivatives.
//
// A result has *rows*: the value, then its derivative by each parameter, and for a delayed kernel
// that by the delay. Lags and rows come in vectors of kLanes: [vector, row, lane].
#pragma once

#include "operands.hpp"

namespace hawkes_ppl {

enum Family {
  kGamma = 1,
  kGaussian,
  kRayleigh,
  kUniform,
  kTriangular,
  kTruncatedPowerLaw,
  kLogNormal,
  kWeibull,
  kExponential,
  kOmori,
  kPowerLaw,
};

constexpr Index kMostRows = 5;
constexpr double kRoot2 = 1.4142135623730951, kRoot2Pi = 2.5066282746310002;

/** lgamma and digamma, or NaN for a shape whose series would be too long. */
inline std::pair<double, double> gamma_functions(double shape) {
  if (!(0 < shape && shape < 1e8)) return {kNaN, kNaN};
  return {stan::math::lgamma(shape), stan::math::digamma(shape)};
}

struct Kernel {
  Family family;
  double delay, a, b, c;  // The last three are its parameters, in Stan's order.
  double from, to;        // It is 0 unless from < lag <= to.
  Index n_parameters, n_rows;
  double* slopes;  // By the elements of Stan's vector.
  // Constants of its formulas.
  double log_a, log_b, height = 0, psi = 0;

  /** The elements `first` to `first + length - 1` of an operand. */
  Kernel(const char* function, Operand& operand, Index first, Index length, double slack) {
    constexpr Index counts[] = {2, 2, 1, 2, 3, 3, 2, 2, 1, 2, 2};
    const double* x = operand.values.data() + first;
    stan::math::check_greater(function, "size of a kernel", length, 4);
    stan::math::check_bounded(function, "family of a kernel", x[0], 1, 11);
    family = static_cast<Family>(static_cast<int>(x[0]));
    n_parameters = counts[family - 1];
    stan::math::check_greater_or_equal(function, "size of a kernel", length, 4 + n_parameters);
    delay = x[1], a = x[4], b = n_parameters > 1 ? x[5] : 1, c = n_parameters > 2 ? x[6] : 1;
    from = delay + x[2] + (delay + x[2] > slack ? slack : 0), to = delay + x[3] + slack;
    n_rows = operand.varies() ? 1 + n_parameters + (delay > 0) : 1;
    slopes = operand.slopes.data() + first;
    log_a = std::log(a), log_b = std::log(b);
    if (family == kGamma) {
      std::tie(height, psi) = gamma_functions(a);
    } else if (family == kGaussian) {
      height = 2 / (kRoot2Pi * std::erfc(-a / (kRoot2 * b)));
      psi = height * std::exp(-a * a / (2 * b * b));
    }
  }

  /** Add the derivative by whatever a row after the first belongs to. */
  void add_slope(Index row, double slope) const {
    slopes[row > n_parameters ? 1 : 3 + row] += slope;
  }

  /** The lag at which it is highest. It rises before that, and falls after. */
  double peak() const {
    switch (family) {
      case kGamma: return delay + std::max(a - 1, 0.0) / b;
      case kGaussian:
      case kRayleigh: return delay + a;
      case kTriangular: return delay + a + b;
      case kLogNormal: return delay + b * std::exp(-a * a);
      case kWeibull: return delay + b * std::pow(std::max(1 - 1 / a, 0.0), 1 / a);
      default: return delay;
    }
  }

  /** Whether it may have a jump or a kink within these lags. */
  bool breaks_within(double low, double high) const {
    const bool is_bounded = family >= kUniform && family <= kTruncatedPowerLaw;
    return low <= from || (is_bounded && high >= to)
           || (family == kTriangular && low < peak() && peak() < high);
  }
};

/** A formula's value, and its derivatives by the three parameters and by the lag. */
struct Formula {
  Lanes value, by_a, by_b = {}, by_c = {}, by_lag = {};
};

/** The logarithm that the density takes, if any. */
HAWKES_INLINE Lanes log_of_lag(const Kernel& k, Lanes t) {
  switch (k.family) {
    case kGamma: return logarithm(t) + k.log_b;
    case kTruncatedPowerLaw:
    case kLogNormal:
    case kWeibull: return logarithm(t) - k.log_b;
    case kOmori: return logarithm(t + k.a);
    case kPowerLaw: return log_one_plus(t * (1 / k.a), k.a / (k.a + t));
    default: return t;
  }
}

HAWKES_INLINE Formula density(const Kernel& k, Lanes t, Lanes log_x) {
  const double a = k.a, b = k.b, c = k.c;
  const Lanes zero{};
  switch (k.family) {
    case kGamma: {
      const Lanes inverse = 1 / t, v = capped_exp(a * log_x - b * t - k.height) * inverse;
      return {v, (log_x - k.psi) * v, (a / b - t) * v, zero, ((a - 1) * inverse - b) * v};
    }
    case kGaussian: {
      const Lanes z = (t - a) * (1 / b), v = decay(-0.5 * z * z) * (k.height / b), s = v * (1 / b);
      return {v, (z - k.psi) * s, (z * z - 1 + k.psi * a / b) * s, zero, -z * s};
    }
    case kRayleigh: {
      const Lanes z2 = t * t * (1 / (a * a)), s = decay(-0.5 * z2) * (1 / (a * a));
      return {t * s, (z2 - 2) * t * s * (1 / a), zero, zero, (1 - z2) * s};
    }
    case kUniform: return {splat(1 / b), zero, splat(-1 / (b * b)), zero, zero};
    case kTriangular: {
      const Lanes x = t - a, side = x - b;
      const Lanes slope = if_negative(side, splat(2 / ((b + c) * b)), splat(-2 / ((b + c) * c)));
      const Lanes v = slope * if_negative(side, x, x - (b + c)), wider = v * (-1 / (b + c));
      return {v, -slope, wider - if_negative(side, v * (1 / b), slope),
              wider - if_negative(side, zero, slope + v * (1 / c)), slope};
    }
    case kTruncatedPowerLaw: {
      const Lanes inverse = 1 / t, v = capped_exp(-a * log_x) * inverse * (a / c);
      return {v, (1 / a - log_x) * v, v * (a / b), v * (-1 / c), -(1 + a) * inverse * v};
    }
    case kLogNormal: {
      const Lanes z = log_x * (1 / a), inverse = 1 / t;
      const Lanes v = decay(-0.5 * z * z) * inverse * (1 / (kRoot2Pi * a)), s = z * v * (1 / a);
      return {v, z * s - v * (1 / a), s * (1 / b), zero, -(s + v) * inverse};
    }
    case kWeibull: {
      const Lanes spent = capped_exp(a * log_x), inverse = 1 / t;
      const Lanes v = spent * decay(-spent) * inverse * a, s = (1 - spent) * v;
      return {v, v * (1 / a) + log_x * s, s * (-a / b), zero, (a * s - v) * inverse};
    }
    case kExponential: {
      const Lanes left = decay(-a * t);
      return {a * left, (1 - a * t) * left, zero, zero, -a * a * left};
    }
    case kOmori: {
      const Lanes v = capped_exp(-b * log_x), s = -b * v / (t + a);
      return {v, s, -log_x * v, zero, s};
    }
    default: {
      const Lanes inverse = 1 / (a + t), v = decay(-b * log_x) * inverse * b;
      const Lanes s = -(1 + b) * inverse * v;
      return {v, s + v * (b / a), (1 / b - log_x) * v, zero, s};
    }
  }
}

/** expm1(x) / x, and its derivative. */
HAWKES_INLINE Formula exprel(Lanes x) {
  Lanes mean = splat(1), slope{};
  for (int n = 10; n > 1; --n) {
    slope = (mean + x * slope) * (1.0 / n);
    mean = 1 + x * mean * (1.0 / n);
  }
  const Lanes small = magnitude(x) - 0.1, grown = capped_exp(x), inverse = 1 / x;
  const Lanes ratio = (grown - 1) * inverse;
  return {if_negative(small, mean, ratio), if_negative(small, slope, (grown - ratio) * inverse)};
}

HAWKES_INLINE Lanes normal_tail(Lanes z) {
  return lanes_of([&](Index i) HAWKES_INLINE_LAMBDA { return std::erfc(z[i] / kRoot2) / 2; });
}

/** By the series of hawkes_gamma_p. `by_b` is the derivative by log(x). */
HAWKES_INLINE Formula lower_gamma(double a, double log_gamma, double digamma, Lanes x) {
  const Lanes log_x = logarithm(x), front = capped_exp(a * log_x - x - log_gamma);
  Lanes term = front * (1 / a), sum = term, slope = term * (1 / a);
  double harmonic = 1 / a;
  for (double n = a + 1; !std::isnan(log_gamma) && n < a + 1e6; ++n) {
    term *= x * (1 / n), harmonic += 1 / n;
    sum += term, slope += term * harmonic;
    if (!any_negative(from_bits(to_bits(1e-17 - term) | to_bits(n - x)))) break;
  }
  return {sum, (log_x - digamma) * sum - slope, front};
}

/** The integral of the density up to t. It leaves out the derivative by the lag. */
HAWKES_INLINE Formula cumulative(const Kernel& k, Lanes t) {
  const double a = k.a, b = k.b, c = k.c;
  const Lanes zero{};
  switch (k.family) {
    case kGamma: {
      const Formula p = lower_gamma(a, k.height, k.psi, b * t);
      return {p.value, p.by_a, p.by_b * (1 / b)};
    }
    case kGaussian: {
      const Lanes z = (t - a) * (1 / b), height = decay(-0.5 * z * z) * k.height;
      const Lanes left = normal_tail(z) * (kRoot2Pi * k.height);
      return {1 - left, (left * k.psi - height) * (1 / b),
              (z * height + left * (k.psi * a / b)) * (-1 / b), zero};
    }
    case kRayleigh: {
      const Lanes z2 = t * t * (1 / (a * a));
      return {0.5 * z2 * exprel(-0.5 * z2).value, z2 * decay(-0.5 * z2) * (-1 / a), zero, zero};
    }
    case kUniform: return {(t - a) * (1 / b), splat(-1 / b), (a - t) * (1 / (b * b)), zero};
    case kTriangular: {
      const double width = b + c;
      const Lanes x = t - a, side = x - b, rest = width - x;
      const Lanes v = x * x * (1 / (width * b)), left = rest * rest * (1 / (width * c));
      const Lanes height = if_negative(side, x * (2 / (width * b)), rest * (2 / (width * c)));
      return {if_negative(side, v, 1 - left), -height,
              if_negative(side, v * (-1 / width - 1 / b), left * (1 / width) - height),
              if_negative(side, v * (-1 / width), left * (1 / width + 1 / c) - height)};
    }
    case kTruncatedPowerLaw: {
      const Lanes growth = logarithm(t) - k.log_b, left = capped_exp(-a * growth) * (1 / c);
      const Lanes v = growth * exprel(-a * growth).value * (a / c);
      return {v, growth * left, left * (-a / b), v * (-1 / c)};
    }
    case kLogNormal: {
      const Lanes z = (logarithm(t) - k.log_b) * (1 / a);
      const Lanes slope = decay(-0.5 * z * z) * (-1 / (kRoot2Pi * a));
      return {normal_tail(-z), z * slope, slope * (1 / b), zero};
    }
    case kWeibull: {
      const Lanes log_x = logarithm(t) - k.log_b, spent = capped_exp(a * log_x);
      const Lanes slope = spent * decay(-spent);
      return {spent * exprel(-spent).value, log_x * slope, slope * (-a / b), zero};
    }
    case kExponential: return {a * t * exprel(-a * t).value, t * decay(-a * t), zero, zero};
    case kOmori: {
      const Lanes x = t * (1 / a), growth = log_one_plus(x, 1 / (1 + x));
      const Lanes scaled = growth * std::exp((1 - b) * k.log_a);
      const Formula mean = exprel((1 - b) * growth);
      const Lanes v = scaled * mean.value;
      return {v, scaled * exprel(-b * growth).value * (-b / a),
              -k.log_a * v - scaled * growth * mean.by_a, zero};
    }
    default: {
      const Lanes x = t * (1 / a), inverse = 1 / (1 + x), growth = log_one_plus(x, inverse);
      const Lanes left = decay(-b * growth);
      return {b * growth * exprel(-b * growth).value, x * inverse * left * (-b / a), growth * left,
              zero};
    }
  }
}

HAWKES_INLINE void write_rows(const Kernel& k, const Formula& f, Index n_rows, double* out) {
  store(out, f.value);
  if (n_rows > 1) store(out + kLanes, f.by_a);
  if (n_rows > 2) store(out + 2 * kLanes, f.by_b);
  if (n_rows > 3) store(out + 3 * kLanes, f.by_c);
  if (n_rows > 1 + k.n_parameters) store(out + (n_rows - 1) * kLanes, -f.by_lag);
}

HAWKES_INLINE void fill_densities(const Kernel& kernel, const double* lags, Index n_vectors,
                                  Index n_rows, double* out) {
  const Kernel k = kernel;  // No store can then change it, so its quotients leave the loop.
  // Two short loops keep the processor busier than one long chain.
  for (Index i = 0; i < n_vectors * kLanes; i += kLanes) {
    store(out + i * n_rows, log_of_lag(k, load(lags + i) - k.delay));
  }
  for (Index i = 0; i < n_vectors * kLanes; i += kLanes) {
    double* rows = out + i * n_rows;
    write_rows(k, density(k, load(lags + i) - k.delay, load(rows)), n_rows, rows);
  }
}

/** The first `n_rows` rows of the density, at lags within the kernel's range. */
__attribute__((noinline)) inline void densities(const Kernel& kernel, const double* lags,
                                                Index n_vectors, Index n_rows, double* out) {
  vectorised<fill_densities>(kernel, lags, n_vectors, n_rows, out);
}

}  // namespace hawkes_ppl
