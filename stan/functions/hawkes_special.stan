// Special functions whose gradients stay accurate where those of the plain formulas do not.

/** The integral of exp(slope * u) from 0 to each x. It is smooth at a slope of 0. */
vector hawkes_exp_integral(vector x, real slope) {
  vector[rows(x)] y = slope * x;
  if (max(abs(y)) > 1e-3) {
    return expm1(y) / slope;
  }
  return x .* (1 + y / 2 .* (1 + y / 3 .* (1 + y / 4 .* (1 + y / 5))));
}

/**
 * The regularised lower incomplete gamma function at each x > 0, by its series. Stan's gamma_p
 * has a less accurate gradient.
 */
vector hawkes_gamma_p(real shape, vector x) {
  vector[rows(x)] term = exp(shape * log(x) - x - lgamma(shape + 1));
  vector[rows(x)] total = term;
  int k = 0;
  while (shape + k < max(x) || max(term) > 1e-17) {
    k += 1;
    term .*= x / (shape + k);
    total += term;
  }
  return total;
}

/**
 * The logarithm of the regularised upper incomplete gamma function at x > 0. Stan's gamma_lccdf
 * underflows in the tail. The continued fraction has a set depth, because at a whole shape its
 * value settles long before its gradient.
 */
real hawkes_log_gamma_q(real shape, real x) {
  if (x < shape + 1) {
    return log1m(hawkes_gamma_p(shape, [x]')[1]);
  }
  real depth = 10 + 120 / x + 10 * cbrt(shape);
  int k = 0;
  while (k < depth) {
    k += 1;
  }
  real excess = x - shape;
  real fraction = excess + (2 * k + 1);
  while (k > 0) {
    fraction = excess + (2 * k - 1) + k * (shape - k) / fraction;
    k -= 1;
  }
  return shape * log(x) - x - lgamma(shape) - log(fraction);
}

/** The logarithm of the chance that a standard normal exceeds z, however large z is. */
real hawkes_log_normal_tail(real z) {
  return (z < 20 ? log(erfc(z / sqrt2())) : hawkes_log_gamma_q(0.5, square(z) / 2)) - log(2);
}
