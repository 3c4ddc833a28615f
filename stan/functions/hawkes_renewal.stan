// Immigration by a renewal process: a filter over which event was the latest immigrant. As with
// Poisson immigrants, the excitation may come from any kernel. These functions take the events
// of one type, and the log-likelihood of many types is the sum of theirs.

/** Reject bad times or a bad tolerance, and waits of 0, which have no renewal likelihood. */
void hawkes_renewal_check(data vector times, data real origin, data real start, data real end,
                          data real tolerance) {
  hawkes_check_times(times, start, end);
  if (is_inf(origin) || !(origin <= start)) {
    reject("hawkes: origin is ", origin, ". It must be finite and at most start = ", start, ".");
  }
  if (!(0 <= tolerance && tolerance < 1)) {
    reject("hawkes: tolerance is ", tolerance, ". Give a small number, or 0 for the full filter.");
  }
  if (rows(times) > 0 && times[1] <= origin) {
    reject("hawkes: the first event, at ", times[1], ", is not after origin = ", origin,
           ". Give an earlier origin, or leave that event out to count from it.");
  }
  for (i in 2 : rows(times)) {
    if (times[i] == times[i - 1]) {
      reject("hawkes: two events of one type are tied at time ", times[i], ". A wait of 0 has no",
             " renewal likelihood. Spread them with events.jitter(resolution).");
    }
  }
}

/**
 * The log-likelihood from each stop to the next, without the integral of the excitation.
 *
 * Candidate j is the case that node j is the latest immigrant. The oldest is dropped once its
 * share is below the tolerance both in the newest birth and supposing that no immigrant ever
 * comes again. The first bounds its later shares if the hazard rises, and the second if it
 * falls, so a long gap cannot revive it.
 *
 * @param nodes The origin, then the events.
 * @param excitation At each event.
 * @param stops Sorted times.
 * @param counts How many events have happened by each stop.
 */
vector hawkes_renewal_filter(data vector nodes, vector excitation, data vector stops,
                             data array[] int counts, int law, real shape, real scale,
                             data real tolerance) {
  hawkes_check_law(law, shape, scale);
  if (rows(excitation) != rows(nodes) - 1) {
    reject("hawkes: there are ", rows(excitation), " excitations for ", rows(nodes) - 1,
           " times. Give one for each event, history included.");
  }
  vector[rows(nodes)] fates = hawkes_wait_log_survival(stops[rows(stops)] - nodes, law, shape,
                                                       scale);
  vector[rows(nodes)] weights = zeros_vector(rows(nodes)); // Logarithms, relative to the newest.
  vector[rows(stops)] steps;
  real best = fates[1]; // The largest weight + fate.
  real held = 0; // The log-survival at the stop before.
  int low = 1; // The candidates are low : i.
  int i = 1;
  for (q in 1 : rows(stops)) {
    real births = 0;
    while (i <= counts[q]) {
      int skipped = low - 1;
      vector[i - skipped] shares
        = weights[low : i]
          + hawkes_wait_log_density(nodes[i + 1] - nodes[low : i], law, shape, scale);
      real born = log_sum_exp(shares);
      births += born;
      if (excitation[i] > 0) {
        real change = log(excitation[i]) - born;
        while (low < i && shares[low - skipped] < born + log(tolerance)
               && weights[low] + fates[low] < best + log(tolerance)) {
          low += 1;
        }
        weights[low : i] = weights[low : i] + change;
        best = fmax(best + change, fates[i + 1]);
      } else if (excitation[i] == 0) { // Surely an immigrant.
        low = i + 1;
        best = fates[low];
      } else {
        reject("hawkes: excitation[", i, "] is ", excitation[i], ", but must be at least 0.");
      }
      i += 1;
    }
    real left = log_sum_exp(
      weights[low : i] + hawkes_wait_log_survival(stops[q] - nodes[low : i], law, shape, scale));
    steps[q] = births + left - held;
    held = left;
  }
  return steps[2 : rows(stops)];
}

/**
 * Where the history ends. An event one rounding step before `start` stands for one right at it,
 * and under a small shape even that step is a wait that counts.
 */
real hawkes_renewal_opening(data vector times, data real start) {
  int n = hawkes_count_before(times, start);
  return n > 0 && start - times[n] <= abs(start) * machine_precision() ? times[n] : start;
}

/**
 * The log-likelihood with renewal immigrants, given the history.
 *
 * @param times The events of one type, history included, without ties.
 * @param excitation At each of the times. It may be 0, and then gets no gradient.
 * @param integral The integral of the excitation from start to end.
 * @param origin When observation began, which is start unless there is history. The first wait
 *   counts from it.
 * @param law, shape, scale The law of the waits: see hawkes_waits.stan.
 * @param tolerance Candidates with a smaller share are dropped. Python's default is 1e-13, and
 *   0 gives the full filter, whose time is quadratic.
 */
real hawkes_renewal_loglik(data vector times, vector excitation, real integral, data real origin,
                           data real start, data real end, int law, real shape, real scale,
                           data real tolerance) {
  hawkes_renewal_check(times, origin, start, end, tolerance);
  return hawkes_renewal_filter(append_row(origin, times), excitation,
                               [hawkes_renewal_opening(times, start), end]',
                               {hawkes_count_before(times, start), rows(times)}, law, shape, scale,
                               tolerance)[1]
         - integral;
}

/** How many events of type `k` have happened by each of the hawkes_edges. */
array[] int hawkes_renewal_counts(data vector times, data array[] int types, int k,
                                  data real start) {
  array[size(types) + 2] int counts = zeros_int_array(size(types) + 2);
  for (i in 1 : size(types)) {
    counts[i + 1] = counts[i] + (types[i] == k);
  }
  counts[size(types) + 2] = counts[size(types) + 1];
  return counts[hawkes_count_before(times, start) + 1 : size(counts)];
}

/**
 * Type k's log-likelihood from each of the hawkes_edges to the next, without the integral of its
 * excitation. For one term an event, subtract these steps of every type from the `areas` of
 * hawkes_poisson_terms, and give it an `intensity` of ones.
 *
 * @param times, types The events of all types.
 * @param excitation At each event of type k, history included.
 */
vector hawkes_renewal_steps(data vector times, data array[] int types, int k, vector excitation,
                            data real origin, data real start, data real end, int law, real shape,
                            real scale, data real tolerance) {
  hawkes_check_times(times, start, end);
  array[size(hawkes_rows_of(types, k))] int own = hawkes_rows_of(types, k);
  hawkes_renewal_check(times[own], origin, start, end, tolerance);
  return hawkes_renewal_filter(
    append_row(origin, times[own]), excitation,
    append_row(hawkes_renewal_opening(times[own], start),
               append_row(hawkes_scored(times, start), end)),
    hawkes_renewal_counts(times, types, k, start), law, shape, scale, tolerance);
}
