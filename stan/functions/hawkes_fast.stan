// Faster twins of some functions, in C++ with hand-written gradients. Include this after
// hawkes.stan, and build with hawkes_analytic.hpp as the user header and with stanc's
// --allow-undefined, as hp.stan.model does. Where no C++ can be added, include
// hawkes_fast_fallback.stan instead of this file.
//
// The likelihoods keep every constant, reject bad data and parameters, and give -inf if an event
// is impossible. All have first derivatives only, so Stan's exact Hessians cannot use them.

/**
 * The log-likelihood of one sequence: the same as hawkes_exp_lpdf.
 *
 * @param times Sorted, and no later than `end`. Events before `start` excite, but are not
 *   scored. Events at one time do not excite each other.
 * @param start The start of the window.
 * @param end The end of the window.
 * @param baseline The rate of immigrants, at least 0.
 * @param branching The mean number of children of an event, at least 0.
 * @param rate The rate at which the kernel decays, above 0.
 */
real hawkes_exp_fast_lpdf(data vector times, data real start, data real end, real baseline,
                          real branching, real rate);

/**
 * The log-likelihood of one sequence with types: the same as hawkes_exp_multi_lpdf.
 *
 * @param types The type of each event, from 1 to the number of baselines.
 * @param baseline The rate of immigrants of each type.
 * @param branching The mean number of children, as [target, source].
 * @param rate The rate at which each kernel decays, as [target, source].
 */
real hawkes_exp_multi_fast_lpdf(data vector times, data array[] int types, data real start,
                                data real end, vector baseline, matrix branching, matrix rate);

/** The same as hawkes_network_sums, in linear time for every kernel. */
vector hawkes_network_fast_sums(data vector targets, data array[] int target_types,
                                data vector sources, data array[] int source_types, vector weights,
                                data array[,] int links, vector strengths, array[] vector kernels);

/** The same as hawkes_network_mass. */
real hawkes_network_fast_mass(data vector sources, data array[] int source_types, vector weights,
                              data real start, data real end, data array[,] int links,
                              vector strengths, array[] vector kernels);

/** The same as hawkes_network_loglik. It is faster than its two parts. */
real hawkes_network_fast_loglik(vector immigration, data vector targets,
                                data array[] int target_types, data vector sources,
                                data array[] int source_types, vector weights, data real start,
                                data real end, data array[,] int links, vector strengths,
                                array[] vector kernels);

/** The same as hawkes_linked_loglik. */
real hawkes_linked_fast_loglik(data vector targets, data array[] int target_types,
                               data vector sources, data array[] int source_types, vector weights,
                               data vector breaks, array[] vector baselines,
                               data array[,] int links, vector strengths, array[] vector kernels,
                               int link_function, vector scales);

/** The same as hawkes_cascade_loglik. */
real hawkes_cascade_fast_loglik(data matrix counts, data array[] int own_columns, int n_scored,
                                matrix immigrants, matrix modulation, data array[,] int links,
                                vector strengths, array[] matrix shares, vector dispersion);

/** The same as hawkes_spread_sums. */
vector hawkes_spread_fast_sums(data array[] int pair_bounds, data array[] int pair_sources,
                               data matrix pairs, vector weights, vector sizes, real exponent,
                               vector kernel, data real slack);

/** The same as hawkes_spread_masses. */
vector hawkes_spread_fast_masses(data array[] int events, data array[] int rim_bounds,
                                 data matrix rims, vector sizes, real exponent);

/** The same as hawkes_blind_loss. */
real hawkes_blind_fast_loss(data vector node_weights, vector rates, real duration);

/** The same as hawkes_gamma_p. */
vector hawkes_gamma_fast_p(real shape, vector x);

// The C++ part of hawkes_renewal_fast_loglik. It is not for other use, and has no fallback.
real hawkes_native_filter(data vector nodes, vector excitation, data real end, int law, real shape,
                          real scale, data real tolerance);

#include hawkes_fast_one_type.stan
#include hawkes_shares.stan

/** The same as hawkes_omori_sums. It needs no table of decays, and does not read the grid. */
vector hawkes_omori_fast_sums(data vector targets, data vector sources, vector weights, real c,
                              real p, data vector grid) {
  return hawkes_kernel_fast_sums(targets, sources, weights, hawkes_omori(c, p));
}

/** The same as hawkes_renewal_loglik. */
real hawkes_renewal_fast_loglik(data vector times, vector excitation, real integral,
                                data real origin, data real start, data real end, int law,
                                real shape, real scale, data real tolerance) {
  hawkes_renewal_check(times, origin, start, end, tolerance);
  hawkes_check_law(law, shape, scale);
  int n_past = hawkes_count_before(times, start);
  real whole = hawkes_native_filter(append_row(origin, times), excitation, end, law, shape, scale,
                                    tolerance);
  real past = hawkes_native_filter(append_row(origin, head(times, n_past)),
                                   head(excitation, n_past), hawkes_renewal_opening(times, start),
                                   law, shape, scale, tolerance);
  return is_inf(past) ? negative_infinity() : whole - past - integral;
}
