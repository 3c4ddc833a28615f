// Excitation by a `kernel` of hawkes_families.stan, such as hawkes_gamma(shape, rate). Time is
// linear in the number of pairs of events within the kernel's range of lags.

/** The spans of the pairs within the kernel's range. */
array[,] int hawkes_kernel_spans(data vector targets, data vector sources, vector kernel) {
  return hawkes_spans(targets, sources, kernel[2] + kernel[3], kernel[2] + kernel[4]);
}

/** At each target, the sum of weight * kernel(target - source) over earlier sources. */
vector hawkes_kernel_sums(data vector targets, data vector sources, vector weights,
                          vector kernel) {
  array[rows(targets), 2] int spans = hawkes_kernel_spans(targets, sources, kernel);
  return hawkes_pair_sums(
    hawkes_density(hawkes_lags(targets, sources, spans) - kernel[2], kernel[1], kernel[5 : ]),
    weights, spans);
}

/** The integral of hawkes_kernel_sums from each of the sorted `edges` to the next. */
vector hawkes_kernel_areas(data vector edges, data vector sources, vector weights, vector kernel) {
  array[rows(edges), 2] int spans = hawkes_kernel_spans(edges, sources, kernel);
  vector[rows(edges)] spent = hawkes_pair_sums(
    hawkes_cumulative(hawkes_lags(edges, sources, spans) - kernel[2], kernel[1], kernel[5 : ]),
    weights, spans);
  vector[rows(edges) - 1] areas;
  for (i in 1 : rows(areas)) {
    // A source that has left the range has spent its whole weight.
    areas[i] = spent[i + 1] - spent[i] + sum(weights[spans[i, 1] : spans[i + 1, 1] - 1]);
  }
  return areas;
}

/** The integral of hawkes_kernel_sums over the window. */
real hawkes_kernel_mass(data vector sources, vector weights, data real start, data real end,
                        vector kernel) {
  return hawkes_kernel_areas([start, end]', sources, weights, kernel)[1];
}
