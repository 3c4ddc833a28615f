// One type and the exponential kernel. All sequences share the parameters.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan
  #include parts/priors.stan

  vector by_sequence(data vector times, data array[] int bounds, data vector start,
                     data vector end, real baseline, real branching, real rate) {
    vector[rows(start)] terms;
    for (s in 1 : rows(start)) {
      terms[s] = hawkes_exp_fast_lpdf(times[bounds[s] + 1 : bounds[s + 1]] | start[s], end[s],
                                      baseline, branching, rate);
    }
    return terms;
  }
}
data {
  #include parts/events.stan
  matrix<lower=0>[1, 2] baseline_prior, branching_prior, kernel_rate_prior;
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
  real baseline = log_normal(baseline_z, baseline_prior)[1];
  real branching = log_normal(branching_z, branching_prior)[1];
  real kernel_rate = log_normal(kernel_rate_z, kernel_rate_prior)[1];
}
model {
  baseline_z ~ std_normal();
  branching_z ~ std_normal();
  kernel_rate_z ~ std_normal();
  target += by_sequence(times, bounds, start, end, baseline, branching, kernel_rate);
}
generated quantities {
  vector[n_terms] log_lik;
  if (log_lik_by == 1) {
    log_lik = by_sequence(times, bounds, start, end, baseline, branching, kernel_rate);
  } else if (log_lik_by == 2) {
    log_lik = hawkes_exp_terms(times, start[1], end[1], baseline, branching, kernel_rate);
  }
}
