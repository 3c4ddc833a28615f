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

// The C++ parts of the two functions below. They are not for other use, and have no fallback.
vector hawkes_native_sums(data vector targets, data vector sources, vector weights, vector shares,
                          data vector rates);
real hawkes_native_filter(data vector nodes, vector excitation, data real end, int law, real shape,
                          real scale, data real tolerance);

/** The same as hawkes_omori_sums, without its table of decays. */
vector hawkes_omori_fast_sums(data vector targets, data vector sources, vector weights, real c,
                              real p, data vector grid) {
  hawkes_grid_check(grid, targets, sources);
  vector[rows(grid)] shares = hawkes_grid_shares(grid, c, p);
  int first = 1; // Faster rates are there for a smaller c.
  while (grid[first + 1] * c > hawkes_grid_top(p)) {
    first += 1;
  }
  return hawkes_native_sums(targets, sources, weights, shares[first : ], grid[first : ]);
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
