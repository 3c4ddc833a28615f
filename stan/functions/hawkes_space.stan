// Events with places. A spread depends on the distance r through z = r^2 / size, where a source's
// *size* is its squared scale. With an exponent above 0 its density is
//   exponent / (pi size) * (1 + z)^-(1 + exponent),
// and an exponent of 0 stands for the Gaussian, exp(-z / 2) / (2 pi size).
// The pairs and the rims are data, which hp.stan.data makes.

/**
 * At each target, the sum over its pairs of weight * kernel * spread.
 *
 * @param pair_bounds Target i has the rows pair_bounds[i] + 1 to pair_bounds[i + 1] of the pairs.
 * @param pair_sources For each pair, the place of its source in `weights` and `sizes`.
 * @param pairs A row for each: its lag, its squared distance, and how many pairs it stands for.
 * @param slack How far rounding may have moved a lag: see hawkes_kernel_range.
 */
vector hawkes_spread_sums(data array[] int pair_bounds, data array[] int pair_sources,
                          data matrix pairs, vector weights, vector sizes, real exponent,
                          vector kernel, data real slack) {
  vector[2] range = hawkes_kernel_range(kernel, slack);
  vector[size(pair_bounds) - 1] sums = zeros_vector(size(pair_bounds) - 1);
  for (i in 1 : rows(sums)) {
    for (p in pair_bounds[i] + 1 : pair_bounds[i + 1]) {
      if (range[1] < pairs[p, 1] && pairs[p, 1] <= range[2]) {
        int j = pair_sources[p];
        real z = pairs[p, 2] / sizes[j];
        sums[i] += pairs[p, 3] * weights[j] / (pi() * sizes[j])
                   * (exponent > 0 ? exponent * exp(-(1 + exponent) * log1p(z)) : exp(-z / 2) / 2)
                   * hawkes_density([pairs[p, 1] - kernel[2]]', kernel[1], kernel[5 : ])[1];
      }
    }
  }
  return sums;
}

/**
 * For each of some `events`, the mass of its spread within the region. That is a weighted sum of
 * its mass within a few radii, which are its *rim*.
 *
 * @param rim_bounds Event i has the rows rim_bounds[i] + 1 to rim_bounds[i + 1] of the rims.
 * @param rims A row for each radius: its square, and its weight.
 * @param sizes One for each of the `events`.
 */
vector hawkes_spread_masses(data array[] int events, data array[] int rim_bounds, data matrix rims,
                            vector sizes, real exponent) {
  vector[size(events)] masses = zeros_vector(size(events));
  for (i in 1 : size(events)) {
    int a = rim_bounds[events[i]] + 1;
    int b = rim_bounds[events[i] + 1];
    vector[b - a + 1] z = rims[a : b, 1] / sizes[i];
    masses[i] = -dot_product(rims[a : b, 2], expm1(exponent > 0 ? -exponent * log1p(z) : -z / 2));
  }
  return fmax(masses, 0);
}

/**
 * A penalty for sources whose place recurs, since the likelihood then has a pole at a size of 0.
 * It is exactly 0 unless a spread is narrower than `least_width`.
 */
real hawkes_fence(vector sizes, real exponent, data real least_width) {
  real least = square(least_width) * (1 + exponent);
  return min(sizes) < least ? dot_self(log(least ./ fmin(sizes, least))) / 2 : 0;
}

/**
 * Merged pairs are corrected by a *tilt*: offset + 20 * tanh(sum of these terms / 20). That makes
 * the value and the gradient exact at the parameters at which they were merged.
 *
 * @param tilt A row for each value: its reference, 1 if it is positive, and the slope there.
 */
real hawkes_tilt(vector values, data matrix tilt) {
  real rise = 0;
  for (i in 1 : rows(values)) {
    rise += tilt[i, 3] * (values[i] - tilt[i, 1])
            * (tilt[i, 2] > 0 ? 2 * tilt[i, 1] / (values[i] + tilt[i, 1]) : 1);
  }
  return rise;
}
