// Counts of one type in adjoining bins, which may differ in width. `edges` has one element more
// than `counts`. Counts are a vector, since their sum may pass the range of Stan's integers.
// `history` has the exact times of any events up to the first edge.

/** Reject edges that do not rise, and counts that are not a whole number for each bin. */
void hawkes_check_bins(data vector counts, data vector edges) {
  if (rows(edges) != rows(counts) + 1) {
    reject("hawkes: there are ", rows(edges), " edges for ", rows(counts), " bins. Give one more.");
  }
  for (i in 1 : rows(counts)) {
    if (!(edges[i] < edges[i + 1]) || is_inf(edges[i + 1] - edges[i])) {
      reject("hawkes: bin ", i, " is from ", edges[i], " to ", edges[i + 1],
             ". Edges must be finite and rise.");
    }
    if (is_inf(counts[i]) || counts[i] < 0 || counts[i] != floor(counts[i])) {
      reject("hawkes: counts[", i, "] is ", counts[i], ". Give a whole number of at least 0.");
    }
  }
}

/**
 * Sorted times in their bins, from one free number for each counted event.
 *
 * With m events of a bin still to place, the room up to its right edge shrinks by the factor
 * inv_logit(-z)^(1 / m). The logarithm of the Jacobian determinant is
 * logistic_lpdf(z | 0, 1) + hawkes_latent_log_volume(counts, edges).
 */
vector hawkes_latent_times(vector z, data vector counts, data vector edges) {
  hawkes_check_bins(counts, edges);
  if (rows(z) != sum(counts)) {
    reject("hawkes: there are ", rows(z), " free numbers for ", sum(counts), " counted events.");
  }
  vector[rows(z)] times;
  int placed = 0;
  for (i in 1 : rows(counts)) {
    int last = placed + to_int(counts[i]);
    real log_room = 0;
    for (j in placed + 1 : last) {
      log_room -= log1p_exp(z[j]) / (last - j + 1);
      times[j] = edges[i] - (edges[i + 1] - edges[i]) * expm1(log_room);
      if (times[j] > edges[i + 1]) { // By rounding.
        times[j] = edges[i + 1];
      }
    }
    placed = last;
  }
  return times;
}

/** The logarithm of the volume of all sorted times that have these counts. */
real hawkes_latent_log_volume(data vector counts, data vector edges) {
  real total = 0;
  for (i in 1 : rows(counts)) {
    if (counts[i] > 0) {
      total += counts[i] * log(edges[i + 1] - edges[i]) - lgamma(counts[i] + 1);
    }
  }
  return total;
}

/**
 * hawkes_exp_lpdf for sorted times in [start, end] that are parameters.
 *
 * An event excites the next even if they coincide, which keeps the density smooth.
 */
real hawkes_exp_latent_lpdf(vector times, data vector history, data real start, data real end,
                            real baseline, real branching, real rate) {
  hawkes_exp_check(history, start, start, baseline, branching, rate);
  int n = rows(times);
  real past = sum(exp(rate * (history - start)));
  real level = past; // Just after the time `now`.
  real now = start;
  vector[n] levels;
  for (i in 1 : n) {
    if (!(now <= times[i] && times[i] <= end)) {
      reject("hawkes: times[", i, "] is ", times[i], ". Latent times must be sorted, and from ",
             start, " to ", end, ".");
    }
    levels[i] = level * exp(rate * (now - times[i]));
    level = levels[i] + 1;
    now = times[i];
  }
  // What flowed in, less what is left at the end. If that cancels, sum event by event.
  real mass = past + n - level * exp(rate * (now - end));
  if (mass < 1e-3 * (past + n)) {
    mass = -past * expm1(rate * (start - end));
    for (i in 1 : n) {
      mass -= expm1(rate * (times[i] - end));
    }
  }
  return hawkes_poisson_loglik(fma(branching * rate, levels, baseline),
                               baseline * (end - start) + branching * mass);
}

/** The middle of each bin. */
vector hawkes_midpoints(data vector edges) {
  return (edges[ : rows(edges) - 1] + edges[2 : rows(edges)]) / 2;
}

/** Each count's Poisson log-probability. */
vector hawkes_count_terms(data vector counts, vector means) {
  vector[rows(counts)] terms = -means;
  for (i in 1 : rows(counts)) {
    if (counts[i] > 0) {
      terms[i] += counts[i] * log(means[i]) - lgamma(counts[i] + 1);
    }
  }
  return terms;
}

/** The same if the intensity holds throughout each bin. */
vector hawkes_binned_terms(data vector counts, data vector edges, vector intensity) {
  return hawkes_count_terms(counts, hawkes_gaps(edges) .* intensity);
}

/**
 * The binned Poisson approximation for the exponential kernel, as one term for each bin.
 *
 * The intensity is taken in the middle of a bin, with earlier events in the middle of theirs.
 * So no event excites its own bin, and bins must be much shorter than 1 / rate.
 */
vector hawkes_exp_binned_terms(data vector counts, data vector edges, data vector history,
                               real baseline, real branching, real rate) {
  hawkes_check_bins(counts, edges);
  hawkes_exp_check(history, edges[1], edges[1], baseline, branching, rate);
  vector[rows(counts)] sums = hawkes_exp_sums(hawkes_midpoints(edges),
                                              append_row(history, hawkes_midpoints(edges)),
                                              append_row(ones_vector(rows(history)), counts), rate);
  return hawkes_binned_terms(counts, edges, fma(branching, sums, baseline));
}
