// Excitation by the kernel rate * exp(-rate * lag), in linear time. `sources` and `targets`
// are sorted times, and `weights` has each source's impact, such as its branching.

/** At each target, the sum of weight * kernel(target - source) over earlier sources. */
vector hawkes_exp_sums(vector targets, vector sources, vector weights, real rate) {
  vector[rows(targets)] levels = zeros_vector(rows(targets));
  real level = 0; // Just after source j.
  int j = 0;
  for (i in 1 : rows(targets)) {
    while (j < rows(sources) && sources[j + 1] < targets[i]) {
      j += 1;
      level = fma(level, exp(rate * (sources[max(j - 1, 1)] - sources[j])), weights[j]);
    }
    if (j > 0) {
      levels[i] = level * exp(rate * (sources[j] - targets[i]));
    }
  }
  return rate * levels;
}

/** The integral of hawkes_exp_sums over the window. */
real hawkes_exp_mass(data vector sources, vector weights, data real start, data real end,
                     real rate) {
  int n_past = hawkes_count_before(sources, start);
  int n = hawkes_count_before(sources, end);
  real mass = -dot_product(weights[n_past + 1 : n], expm1(rate * (sources[n_past + 1 : n] - end)));
  return mass - expm1(rate * (start - end))
                * dot_product(weights[ : n_past], exp(rate * (sources[ : n_past] - start)));
}

/** The integral of hawkes_exp_sums from each of the sorted `edges` to the next. */
vector hawkes_exp_areas(data vector edges, data vector sources, vector weights, real rate) {
  vector[rows(edges)] areas = zeros_vector(rows(edges));
  real level = 0; // What is left of the kernels of the first j sources, at the edge before.
  int j = 0;
  for (i in 1 : rows(edges)) {
    areas[i] = -level * expm1(rate * (edges[max(i - 1, 1)] - edges[i]));
    level -= areas[i];
    while (j < rows(sources) && sources[j + 1] < edges[i]) {
      j += 1;
      areas[i] -= weights[j] * expm1(rate * (sources[j] - edges[i]));
      level += weights[j] * exp(rate * (sources[j] - edges[i]));
    }
  }
  return areas[2 : size(areas)];
}
