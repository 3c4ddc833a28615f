// The default prior of a network's links. Each z is strong with its given chance, and then
// gap + log(t^2), where t is student_t(4, 0, 1). Otherwise it is normal(level, 1), with one level
// for all, which is normal(0, 2).

/**
 * The logarithm of the integrand at a level, less the terms that do not depend on that.
 * Each link has these log odds of being strong if the level is 0.
 */
real hawkes_network_given_level(vector z, vector log_odds, real level) {
  return level * sum(z) - square(level) * (rows(z) + inv_square(2.0)) / 2
         + sum(log1p_exp(log_odds - level * z + square(level) / 2));
}

/** It integrates the level out by the trapezoid rule, outwards from the median of z. */
real hawkes_network_prior_lpdf(vector z, data vector chances, data real gap) {
  if (!(max(abs(z)) < 700)) {
    return negative_infinity();
  }
  vector[rows(z)] log_odds = (z + square(z)) / 2 - 2.5 * log1p_exp(z - (gap + log(4)))
                             + (logit(chances) + log(0.375 * sqrt(2 * pi())) - gap / 2);
  real spacing = inv_sqrt(rows(z) + 1);
  real middle = round(sort_asc(z)[(rows(z) + 1) %/% 2] / spacing);
  real top = negative_infinity();
  real total = negative_infinity();
  for (way in {-1, 1}) {
    real node = middle + (way > 0);
    while (1) {
      real value = hawkes_network_given_level(z, log_odds, node * spacing);
      if (!(value > top - 18)) {
        break;
      }
      top = fmax(top, value);
      total = is_inf(total) ? value : log_sum_exp(total, value);
      node += way;
    }
  }
  return total + std_normal_lupdf(z) + sum(log1m(chances)) + log(spacing / 2.0) - log(2 * pi()) / 2;
}

/** Half of what `hawkes_network_z` takes the softplus of. The stretched mean frees the level. */
vector hawkes_network_halves(vector y) {
  return (y + (cbrt(rows(y)) - 1) * mean(y)) / 2;
}

/** The z for the sampler's y. Above the knee, y goes with the square root of the link. */
vector hawkes_network_z(vector y, data real knee) {
  return knee + 2 * log(log1p_exp(hawkes_network_halves(y)));
}

/** The prior as a density of y. */
real hawkes_network_coordinates_lpdf(vector y, data vector chances, data real gap, data real knee) {
  vector[rows(y)] halves = hawkes_network_halves(y);
  return hawkes_network_prior_lupdf(hawkes_network_z(y, knee) | chances, gap) + log(rows(y)) / 3
         + sum(log_inv_logit(halves) - log(log1p_exp(halves)));
}
