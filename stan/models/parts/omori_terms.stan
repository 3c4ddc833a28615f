// The log-likelihood under the Omori kernel, given the `sums` of that kernel at every event.

vector by_sequence(data vector times, data array[] int bounds, data vector start, data vector end,
                   vector sums, vector weights, real baseline, real branching, real c, real p) {
  vector[rows(start)] terms;
  for (s in 1 : rows(start)) {
    int a = bounds[s] + 1;
    int b = bounds[s + 1];
    terms[s] = hawkes_poisson_loglik(
      fma(branching, sums[a + hawkes_count_before(times[a : b], start[s]) : b], baseline),
      baseline * (end[s] - start[s])
      + branching * hawkes_omori_mass(times[a : b], weights[a : b], start[s], end[s], c, p));
  }
  return terms;
}

vector by_event(data vector times, data real start, data real end, vector sums, vector weights,
                real baseline, real branching, real c, real p, data vector grid) {
  return hawkes_poisson_terms(
    fma(branching, sums[hawkes_count_before(times, start) + 1 : size(sums)], baseline),
    baseline * hawkes_gaps(hawkes_edges(times, start, end))
    + branching * hawkes_omori_areas(hawkes_edges(times, start, end), times, weights, c, p, grid));
}
