// One type and the exponential kernel, with parameters that vary by sequence. For each of those,
//   log value[s] = log median + covariates[s] * coef + sd * normal(0, 1).
// Parameters are numbered 1: baseline, 2: branching, 3: kernel_rate.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan
  #include parts/priors.stan

  vector by_sequence(data vector times, data array[] int bounds, data vector start,
                     data vector end, matrix values) {
    vector[rows(start)] terms;
    for (s in 1 : rows(start)) {
      terms[s] = hawkes_exp_fast_lpdf(times[bounds[s] + 1 : bounds[s + 1]] | start[s], end[s],
                                      values[s, 1], values[s, 2], values[s, 3]);
    }
    return terms;
  }
}
data {
  #include parts/events.stan
  matrix<lower=0>[1, 2] baseline_prior, branching_prior, kernel_rate_prior; // Of the medians.
  int<lower=1, upper=3> V;
  array[V] int<lower=1, upper=3> varying;
  int<lower=0> P;
  matrix[S, P] covariates;
  vector<lower=0>[V] sd_prior; // The scale of a half-normal.
  matrix[P, V] coef_prior_mean;
  matrix<lower=0>[P, V] coef_prior_sd;
}
transformed data {
  #include parts/checks.stan
  matrix[3, 2] median_prior = append_row(append_row(baseline_prior, branching_prior),
                                         kernel_rate_prior);
}
parameters {
  vector[n_free(median_prior)] median_z;
  vector<lower=0>[V] sds;
  matrix[P, V] coefs_z;
  matrix[S, V] sequence_z;
}
transformed parameters {
  vector[3] medians = log_normal(median_z, median_prior);
  matrix[P, V] coefs = coef_prior_mean + coef_prior_sd .* coefs_z;
  matrix[S, 3] values = rep_matrix(medians', S);
  for (v in 1 : V) { // A product of matrices would take much longer to compile.
    vector[S] shift = covariates * coefs[ : , v];
    for (s in 1 : S) {
      values[s, varying[v]] *= exp(fma(sds[v], sequence_z[s, v], shift[s]));
    }
  }
}
model {
  median_z ~ std_normal();
  sds ~ normal(0, sd_prior);
  to_vector(coefs_z) ~ std_normal();
  to_vector(sequence_z) ~ std_normal();
  target += by_sequence(times, bounds, start, end, values);
}
generated quantities {
  vector[n_terms] log_lik;
  if (log_lik_by == 1) {
    log_lik = by_sequence(times, bounds, start, end, values);
  }
}
