// Renewal immigrants and exponential kernels, for one or many types. All sequences share the
// parameters.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan
  #include parts/priors.stan

  real of_sequence(data vector times, data array[] int types, data real origin, data real start,
                   data real end, int law, vector shape, vector scale, data real tolerance,
                   matrix branching, matrix rate) {
    real total = 0;
    for (k in 1 : rows(shape)) {
      array[size(hawkes_rows_of(types, k))] int own = hawkes_rows_of(types, k);
      total += hawkes_renewal_fast_loglik(
        times[own], hawkes_exp_multi_sums(times[own], times, types, branching[k], rate[k]),
        hawkes_exp_multi_areas([start, end]', times, types, branching[k], rate[k])[1], origin,
        start, end, law, shape[k], scale[k], tolerance);
    }
    return total;
  }

  vector by_sequence(data vector times, data array[] int types, data array[] int bounds,
                     data vector origin, data vector start, data vector end, int law, vector shape,
                     vector scale, data real tolerance, matrix branching, matrix rate) {
    vector[rows(start)] terms;
    for (s in 1 : rows(start)) {
      terms[s] = of_sequence(times[bounds[s] + 1 : bounds[s + 1]],
                             types[bounds[s] + 1 : bounds[s + 1]], origin[s], start[s], end[s], law,
                             shape, scale, tolerance, branching, rate);
    }
    return terms;
  }

  vector by_event(data vector times, data array[] int types, data real origin, data real start,
                  data real end, int law, vector shape, vector scale, data real tolerance,
                  matrix branching, matrix rate) {
    int n = rows(hawkes_scored(times, start));
    vector[n + 1] areas = zeros_vector(n + 1);
    for (k in 1 : rows(shape)) {
      areas += hawkes_exp_multi_areas(hawkes_edges(times, start, end), times, types, branching[k],
                                      rate[k]);
      areas -= hawkes_renewal_steps(
        times, types, k,
        hawkes_exp_multi_sums(times[hawkes_rows_of(types, k)], times, types, branching[k], rate[k]),
        origin, start, end, law, shape[k], scale[k], tolerance);
    }
    return hawkes_poisson_terms(ones_vector(n), areas);
  }
}
data {
  #include parts/events.stan
  vector[S] origin; // The first wait counts from here.
  int<lower=1> K; // Types.
  array[N] int<lower=1, upper=K> types;
  int<lower=1> R; // Distinct rates.
  array[K * K] int<lower=1, upper=R> rate_of_pair; // Pairs go row by row: [target, source].
  int<lower=1, upper=3> law; // See hawkes_waits.stan.
  real baseline_tolerance;
  matrix<lower=0>[K, 2] baseline_shape_prior, baseline_scale_prior;
  matrix<lower=0>[K * K, 2] branching_prior;
  // K * K under the prior of hawkes_network_prior.stan, whose y is then branching_z. Else 0.
  int<lower=0> L;
  vector<lower=0, upper=1>[L] branching_chances;
  real branching_gap, branching_knee;
  matrix<lower=0>[R, 2] kernel_rate_prior;
}
transformed data {
  #include parts/checks.stan
  for (s in 1 : S) {
    int a = bounds[s] + 1;
    int b = bounds[s + 1];
    for (k in 1 : K) {
      hawkes_renewal_check(times[a : b][hawkes_rows_of(types[a : b], k)], origin[s], start[s],
                           end[s], baseline_tolerance);
    }
  }
}
parameters {
  vector[n_free(baseline_shape_prior)] baseline_shape_z;
  vector[n_free(baseline_scale_prior)] baseline_scale_z;
  vector[n_free(branching_prior)] branching_z;
  vector[n_free(kernel_rate_prior)] kernel_rate_z;
}
transformed parameters {
  vector[K] baseline_shape = log_normal(baseline_shape_z, baseline_shape_prior);
  vector[K] baseline_scale = log_normal(baseline_scale_z, baseline_scale_prior);
  matrix[K, K] branching = to_matrix(
    log_normal(L > 0 ? hawkes_network_z(branching_z, branching_knee) : branching_z,
               branching_prior),
    K, K, 0);
  vector[R] kernel_rate = log_normal(kernel_rate_z, kernel_rate_prior);
}
model {
  baseline_shape_z ~ std_normal();
  baseline_scale_z ~ std_normal();
  if (L > 0) {
    branching_z ~ hawkes_network_coordinates(branching_chances, branching_gap, branching_knee);
  } else {
    branching_z ~ std_normal();
  }
  kernel_rate_z ~ std_normal();
  target += by_sequence(times, types, bounds, origin, start, end, law, baseline_shape,
                        baseline_scale, baseline_tolerance, branching,
                        to_matrix(kernel_rate[rate_of_pair], K, K, 0));
}
generated quantities {
  vector[n_terms] log_lik;
  {
    matrix[K, K] rate = to_matrix(kernel_rate[rate_of_pair], K, K, 0);
    if (log_lik_by == 1) {
      log_lik = by_sequence(times, types, bounds, origin, start, end, law, baseline_shape,
                            baseline_scale, baseline_tolerance, branching, rate);
    } else if (log_lik_by == 2) {
      log_lik = by_event(times, types, origin[1], start[1], end[1], law, baseline_shape,
                         baseline_scale, baseline_tolerance, branching, rate);
    }
  }
}
