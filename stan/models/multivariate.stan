// Many types and exponential kernels. All sequences share the parameters.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan
  #include parts/priors.stan

  vector by_sequence(data vector times, data array[] int types, data array[] int bounds,
                     data vector start, data vector end, vector baseline, matrix branching,
                     matrix rate) {
    vector[rows(start)] terms;
    for (s in 1 : rows(start)) {
      terms[s] = hawkes_exp_multi_fast_lpdf(times[bounds[s] + 1 : bounds[s + 1]]
                                            | types[bounds[s] + 1 : bounds[s + 1]], start[s],
                                            end[s], baseline, branching, rate);
    }
    return terms;
  }
}
data {
  #include parts/events.stan
  int<lower=1> K; // Types.
  array[N] int<lower=1, upper=K> types;
  int<lower=1> R; // Distinct rates.
  array[K * K] int<lower=1, upper=R> rate_of_pair; // Pairs go row by row: [target, source].
  matrix<lower=0>[K, 2] baseline_prior;
  matrix<lower=0>[K * K, 2] branching_prior;
  // K * K under the prior of hawkes_network_prior.stan, whose y is then branching_z. Else 0.
  int<lower=0> L;
  vector<lower=0, upper=1>[L] branching_chances;
  real branching_gap, branching_knee;
  matrix<lower=0>[R, 2] kernel_rate_prior;
}
transformed data {
  #include parts/checks.stan
}
parameters {
  vector[n_free(baseline_prior)] baseline_z;
  vector[n_free(branching_prior)] branching_z;
  vector[n_free(kernel_rate_prior)] kernel_rate_z;
}
transformed parameters {
  vector[K] baseline = log_normal(baseline_z, baseline_prior);
  matrix[K, K] branching = to_matrix(
    log_normal(L > 0 ? hawkes_network_z(branching_z, branching_knee) : branching_z,
               branching_prior),
    K, K, 0);
  vector[R] kernel_rate = log_normal(kernel_rate_z, kernel_rate_prior);
}
model {
  baseline_z ~ std_normal();
  if (L > 0) {
    branching_z ~ hawkes_network_coordinates(branching_chances, branching_gap, branching_knee);
  } else {
    branching_z ~ std_normal();
  }
  kernel_rate_z ~ std_normal();
  target += by_sequence(times, types, bounds, start, end, baseline, branching,
                        to_matrix(kernel_rate[rate_of_pair], K, K, 0));
}
generated quantities {
  vector[n_terms] log_lik;
  {
    matrix[K, K] rate = to_matrix(kernel_rate[rate_of_pair], K, K, 0);
    if (log_lik_by == 1) {
      log_lik = by_sequence(times, types, bounds, start, end, baseline, branching, rate);
    } else if (log_lik_by == 2) {
      log_lik = hawkes_exp_multi_terms(times, types, start[1], end[1], baseline, branching, rate);
    }
  }
}
