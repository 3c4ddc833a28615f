// Immigration: from the excitation at each scored event to a log-likelihood. The excitation
// may come from any kernel, or from a sum of several.

/**
 * The log-likelihood with Poisson immigrants.
 *
 * @param intensity Baseline plus excitation, at each scored event.
 * @param integral The integral of baseline plus excitation over the window.
 */
real hawkes_poisson_loglik(vector intensity, real integral) {
  return sum(log(intensity)) - integral;
}

/**
 * Each scored event's log-density given the past. The terms sum to the log-likelihood: the
 * last carries the empty time after it, and an empty sequence has that term alone.
 *
 * @param intensity The intensity of each scored event's own type, at that event.
 * @param areas The integral of the total intensity between neighbouring hawkes_edges.
 */
vector hawkes_poisson_terms(vector intensity, vector areas) {
  int n = rows(intensity);
  if (n == 0) {
    return -areas;
  }
  vector[n] terms = log(intensity) - areas[ : n];
  terms[n] -= areas[n + 1];
  return terms;
}
