// The same likelihood in several ways. `route` picks one.
functions {
  #include hawkes.stan
  #include hawkes_fast.stan

  /** The linear-time recursion as a careful user writes it: no checks, ties or history. */
  real plain_lpdf(data vector times, data real end, real baseline, real branching, real rate) {
    int n = rows(times);
    vector[n] levels;
    levels[1] = 0;
    for (i in 2 : n) {
      levels[i] = exp(-rate * (times[i] - times[i - 1])) * (1 + levels[i - 1]);
    }
    return sum(log(baseline + branching * rate * levels)) - baseline * end
           - branching * (n - sum(exp(-rate * (end - times))));
  }
}
data {
  int route;
  int N, S;
  vector[N] times;
  array[S + 1] int bounds;
  vector[S] start, end;
}
parameters {
  vector[S] baseline, branching, rate;
}
model {
  if (route == 1) {
    times ~ plain(end[1], baseline[1], branching[1], rate[1]);
  } else if (route == 2) {
    times ~ hawkes_exp(start[1], end[1], baseline[1], branching[1], rate[1]);
  } else if (route == 3) {
    times ~ hawkes_exp_fast(start[1], end[1], baseline[1], branching[1], rate[1]);
  } else {
    target += reduce_sum(hawkes_exp_partial_sum, linspaced_int_array(S, 1, S), 1, times, bounds,
                         start, end, baseline, branching, rate);
  }
}
