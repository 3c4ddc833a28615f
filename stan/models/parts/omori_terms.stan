// The log-likelihood under the Omori kernel.

vector by_sequence(data vector times, data array[] int bounds, data vector start, data vector end,
                   vector weights, real baseline, real branching, real c, real p) {
  vector[6] kernel = hawkes_omori(c, p);
  vector[rows(start)] terms = -baseline * (end - start);
  for (s in 1 : rows(start)) {
    int a = bounds[s] + 1;
    int b = bounds[s + 1];
    int first = a + hawkes_count_before(times[a : b], start[s]);
    terms[s] += hawkes_kernels_fast_loglik(rep_vector(baseline, b - first + 1), times[first : b],
                                           times[a : b], weights[a : b], start[s], end[s],
                                           [branching]', {kernel});
  }
  return terms;
}

vector by_event(data vector times, data real start, data real end, vector weights, real baseline,
                real branching, data real c, data real p) {
  return hawkes_poisson_terms(
    fma(branching,
        hawkes_kernel_fast_sums(hawkes_scored(times, start), times, weights, hawkes_omori(c, p)),
        baseline),
    baseline * hawkes_gaps(hawkes_edges(times, start, end))
    + branching * hawkes_omori_areas(hawkes_edges(times, start, end), times, weights, c, p,
                                     hawkes_grid(c, c, p, end - min(append_row(times, start)))));
}
