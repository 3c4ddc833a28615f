// The C++ steps of a likelihood, with each mix of data and parameters, and their pure twins.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan

  real omori(int route, data vector targets, data vector sources, vector weights, real c, real p,
             data vector fixed_weights, data vector fixed) {
    if (route == 1) {
      return sum(log1p(hawkes_omori_fast_sums(targets, sources, 1 * weights, c, p,
                                              hawkes_grid(1e-3, 10, 3, 100))));
    }
    if (route == 2) {
      return sum(log1p(hawkes_omori_fast_sums(targets, sources, fixed_weights, c, p,
                                              hawkes_grid(1e-3, 10, 3, 100))));
    }
    return sum(log1p(hawkes_omori_fast_sums(targets, sources, weights, fixed[1], fixed[2],
                                            hawkes_grid(1e-3, 10, 3, 100))));
  }

  real renewal(int route, data vector times, vector excitation, data real start, data real end,
               int law, real shape, real scale, data real tolerance, data vector fixed_excitation,
               data vector fixed) {
    if (route == 1) {
      return hawkes_renewal_fast_loglik(times, 1 * excitation, 2, 0, start, end, law, shape, scale,
                                        tolerance);
    }
    if (route == 2) {
      return hawkes_renewal_fast_loglik(times, fixed_excitation, 2, 0, start, end, law, shape,
                                        scale, tolerance);
    }
    if (route == 3) {
      return hawkes_renewal_fast_loglik(times, excitation, 2, 0, start, end, law, fixed[1],
                                        fixed[2], tolerance);
    }
    return hawkes_renewal_loglik(times, excitation, 2, 0, start, end, law, shape, scale, tolerance);
  }
}
data {
  int route; // 1: all are parameters. 2: `each` is data. 3: `pair` is data. 4: pure Stan.
  int law; // 0 for the Omori kernel.
  int N, n_targets, n_each;
  vector[N] times;
  vector[n_targets] targets;
  real start, end, tolerance;
  vector[n_each] fixed_each;
  vector[2] fixed_pair;
}
parameters {
  vector[n_each] each; // Weights, or excitations.
  vector[2] pair; // c and p, or the shape and scale.
}
model {
  target += law ? renewal(route, times, each, start, end, law, pair[1], pair[2], tolerance,
                          fixed_each, fixed_pair)
            : omori(route, targets, times, each, pair[1], pair[2], fixed_each, fixed_pair);
}
