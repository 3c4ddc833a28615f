// One type, a constant baseline and the exponential kernel:
//   intensity(t) = baseline + branching * sum over t_j < t of rate * exp(-rate * (t - t_j))

/** Reject bad data or parameters. */
void hawkes_exp_check(data vector times, data real start, data real end, real baseline,
                      real branching, real rate) {
  hawkes_check_times(times, start, end);
  hawkes_check_parameter(baseline, 1);
  hawkes_check_parameter(branching, 1);
  hawkes_check_parameter(rate, 0);
}

/**
 * The log-likelihood of one sequence.
 *
 * It is hawkes_exp_sums and hawkes_exp_mass with unit weights, fused so that an event costs
 * one exponential.
 */
real hawkes_exp_lpdf(data vector times, data real start, data real end, real baseline,
                     real branching, real rate) {
  hawkes_exp_check(times, start, end, baseline, branching, rate);
  int n = rows(times);
  if (n == 0) {
    return -baseline * (end - start);
  }
  int n_past = hawkes_count_before(times, start);
  vector[n - 1] decays = exp(-rate * hawkes_gaps(times));
  vector[n] levels;
  real level = 0;
  int tied = 1; // The events at the latest time, which the level has yet to take in.
  levels[1] = level;
  for (i in 2 : n) {
    if (times[i] > times[i - 1]) {
      level = decays[i - 1] * (level + tied);
      tied = 1;
    } else {
      tied += 1;
    }
    levels[i] = level;
  }
  // What flowed in, less what is left at the end. If that cancels, sum event by event.
  real inflow = n - n_past + sum(exp(rate * (times[ : n_past] - start)));
  real mass = inflow - (level + tied) * exp(rate * (times[n] - end));
  if (mass < 1e-3 * inflow) {
    mass = hawkes_exp_mass(times, ones_vector(n), start, end, rate);
  }
  return hawkes_poisson_loglik(fma(branching * rate, levels[n_past + 1 : n], baseline),
                               baseline * (end - start) + branching * mass);
}

/** The integral of the intensity from `start` to each of the sorted times `at`. */
vector hawkes_exp_compensator(data vector at, data vector times, data real start,
                              real baseline, real branching, real rate) {
  hawkes_exp_check(times, start, max(append_row(times, start)), baseline, branching, rate);
  hawkes_check_times(append_row(start, at), start, max(append_row(at, start)));
  return baseline * (at - start)
         + cumulative_sum(hawkes_exp_areas(append_row(start, at), times,
                                           rep_vector(branching, rows(times)), rate));
}

/** The log-likelihood as hawkes_n_terms(times, start) terms: see hawkes_poisson_terms. */
vector hawkes_exp_terms(data vector times, data real start, data real end, real baseline,
                        real branching, real rate) {
  hawkes_exp_check(times, start, end, baseline, branching, rate);
  vector[rows(times)] weights = rep_vector(branching, rows(times));
  return hawkes_poisson_terms(
    baseline + hawkes_exp_sums(hawkes_scored(times, start), times, weights, rate),
    baseline * hawkes_gaps(hawkes_edges(times, start, end))
    + hawkes_exp_areas(hawkes_edges(times, start, end), times, weights, rate));
}

/**
 * The log-likelihood of some sequences, each with its own window and parameters:
 *
 *   target += reduce_sum(hawkes_exp_partial_sum, linspaced_int_array(S, 1, S), 1,
 *                        times, bounds, start, end, baseline, branching, rate);
 */
real hawkes_exp_partial_sum(data array[] int sequences, int first, int last, data vector times,
                            data array[] int bounds, data vector start, data vector end,
                            vector baseline, vector branching, vector rate) {
  hawkes_check_bounds(bounds, times, rows(start));
  real total = 0;
  for (s in sequences) {
    total += hawkes_exp_lpdf(times[bounds[s] + 1 : bounds[s + 1]] | start[s], end[s],
                             baseline[s], branching[s], rate[s]);
  }
  return total;
}

/** The log-likelihood of all sequences, each with its own window and parameters. */
real hawkes_exp_sequences_lpdf(data vector times, data array[] int bounds, data vector start,
                               data vector end, vector baseline, vector branching, vector rate) {
  return hawkes_exp_partial_sum(linspaced_int_array(rows(start), 1, rows(start)), 1, rows(start),
                                times, bounds, start, end, baseline, branching, rate);
}
