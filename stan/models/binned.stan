// Counts of one type and the exponential kernel. All sequences share the parameters. The
// likelihood is that of latent times in their bins, or else the binned Poisson approximation.
functions {
  #include hawkes.stan
  #include parts/priors.stan

  real augmented(vector z, data vector counts, data vector edges, data vector history,
                 real baseline, real branching, real rate) {
    return hawkes_exp_latent_lpdf(hawkes_latent_times(z, counts, edges) | history, edges[1],
                                  edges[rows(edges)], baseline, branching, rate);
  }

  vector by_bin(data vector counts, data vector edges, data array[] int bin_bounds,
                data vector times, data array[] int bounds, real baseline, real branching,
                real rate) {
    vector[rows(counts)] terms;
    for (s in 1 : size(bounds) - 1) {
      int a = bin_bounds[s] + 1;
      int b = bin_bounds[s + 1];
      terms[a : b] = hawkes_exp_binned_terms(counts[a : b], edges[a + s - 1 : b + s],
                                             times[bounds[s] + 1 : bounds[s + 1]], baseline,
                                             branching, rate);
    }
    return terms;
  }
}
data {
  int<lower=0> N; // Events of the history, whose times are exact.
  int<lower=1> S; // Sequences.
  vector[N] times;
  array[S + 1] int<lower=0, upper=N> bounds;
  int<lower=1> B; // Bins.
  vector[B] counts;
  vector[B + S] edges; // Each sequence has one more than it has bins.
  array[S + 1] int<lower=0, upper=B> bin_bounds;
  int<lower=0, upper=1> approximate;
  int<lower=0, upper=approximate> log_lik_by; // 0: no log_lik. 1: by bin.
  matrix<lower=0>[1, 2] baseline_prior, branching_prior, kernel_rate_prior;
}
transformed data {
  hawkes_check_bounds(bounds, times, S);
  hawkes_check_bounds(bin_bounds, counts, S);
  array[S + 1] int latent_bounds = zeros_int_array(S + 1);
  real log_volume = 0;
  for (s in 1 : S) {
    int a = bin_bounds[s] + 1;
    int b = bin_bounds[s + 1];
    hawkes_check_bins(counts[a : b], edges[a + s - 1 : b + s]);
    if (!approximate) {
      latent_bounds[s + 1] = latent_bounds[s] + to_int(sum(counts[a : b]));
      log_volume += hawkes_latent_log_volume(counts[a : b], edges[a + s - 1 : b + s]);
    }
  }
}
parameters {
  vector[n_free(baseline_prior)] baseline_z;
  vector[n_free(branching_prior)] branching_z;
  vector[n_free(kernel_rate_prior)] kernel_rate_z;
  vector[latent_bounds[S + 1]] times_z; // The times follow from these, so only these are written.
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
  if (approximate) {
    target += by_bin(counts, edges, bin_bounds, times, bounds, baseline, branching, kernel_rate);
  } else {
    target += logistic_lpdf(times_z | 0, 1) + log_volume;
    for (s in 1 : S) {
      int a = bin_bounds[s] + 1;
      int b = bin_bounds[s + 1];
      target += augmented(times_z[latent_bounds[s] + 1 : latent_bounds[s + 1]], counts[a : b],
                          edges[a + s - 1 : b + s], times[bounds[s] + 1 : bounds[s + 1]], baseline,
                          branching, kernel_rate);
    }
  }
}
generated quantities {
  vector[log_lik_by * B] log_lik;
  if (log_lik_by) {
    log_lik = by_bin(counts, edges, bin_bounds, times, bounds, baseline, branching, kernel_rate);
  }
}
