// The functions of hawkes_fast.stan in pure Stan, for a build without the C++ header.
// Include this in its place, after hawkes.stan.

real hawkes_exp_fast_lpdf(data vector times, data real start, data real end, real baseline,
                          real branching, real rate) {
  return hawkes_exp_lpdf(times | start, end, baseline, branching, rate);
}

real hawkes_exp_multi_fast_lpdf(data vector times, data array[] int types, data real start,
                                data real end, vector baseline, matrix branching, matrix rate) {
  return hawkes_exp_multi_lpdf(times | types, start, end, baseline, branching, rate);
}

vector hawkes_omori_fast_sums(data vector targets, data vector sources, vector weights, real c,
                              real p, data vector grid) {
  return hawkes_omori_sums(targets, sources, weights, c, p, grid,
                           hawkes_grid_decays(targets, sources, grid));
}

real hawkes_renewal_fast_loglik(data vector times, vector excitation, real integral,
                                data real origin, data real start, data real end, int law,
                                real shape, real scale, data real tolerance) {
  return hawkes_renewal_loglik(times, excitation, integral, origin, start, end, law, shape, scale,
                               tolerance);
}

vector hawkes_network_fast_sums(data vector targets, data array[] int target_types,
                                data vector sources, data array[] int source_types, vector weights,
                                data array[,] int links, vector strengths, array[] vector kernels) {
  return hawkes_network_sums(targets, target_types, sources, source_types, weights, links,
                             strengths, kernels);
}

real hawkes_network_fast_mass(data vector sources, data array[] int source_types, vector weights,
                              data real start, data real end, data array[,] int links,
                              vector strengths, array[] vector kernels) {
  return hawkes_network_mass(sources, source_types, weights, start, end, links, strengths, kernels);
}

real hawkes_network_fast_loglik(vector immigration, data vector targets,
                                data array[] int target_types, data vector sources,
                                data array[] int source_types, vector weights, data real start,
                                data real end, data array[,] int links, vector strengths,
                                array[] vector kernels) {
  return hawkes_network_loglik(immigration, targets, target_types, sources, source_types, weights,
                               start, end, links, strengths, kernels);
}

real hawkes_linked_fast_loglik(data vector targets, data array[] int target_types,
                               data vector sources, data array[] int source_types, vector weights,
                               data vector breaks, array[] vector baselines,
                               data array[,] int links, vector strengths, array[] vector kernels,
                               int link_function, vector scales) {
  return hawkes_linked_loglik(targets, target_types, sources, source_types, weights, breaks,
                              baselines, links, strengths, kernels, link_function, scales);
}

real hawkes_cascade_fast_loglik(data matrix counts, data array[] int own_columns, int n_scored,
                                matrix immigrants, matrix modulation, data array[,] int links,
                                vector strengths, array[] matrix shares, vector dispersion) {
  return hawkes_cascade_loglik(counts, own_columns, n_scored, immigrants, modulation, links,
                               strengths, shares, dispersion);
}

vector hawkes_spread_fast_sums(data array[] int pair_bounds, data array[] int pair_sources,
                               data matrix pairs, vector weights, vector sizes, real exponent,
                               vector kernel, data real slack) {
  return hawkes_spread_sums(pair_bounds, pair_sources, pairs, weights, sizes, exponent, kernel,
                            slack);
}

vector hawkes_spread_fast_masses(data array[] int events, data array[] int rim_bounds,
                                 data matrix rims, vector sizes, real exponent) {
  return hawkes_spread_masses(events, rim_bounds, rims, sizes, exponent);
}

real hawkes_blind_fast_loss(data vector node_weights, vector rates, real duration) {
  return hawkes_blind_loss(node_weights, rates, duration);
}

vector hawkes_gamma_fast_p(real shape, vector x) {
  return hawkes_gamma_p(shape, x);
}

#include hawkes_fast_one_type.stan
#include hawkes_shares.stan
