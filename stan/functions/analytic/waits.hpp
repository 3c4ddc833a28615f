// The laws of hawkes_waits.stan. Their log-densities have no branch, so they vectorise.
#pragma once

#include "vectors.hpp"

namespace hawkes_ppl {

/** A logarithm, and its derivatives by a law's shape and by the logarithm of its scale. */
struct Term {
  double value = 0, by_shape = 0, by_log_scale = 0;
};

struct Weibull {
  double shape, log_shape, log_scale;

  Weibull(double shape, double scale)
      : shape(shape), log_shape(std::log(shape)), log_scale(std::log(scale)) {}

  HAWKES_INLINE Term log_survival(double wait) const {
    const double x = logarithm(wait) - log_scale, spent = capped_exp(shape * x);
    return {-spent, -x * spent, shape * spent};
  }

  HAWKES_INLINE Term log_density(double wait) const {
    const double x = logarithm(wait) - log_scale;
    const Term left = log_survival(wait);
    return {left.value + (shape - 1) * x + (log_shape - log_scale), left.by_shape + x + 1 / shape,
            left.by_log_scale - shape};
  }
};

struct Gamma {
  double shape, rate, log_scale, log_norm, psi;

  Gamma(double shape, double scale)
      : shape(shape),
        rate(1 / scale),
        log_scale(std::log(scale)),
        log_norm(stan::math::lgamma(shape)),
        psi(stan::math::digamma(shape)) {}

  HAWKES_INLINE Term log_density(double wait) const {
    const double x = wait * rate, log_x = logarithm(wait) - log_scale;
    return {(shape - 1) * log_x - x - (log_norm + log_scale), log_x - psi, x - shape};
  }

  Term log_survival(double wait) const {
    const double x = wait * rate, log_x = std::log(wait) - log_scale;
    const double log_front = shape * log_x - x - log_norm, front_slope = log_x - psi;
    if (x < shape + 1) {
      const auto [series, slope] = lower_series(x);
      const double front = std::exp(log_front), left = 1 - front * series;
      return {std::log1p(-front * series), -front * (front_slope * series + slope) / left,
              front / left};
    }
    const auto [fraction, log_slope] = upper_fraction(x);
    return {log_front + std::log(fraction), front_slope + log_slope, 1 / fraction};
  }

  // The incomplete gamma functions, in units of x^shape exp(-x) / Gamma(shape).

  /** The lower one by its series, and its derivative by the shape. */
  std::pair<double, double> lower_series(double x) const {
    double term = 1 / shape, log_slope = -term, sum = 0, slope = 0;
    for (double n = 1; term > 1e-17 * sum; ++n) {
      sum += term;
      slope += term * log_slope;
      term *= x / (shape + n);
      log_slope -= 1 / (shape + n);
    }
    return {sum, slope};
  }

  /** The upper one by Lentz's method, and the derivative of its logarithm by the shape. */
  std::pair<double, double> upper_fraction(double x) const {
    double b = x + 1 - shape, fraction = 1 / b, log_slope = fraction;
    double c = stan::math::INFTY, c_slope = 0, d = b, d_slope = -1, change = 1;
    for (double n = 1; change > 1e-15 && n < 1e5; ++n) {
      const double a = n * (shape - n);
      b += 2;
      c_slope = (n - a * c_slope / c) / c - 1;
      d_slope = (n - a * d_slope / d) / d - 1;
      c = b + a / c;
      d = b + a / d;
      fraction *= c / d;
      log_slope += c_slope / c - d_slope / d;
      change = std::abs(c / d - 1) + std::abs(c_slope / c - d_slope / d);
    }
    return {fraction, log_slope};
  }
};

struct LogNormal {
  double precision, log_shape, log_scale;

  LogNormal(double shape, double scale)
      : precision(1 / shape), log_shape(std::log(shape)), log_scale(std::log(scale)) {}

  HAWKES_INLINE Term log_density(double wait) const {
    const double log_wait = logarithm(wait), z = (log_wait - log_scale) * precision;
    return {-0.5 * z * z - log_wait - (log_shape + stan::math::HALF_LOG_TWO_PI),
            (z * z - 1) * precision, z * precision};
  }

  Term log_survival(double wait) const {
    const double z = (std::log(wait) - log_scale) * precision;
    const double log_height = -0.5 * z * z - stan::math::HALF_LOG_TWO_PI;
    double value, hazard;
    if (z < 35) {
      value = std::log(0.5 * std::erfc(z * stan::math::INV_SQRT_TWO));
      hazard = std::exp(log_height - value);
    } else {  // The asymptotic series, where erfc underflows.
      const double r = 1 / (z * z);
      hazard = z / (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r)))));
      value = log_height - std::log(hazard);
    }
    return {value, hazard * z * precision, hazard * precision};
  }
};

}  // namespace hawkes_ppl
