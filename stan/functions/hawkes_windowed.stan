// Excitation by a `kernel` of hawkes_families.stan, such as hawkes_gamma(shape, rate). Time is
// linear in the number of pairs of events within the kernel's range of lags. The times of events
// may be parameters.

/**
 * The lags beyond which a kernel begins and ends. Each is moved by the slack, so that 0.4 - 0.1
 * falls on the same side of a jump at 0.3 as 4 - 1 does of one at 3.
 */
vector hawkes_kernel_range(vector kernel, real slack) {
  real shortest = kernel[2] + kernel[3];
  return [shortest > slack ? shortest + slack : shortest, kernel[2] + kernel[4] + slack]';
}

/** The spans of the pairs within the kernel's range. */
array[,] int hawkes_kernel_spans(vector targets, vector sources, vector kernel) {
  vector[2] range = hawkes_kernel_range(kernel, hawkes_slack(targets, sources));
  return hawkes_spans(targets, sources, range[1], range[2]);
}

/** At each target, the sum of weight * kernel(target - source) over earlier sources. */
vector hawkes_kernel_sums(vector targets, vector sources, vector weights, vector kernel) {
  if (kernel[1] == 9 && kernel[2] == 0) {
    return hawkes_exp_sums(targets, sources, weights, kernel[5]);
  }
  array[rows(targets), 2] int spans = hawkes_kernel_spans(targets, sources, kernel);
  return hawkes_pair_sums(
    hawkes_density(hawkes_lags(targets, sources, spans) - kernel[2], kernel[1], kernel[5 : ]),
    weights, spans);
}

/** The integral of hawkes_kernel_sums from each of the sorted `edges` to the next. */
vector hawkes_kernel_areas(data vector edges, vector sources, vector weights, vector kernel) {
  array[rows(edges), 2] int spans = hawkes_kernel_spans(edges, sources, kernel);
  vector[rows(edges)] spent = hawkes_pair_sums(
    hawkes_cumulative(hawkes_lags(edges, sources, spans) - kernel[2], kernel[1], kernel[5 : ]),
    weights, spans);
  vector[rows(edges) - 1] areas = zeros_vector(rows(edges) - 1);
  for (i in 1 : rows(areas)) {
    // A source that has left the range has spent its whole weight.
    areas[i] = spent[i + 1] - spent[i] + sum(weights[spans[i, 1] : spans[i + 1, 1] - 1]);
  }
  return areas;
}

/** The integral of hawkes_kernel_sums over the window. */
real hawkes_kernel_mass(vector sources, vector weights, data real start, data real end,
                        vector kernel) {
  return hawkes_kernel_areas([start, end]', sources, weights, kernel)[1];
}
