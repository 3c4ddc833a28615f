// Many types, constant baselines and exponential kernels. Time is linear in events and in types.
//   intensity_k(t) = baseline[k] + sum over t_j < t, of type m, of
//                    branching[k, m] * rate[k, m] * exp(-rate[k, m] * (t - t_j))

/** Reject bad data or parameters. */
void hawkes_exp_multi_check(data vector times, data array[] int types, data real start,
                            data real end, vector baseline, matrix branching, matrix rate) {
  int K = rows(baseline);
  hawkes_check_times(times, start, end);
  hawkes_check_types(types, times, K);
  if (rows(branching) != K || cols(branching) != K || rows(rate) != K || cols(rate) != K) {
    reject("hawkes: with ", K, " baselines, branching and rate must be ", K, " by ", K,
           ", but are ", dims(branching), " and ", dims(rate), ".");
  }
  for (k in 1 : K) {
    hawkes_check_parameter(baseline[k], 1);
    for (m in 1 : K) {
      hawkes_check_parameter(branching[k, m], 1);
      hawkes_check_parameter(rate[k, m], 0);
    }
  }
}

/** The excitation of one type at the sorted `targets`, given its rows of the matrices. */
vector hawkes_exp_multi_sums(data vector targets, data vector times, data array[] int types,
                             row_vector branching, row_vector rate) {
  vector[rows(targets)] sums = zeros_vector(rows(targets));
  for (m in 1 : cols(rate)) {
    array[size(hawkes_rows_of(types, m))] int own = hawkes_rows_of(types, m);
    sums += branching[m] * hawkes_exp_sums(targets, times[own], ones_vector(size(own)), rate[m]);
  }
  return sums;
}

/** The integral of one type's excitation from each of the sorted `edges` to the next. */
vector hawkes_exp_multi_areas(data vector edges, data vector times, data array[] int types,
                              row_vector branching, row_vector rate) {
  vector[rows(edges) - 1] areas = zeros_vector(rows(edges) - 1);
  for (m in 1 : cols(rate)) {
    array[size(hawkes_rows_of(types, m))] int own = hawkes_rows_of(types, m);
    areas += branching[m] * hawkes_exp_areas(edges, times[own], ones_vector(size(own)), rate[m]);
  }
  return areas;
}

/** At each scored event, the intensity of its own type. */
vector hawkes_exp_multi_intensity(data vector times, data array[] int types, data real start,
                                  vector baseline, matrix branching, matrix rate) {
  int n_past = hawkes_count_before(times, start);
  vector[rows(times) - n_past] intensity;
  for (k in 1 : rows(baseline)) {
    array[size(hawkes_rows_of(types[n_past + 1 : size(types)], k))] int own
      = hawkes_rows_of(types[n_past + 1 : size(types)], k);
    intensity[own] = baseline[k] + hawkes_exp_multi_sums(hawkes_scored(times, start)[own], times,
                                                         types, branching[k], rate[k]);
  }
  return intensity;
}

/** The log-likelihood of one sequence. */
real hawkes_exp_multi_lpdf(data vector times, data array[] int types, data real start,
                           data real end, vector baseline, matrix branching, matrix rate) {
  hawkes_exp_multi_check(times, types, start, end, baseline, branching, rate);
  real integral = sum(baseline) * (end - start);
  for (m in 1 : rows(baseline)) {
    array[size(hawkes_rows_of(types, m))] int own = hawkes_rows_of(types, m);
    for (k in 1 : rows(baseline)) {
      integral += branching[k, m]
                  * hawkes_exp_mass(times[own], ones_vector(size(own)), start, end, rate[k, m]);
    }
  }
  return hawkes_poisson_loglik(
    hawkes_exp_multi_intensity(times, types, start, baseline, branching, rate), integral);
}

/** The integral of the intensity from `start` to each of the sorted times `at`: [time, type]. */
matrix hawkes_exp_multi_compensator(data vector at, data vector times, data array[] int types,
                                    data real start, vector baseline, matrix branching,
                                    matrix rate) {
  hawkes_exp_multi_check(times, types, start, max(append_row(times, start)), baseline, branching,
                         rate);
  hawkes_check_times(append_row(start, at), start, max(append_row(at, start)));
  matrix[rows(at), rows(baseline)] integrals = (at - start) * baseline';
  for (k in 1 : rows(baseline)) {
    integrals[ : , k] += cumulative_sum(
      hawkes_exp_multi_areas(append_row(start, at), times, types, branching[k], rate[k]));
  }
  return integrals;
}

/** The log-likelihood as hawkes_n_terms(times, start) terms: see hawkes_poisson_terms. */
vector hawkes_exp_multi_terms(data vector times, data array[] int types, data real start,
                              data real end, vector baseline, matrix branching, matrix rate) {
  hawkes_exp_multi_check(times, types, start, end, baseline, branching, rate);
  vector[rows(hawkes_scored(times, start)) + 1] areas
    = sum(baseline) * hawkes_gaps(hawkes_edges(times, start, end));
  for (k in 1 : rows(baseline)) {
    areas += hawkes_exp_multi_areas(hawkes_edges(times, start, end), times, types, branching[k],
                                    rate[k]);
  }
  return hawkes_poisson_terms(
    hawkes_exp_multi_intensity(times, types, start, baseline, branching, rate), areas);
}

/** As hawkes_exp_partial_sum, with types. The parameters are arrays over sequences. */
real hawkes_exp_multi_partial_sum(data array[] int sequences, int first, int last,
                                  data vector times, data array[] int types,
                                  data array[] int bounds, data vector start, data vector end,
                                  array[] vector baseline, array[] matrix branching,
                                  array[] matrix rate) {
  hawkes_check_bounds(bounds, times, rows(start));
  real total = 0;
  for (s in sequences) {
    total += hawkes_exp_multi_lpdf(times[bounds[s] + 1 : bounds[s + 1]]
                                   | types[bounds[s] + 1 : bounds[s + 1]], start[s], end[s],
                                   baseline[s], branching[s], rate[s]);
  }
  return total;
}
