// The kernels of hawkes_windowed.stan. Stan cannot pass a function, so a kernel is a vector:
//   [family, delay, shortest lag, longest lag, parameters...]
// All but 1e-12 of its mass lies between the two lags, which count from the end of the delay.
// A new family needs a constructor, a line in each of the last two functions, one in
// hawkes_shares.stan, and its formulas in analytic/kernels.hpp.

/** A kernel without delay. It rejects an empty range of lags. */
vector hawkes_kernel(int family, real shortest, real longest, row_vector theta) {
  if (!(0 <= shortest && shortest < longest)) {
    reject("hawkes: a kernel's lags run from ", shortest, " to ", longest, ". They must rise",
           " from 0 or above.");
  }
  return append_col([family, 0, shortest, longest], theta)';
}

/** The gamma density. */
vector hawkes_gamma(real shape, real rate) {
  hawkes_check_parameter(shape, 0);
  hawkes_check_parameter(rate, 0);
  return hawkes_kernel(1, 0, (shape + 7.5 * sqrt(shape) + 28) / rate, [shape, rate]);
}

/** The normal density, cut at 0. */
vector hawkes_gaussian(real loc, real scale) {
  hawkes_check_parameter(scale, 0);
  return hawkes_kernel(2, 0, fmax(loc, 0) + 7.5 * scale, [loc, scale]);
}

/** lag / scale^2 * exp(-lag^2 / (2 * scale^2)). */
vector hawkes_rayleigh(real scale) {
  hawkes_check_parameter(scale, 0);
  return hawkes_kernel(3, 0, 7.5 * scale, [scale]);
}

/** Constant for shortest < lag <= longest. NUTS needs both edges fixed. */
vector hawkes_uniform(real shortest, real longest) {
  return hawkes_kernel(4, shortest, longest, [shortest, longest - shortest]);
}

/** 0 until `shortest`, then a straight rise for a time `rise`, and a straight fall for `fall`. */
vector hawkes_triangular(real shortest, real rise, real fall) {
  hawkes_check_parameter(rise, 0);
  hawkes_check_parameter(fall, 0);
  real longest = fmax(shortest + rise + fall, shortest * (1 + machine_precision()));
  return hawkes_kernel(5, shortest, longest, [shortest, rise, fall]);
}

/** In proportion to lag^-(1 + exponent) for shortest < lag <= longest, which NUTS needs fixed. */
vector hawkes_truncated_power_law(real exponent, real shortest, real longest) {
  hawkes_check_parameter(exponent, 0);
  hawkes_check_parameter(shortest, 0);
  real kept = -expm1(exponent * log(shortest / longest));
  return hawkes_kernel(6, shortest, longest, [exponent, shortest, kept]);
}

/** Lags with median `scale`, whose logarithm has the standard deviation `shape`. */
vector hawkes_log_normal(real shape, real scale) {
  hawkes_check_parameter(shape, 0);
  hawkes_check_parameter(scale, 0);
  return hawkes_kernel(7, 0, scale * exp(fmin(7.5 * shape, 300)), [shape, scale]);
}

/** Lags that outlast t with probability exp(-(t / scale)^shape). */
vector hawkes_weibull(real shape, real scale) {
  hawkes_check_parameter(shape, 0);
  hawkes_check_parameter(scale, 0);
  return hawkes_kernel(8, 0, scale * exp(fmin(3.5 / shape, 300)), [shape, scale]);
}

/** rate * exp(-rate * lag). */
vector hawkes_exponential(real rate) {
  hawkes_check_parameter(rate, 0);
  return hawkes_kernel(9, 0, 37 / rate, [rate]);
}

/** (lag + c)^-p, which is no density. */
vector hawkes_omori(real c, real p) {
  hawkes_check_parameter(c, 0);
  hawkes_check_parameter(p, 0);
  return hawkes_kernel(10, 0, positive_infinity(), [c, p]);
}

/** exponent / scale * (1 + lag / scale)^-(1 + exponent). */
vector hawkes_power_law(real scale, real exponent) {
  hawkes_check_parameter(scale, 0);
  hawkes_check_parameter(exponent, 0);
  return hawkes_kernel(11, 0, positive_infinity(), [scale, exponent]);
}

/** The same kernel with 7 elements, so that one array can hold any families. */
vector hawkes_padded(vector kernel) {
  return append_row(kernel, zeros_vector(7 - rows(kernel)));
}

/** kernel(lag - delay). NUTS can sample the delay if the kernel rises from 0 without a jump. */
vector hawkes_delayed(vector kernel, real delay) {
  hawkes_check_parameter(delay, 1);
  vector[rows(kernel)] delayed = kernel;
  delayed[2] += delay;
  return delayed;
}

/** A family's density, at lags `t` within its range. */
vector hawkes_density(vector t, real family, vector theta) {
  if (family == 1) {
    return exp((theta[1] - 1) * log(t) - theta[2] * t
               + (theta[1] * log(theta[2]) - lgamma(theta[1])));
  } else if (family == 2) {
    return exp(-0.5 * square((t - theta[1]) / theta[2]))
           / (sqrt(pi() / 2) * theta[2] * erfc(-theta[1] / (sqrt2() * theta[2])));
  } else if (family == 3) {
    return t / square(theta[1]) .* exp(-0.5 * square(t / theta[1]));
  } else if (family == 4) {
    return rep_vector(1 / theta[2], rows(t));
  } else if (family == 5) {
    return 2 / (theta[2] + theta[3]) * fmin((t - theta[1]) / theta[2], (sum(theta) - t) / theta[3]);
  } else if (family == 6) {
    return theta[1] / theta[3] * exp(-theta[1] * log(t / theta[2])) ./ t;
  } else if (family == 7) {
    return exp(-0.5 * square(log(t / theta[2]) / theta[1])) ./ (sqrt(2 * pi()) * theta[1] * t);
  } else if (family == 8) {
    vector[rows(t)] log_spent = theta[1] * log(t / theta[2]);
    return theta[1] * exp(log_spent - exp(log_spent)) ./ t;
  } else if (family == 9) {
    return theta[1] * exp(-theta[1] * t);
  } else if (family == 10) {
    return exp(-theta[2] * log(t + theta[1]));
  } else if (family == 11) {
    return theta[2] / theta[1] * exp(-(1 + theta[2]) * log1p(t / theta[1]));
  }
  reject("hawkes: there is no kernel family ", family, ".");
}

/** The integral of hawkes_density up to each `t`. */
vector hawkes_cumulative(vector t, real family, vector theta) {
  if (family == 1) {
    return hawkes_gamma_p(theta[1], theta[2] * t);
  } else if (family == 2) {
    real width = sqrt2() * theta[2];
    return 1 - erfc((t - theta[1]) / width) / erfc(-theta[1] / width);
  } else if (family == 3) {
    return -expm1(-0.5 * square(t / theta[1]));
  } else if (family == 4) {
    return (t - theta[1]) / theta[2];
  } else if (family == 5) {
    vector[rows(t)] falling = fdim(t, theta[1] + theta[2]);
    return (square(t - falling - theta[1]) / theta[2] + falling .* (2 - falling / theta[3]))
           / (theta[2] + theta[3]);
  } else if (family == 6) {
    return -expm1(-theta[1] * log(t / theta[2])) / theta[3];
  } else if (family == 7) {
    return 0.5 * erfc(-log(t / theta[2]) / (sqrt2() * theta[1]));
  } else if (family == 8) {
    return -expm1(-exp(theta[1] * log(t / theta[2])));
  } else if (family == 9) {
    return -expm1(-theta[1] * t);
  } else if (family == 10) {
    return theta[1] ^ (1 - theta[2]) * hawkes_exp_integral(log1p(t / theta[1]), 1 - theta[2]);
  } else if (family == 11) {
    return -expm1(-theta[2] * log1p(t / theta[1]));
  }
  reject("hawkes: there is no kernel family ", family, ".");
}
