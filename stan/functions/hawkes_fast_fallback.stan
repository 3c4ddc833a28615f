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
