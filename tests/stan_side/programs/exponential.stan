// Every pure function of the exponential kernel. `route` chooses the way to the log-density.
functions {
  #include hawkes.stan
  #include hawkes_fast_fallback.stan
}
data {
  int N, S, K, route, capacity, n_at;
  vector[N] times;
  array[N] int types;
  array[S + 1] int bounds;
  vector[S] start, end;
  vector[n_at] at;
}
transformed data {
  array[S] int all = linspaced_int_array(S, 1, S);
}
parameters {
  array[S] vector[K] baseline;
  array[S] matrix[K, K] branching, kernel_rate;
}
model {
  vector[S] b = to_vector(baseline[ : , 1]);
  vector[S] n = to_vector(branching[ : , 1, 1]);
  vector[S] r = to_vector(kernel_rate[ : , 1, 1]);
  if (route == 1) {
    times ~ hawkes_exp_sequences(bounds, start, end, b, n, r);
  } else if (route == 2) {
    target += reduce_sum(hawkes_exp_partial_sum, all, 1, times, bounds, start, end, b, n, r);
  } else if (route == 3) {
    target += reduce_sum(hawkes_exp_multi_partial_sum, all, 1, times, types, bounds, start, end,
                         baseline, branching, kernel_rate);
  } else if (route == 4) {
    target += hawkes_exp_fast_lpdf(times[1 : N] | start[1], end[1], b[1], n[1], r[1]);
  } else if (route == 5) {
    target += hawkes_exp_multi_fast_lpdf(times[1 : N] | types, start[1], end[1], baseline[1],
                                         branching[1], kernel_rate[1]);
  }
}
generated quantities {
  vector[hawkes_n_terms(times, start[1])] terms;
  matrix[n_at, K] compensator;
  matrix[K, capacity] draw;
  if (K == 1) {
    real b = baseline[1, 1], n = branching[1, 1, 1], r = kernel_rate[1, 1, 1];
    terms = hawkes_exp_terms(times, start[1], end[1], b, n, r);
    compensator[ : , 1] = hawkes_exp_compensator(at, times, start[1], b, n, r);
    draw[1] = hawkes_exp_rng(times, end[1], end[1] + 1, b, n, r, capacity)';
  } else {
    terms = hawkes_exp_multi_terms(times, types, start[1], end[1], baseline[1], branching[1],
                                   kernel_rate[1]);
    compensator = hawkes_exp_multi_compensator(at, times, types, start[1], baseline[1],
                                               branching[1], kernel_rate[1]);
    draw = hawkes_exp_multi_rng(times, types, end[1], end[1] + 1, baseline[1], branching[1],
                                kernel_rate[1], capacity);
  }
}
