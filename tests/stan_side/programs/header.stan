// The ways to call the C++ functions. `route` picks one, and sizes are free to be wrong.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan
}
data {
  int route;
  int N, n_types, K, n_columns;
  vector[N] times;
  array[n_types] int types;
  real start, end;
  vector[K] fixed_baseline;
  matrix[K, n_columns] fixed_branching, fixed_rate;
}
transformed data {
  vector[N + 2] padded = append_row(append_row(not_a_number(), times), not_a_number());
}
parameters {
  vector[K] baseline;
  matrix[K, n_columns] branching, rate;
}
model {
  if (route == 1) {
    target += hawkes_exp_fast_lpdf(times | start, end, baseline[1], branching[1, 1], rate[1, 1]);
  } else if (route == 2) {
    padded[2 : N + 1] ~ hawkes_exp_fast(start, end, fixed_baseline[1], branching[1, 1],
                                        fixed_rate[1, 1]);
  } else if (route == 3) {
    target += hawkes_exp_multi_fast_lpdf(times | types, start, end, baseline, branching, rate);
  } else if (route == 4) {
    padded[2 : N + 1] ~ hawkes_exp_multi_fast(types, start, end, baseline[1 : K], fixed_branching,
                                              (rate')');
  } else {
    baseline ~ std_normal();
  }
}
generated quantities {
  real one = hawkes_exp_fast_lpdf(1 * times | start, end, fixed_baseline[1], fixed_branching[1, 1],
                                  fixed_rate[1, 1]);
  real many = hawkes_exp_multi_fast_lpdf(times | types, start, end, fixed_baseline,
                                         fixed_branching, fixed_rate[1 : K, 1 : K]);
}
