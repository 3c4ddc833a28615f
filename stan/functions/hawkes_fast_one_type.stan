// The fast functions of a network, for a single type. Both hawkes_fast.stan and its fallback
// include this.

/** The same as hawkes_kernel_sums, in linear time for every kernel. */
vector hawkes_kernel_fast_sums(data vector targets, data vector sources, vector weights,
                               vector kernel) {
  return hawkes_network_fast_sums(targets, ones_int_array(rows(targets)), sources,
                                  ones_int_array(rows(sources)), weights, {{1, 1, 1}}, [1]',
                                  {kernel});
}

/** The same as hawkes_kernel_mass. */
real hawkes_kernel_fast_mass(data vector sources, vector weights, data real start, data real end,
                             vector kernel) {
  return hawkes_network_fast_mass(sources, ones_int_array(rows(sources)), weights, start, end,
                                  {{1, 1, 1}}, [1]', {kernel});
}

/** hawkes_network_fast_loglik for one type. Each kernel has a strength. */
real hawkes_kernels_fast_loglik(vector immigration, data vector targets, data vector sources,
                                vector weights, data real start, data real end, vector strengths,
                                array[] vector kernels) {
  return hawkes_network_fast_loglik(immigration, targets, ones_int_array(rows(targets)), sources,
                                    ones_int_array(rows(sources)), weights, start, end,
                                    hawkes_own_links(size(kernels)), strengths, kernels);
}
