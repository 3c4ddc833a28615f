// ETAS: one type, the Omori kernel and an exponential impact. All sequences share the parameters.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan
  #include parts/priors.stan
  #include parts/omori_terms.stan
}
data {
  #include parts/events.stan
  vector[N] marks;
  real impact_reference;
  matrix<lower=0>[1, 2] baseline_prior, branching_prior, kernel_c_prior, kernel_p_prior;
  real branching_shift; // Times p, it is added to the logarithm of branching's median.
  matrix[1, 2] impact_slope_prior; // The mean and standard deviation of a normal.
}
transformed data {
  #include parts/checks.stan
}
parameters {
  vector[n_free(baseline_prior)] baseline_z;
  vector[n_free(branching_prior)] branching_z;
  vector[n_free(kernel_c_prior)] kernel_c_z;
  vector[n_free(kernel_p_prior)] kernel_p_z;
  vector[n_free(impact_slope_prior)] impact_slope_z;
}
transformed parameters {
  real baseline = log_normal(baseline_z, baseline_prior)[1];
  real kernel_c = log_normal(kernel_c_z, kernel_c_prior)[1];
  real kernel_p = log_normal(kernel_p_z, kernel_p_prior)[1];
  real branching = log_normal(branching_z, branching_prior)[1] * exp(branching_shift * kernel_p);
  real impact_slope = impact_slope_prior[1, 1] + impact_slope_prior[1, 2] * sum(impact_slope_z);
}
model {
  vector[N] weights = hawkes_exp_impact(marks, impact_slope, impact_reference);
  baseline_z ~ std_normal();
  branching_z ~ std_normal();
  kernel_c_z ~ std_normal();
  kernel_p_z ~ std_normal();
  impact_slope_z ~ std_normal();
  target += by_sequence(times, bounds, start, end, weights, baseline, branching, kernel_c,
                        kernel_p);
}
generated quantities {
  vector[n_terms] log_lik;
  if (log_lik_by) {
    vector[N] weights = hawkes_exp_impact(marks, impact_slope, impact_reference);
    log_lik = log_lik_by == 1
              ? by_sequence(times, bounds, start, end, weights, baseline, branching, kernel_c,
                            kernel_p)
              : by_event(times, start[1], end[1], weights, baseline, branching, kernel_c, kernel_p);
  }
}
