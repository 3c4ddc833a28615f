hawkes_check_bounds(bounds, times, S);
for (s in 1 : S) {
  hawkes_check_times(times[bounds[s] + 1 : bounds[s + 1]], start[s], end[s]);
}
int n_terms = log_lik_by == 2 ? hawkes_n_terms(times, start[1]) : log_lik_by * S;
