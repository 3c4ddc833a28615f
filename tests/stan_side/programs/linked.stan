// One type under a link function, by the C++ function or by the pure one.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan
}
data {
  int is_pure, link_function, is_sloped;
  int N, C, n_breaks;
  vector[N] times;
  vector[n_breaks] breaks;
}
transformed data {
  array[N] int ones = ones_int_array(N);
  array[C, 3] int links = hawkes_own_links(C);
  int M = rows(hawkes_scored(times, breaks[1]));
  vector[M] scored = hawkes_scored(times, breaks[1]);
}
parameters {
  real intercept, slope, scale;
  vector[C] strengths, rates;
}
model {
  array[C] vector[5] kernels;
  for (c in 1 : C) {
    kernels[c] = hawkes_exponential(rates[c]);
  }
  vector[(is_sloped ? 16 : 1) * (n_breaks - 1)] baseline
    = is_sloped ? intercept + slope * hawkes_curve_nodes(breaks) : rep_vector(intercept, n_breaks - 1);
  target += is_pure
            ? hawkes_linked_loglik(scored, ones[ : M], times, ones, ones_vector(N), breaks,
                                   {baseline}, links, strengths, kernels, link_function, [scale]')
            : hawkes_linked_fast_loglik(scored, ones[ : M], times, ones, ones_vector(N), breaks,
                                        {baseline}, links, strengths, kernels, link_function,
                                        [scale]');
}
