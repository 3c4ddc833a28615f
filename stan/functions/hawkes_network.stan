// Excitation among types, by any kernels of hawkes_families.stan. A network is three things:
//   links      A row for each: its target type, its source type, and the number of its kernel.
//   strengths  Each link's branching. A pair of types may have several links, as in a mixture.
//   kernels    Links may share one. With several families, pass each through hawkes_padded.
// A dense matrix has all pairs as links, and a sparse one some. An outside type is only a source.

/** The links of a single type that has n kernels. */
array[,] int hawkes_own_links(int n) {
  array[n, 3] int links = rep_array(1, n, 3);
  links[ : , 3] = linspaced_int_array(n, 1, n);
  return links;
}

/** The least whole number n for which x <= e^n. Being whole, it counts as data. */
int hawkes_log_ceiling(real x) {
  int n = 0;
  while (n < 700 && exp(n) < x) {
    n += 1;
  }
  while (n > -700 && exp(n - 1) >= x) {
    n -= 1;
  }
  return n;
}

/** hawkes_omori_sums, on a grid that is made for these parameters. */
vector hawkes_omori_gridded_sums(data vector targets, data vector sources, vector weights, real c,
                                 real p, data real c_max, data real p_max) {
  return hawkes_omori_sums(
    targets, sources, weights, c, p,
    hawkes_grid(c_max / e(), c_max, p_max, max(targets) - min(sources)),
    hawkes_grid_decays(targets, sources,
                       hawkes_grid(c_max / e(), c_max, p_max, max(targets) - min(sources))));
}

/** hawkes_kernel_sums. It takes a power law in linear time too, unless that is delayed or steep. */
vector hawkes_any_sums(data vector targets, data vector sources, vector weights, vector kernel) {
  if (kernel[1] < 10 || kernel[2] > 0 || kernel[6] > 20 || !(abs(log(kernel[5])) < 30)
      || rows(targets) == 0 || rows(sources) == 0) {
    return hawkes_kernel_sums(targets, sources, weights, kernel);
  }
  real p = kernel[6] + (kernel[1] == 11);
  int log_c = hawkes_log_ceiling(kernel[5]);
  int log_p = hawkes_log_ceiling(p);
  return (kernel[1] == 11 ? kernel[6] * kernel[5] ^ kernel[6] : 1)
         * hawkes_omori_gridded_sums(targets, sources, weights, kernel[5], p, exp(log_c),
                                     exp(log_p));
}

/** At each of the sorted `targets`, the excitation of its type by the earlier sorted `sources`. */
vector hawkes_network_sums(data vector targets, data array[] int target_types, data vector sources,
                           data array[] int source_types, vector weights, data array[,] int links,
                           vector strengths, array[] vector kernels) {
  vector[rows(targets)] sums = zeros_vector(rows(targets));
  for (l in 1 : size(links)) {
    array[size(hawkes_rows_of(target_types, links[l, 1]))] int to
      = hawkes_rows_of(target_types, links[l, 1]);
    array[size(hawkes_rows_of(source_types, links[l, 2]))] int from
      = hawkes_rows_of(source_types, links[l, 2]);
    sums[to] += strengths[l] * hawkes_any_sums(targets[to], sources[from], weights[from],
                                               kernels[links[l, 3]]);
  }
  return sums;
}

/** The integral over the window of the excitation of all types. */
real hawkes_network_mass(data vector sources, data array[] int source_types, vector weights,
                         data real start, data real end, data array[,] int links, vector strengths,
                         array[] vector kernels) {
  real mass = 0;
  for (l in 1 : size(links)) {
    array[size(hawkes_rows_of(source_types, links[l, 2]))] int from
      = hawkes_rows_of(source_types, links[l, 2]);
    mass += strengths[l] * hawkes_kernel_mass(sources[from], weights[from], start, end,
                                              kernels[links[l, 3]]);
  }
  return mass;
}

/**
 * The log-likelihood with Poisson immigrants, but for the integral of the baseline.
 *
 * @param immigration The baseline of each target's type, at that target.
 * @param targets The scored events.
 * @param sources All events, history included.
 */
real hawkes_network_loglik(vector immigration, data vector targets, data array[] int target_types,
                           data vector sources, data array[] int source_types, vector weights,
                           data real start, data real end, data array[,] int links,
                           vector strengths, array[] vector kernels) {
  return hawkes_poisson_loglik(
    immigration + hawkes_network_sums(targets, target_types, sources, source_types, weights, links,
                                      strengths, kernels),
    hawkes_network_mass(sources, source_types, weights, start, end, links, strengths, kernels));
}

/** [gap, type]: the integral of each type's excitation from each sorted edge to the next. */
matrix hawkes_network_areas(data vector edges, int n_types, data vector sources,
                            data array[] int source_types, vector weights, data array[,] int links,
                            vector strengths, array[] vector kernels) {
  matrix[rows(edges) - 1, n_types] areas = rep_matrix(0, rows(edges) - 1, n_types);
  for (l in 1 : size(links)) {
    array[size(hawkes_rows_of(source_types, links[l, 2]))] int from
      = hawkes_rows_of(source_types, links[l, 2]);
    areas[ : , links[l, 1]] += strengths[l] * hawkes_kernel_areas(edges, sources[from],
                                                                  weights[from],
                                                                  kernels[links[l, 3]]);
  }
  return areas;
}
