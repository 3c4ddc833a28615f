// Counts by their cascade. Let m be the mean number of a bin's *founders*, which have no parent in
// it, and A[target, source] that of an event's children within its own bin. With r = m + A y,
//   P(y | earlier bins) = det(I - diag(y / r) A) * product over types of Poisson(y; r).
// With a dispersion, each count is negative binomial with the mean (I - A)^-1 m.

/** The log-probability of a bin's counts `y`, of which only those `counted` have a term. */
real hawkes_cascade_term(vector y, array[] int counted, vector founders, matrix within) {
  vector[rows(y)] rates = founders + within * y;
  real term = 0;
  matrix[rows(y), rows(y)] kept = identity_matrix(rows(y));
  for (k in counted) {
    term -= rates[k];
    if (y[k] > 0) {
      term += y[k] * log(rates[k]) - lgamma(y[k] + 1);
      kept[k] -= y[k] / rates[k] * within[k];
    }
  }
  return term + log_determinant(kept);
}

/**
 * The same with a dispersion. A type's variance is that of its own cascade and of what the others
 * send it directly, plus dispersion * mean^2.
 */
real hawkes_dispersed_term(vector y, array[] int counted, vector means, matrix within,
                           vector dispersion) {
  vector[rows(y)] sizes = 1 / (1 - diagonal(within));
  vector[rows(y)] sent = square(within - diag_matrix(diagonal(within))) * (square(sizes) .* means);
  real term = 0;
  for (k in counted) {
    real expected = means[k];
    if (expected < 1e-100) {
      term += y[k] > 0 ? negative_infinity() : -expected;
    } else {
      real excess = (square(sizes[k]) * (expected + sent[k]) - expected) / square(expected);
      real n = 1 / fmax(excess + dispersion[k], 1e-12);
      term += lchoose(y[k] + n - 1, y[k]) - y[k] * log1p(n / expected) - n * log1p(expected / n);
    }
  }
  return term;
}

/**
 * The log-likelihood of one sequence. It is -inf if the cascade within a bin explodes, where that
 * bin's mean is needed.
 *
 * @param counts [bin, source type]. A missing one is -1: it has no term, and passes on its mean.
 * @param own_columns Where each scored type stands among the sources. The others are outside, and
 *   none of their counts may be missing.
 * @param n_scored So many of the last bins have a term, and the earlier ones are history.
 * @param immigrants [bin, type] for the last bins, from the first that is scored or has a missing
 *   count: the integral of the baseline, and any children of events with exact times.
 * @param modulation [bin, source type]: the mean of the modulation. It may have one column for
 *   all types, or none.
 * @param links, strengths As in hawkes_network.stan.
 * @param shares hawkes_shares(edges, kernels).
 * @param dispersion That of each type, or an empty vector.
 */
real hawkes_cascade_loglik(data matrix counts, data array[] int own_columns, int n_scored,
                           matrix immigrants, matrix modulation, data array[,] int links,
                           vector strengths, array[] matrix shares, vector dispersion) {
  int K = size(own_columns);
  int reach = rows(shares[1]);
  int skipped = rows(counts) - rows(immigrants);
  matrix[rows(counts), cols(counts)] filled = counts;
  matrix[rows(counts), cols(counts)] factors = rep_matrix(1, rows(counts), cols(counts));
  for (j in 1 : cols(counts) * (cols(modulation) > 0)) {
    factors[ : , j] = modulation[ : , cols(modulation) > 1 ? j : 1];
  }
  real total = 0;
  for (i in skipped + 1 : rows(counts)) {
    int first = max(i - reach + 1, 1);
    vector[K] founders = immigrants[i - skipped]';
    matrix[K, cols(counts)] children = rep_matrix(0, K, cols(counts));
    for (l in 1 : size(links)) {
      int j = links[l, 2];
      vector[reach] own = shares[links[l, 3], : , cols(shares[1]) > 1 ? i : 1];
      children[links[l, 1], j] += strengths[l] * factors[i, j] * own[reach];
      if (first < i) {
        founders[links[l, 1]] += strengths[l] * dot_product(
          own[reach - (i - first) : reach - 1],
          filled[first : i - 1, j] .* factors[first : i - 1, j]);
      }
    }
    vector[cols(counts)] outside = counts[i]';
    outside[own_columns] = zeros_vector(K);
    founders += children * outside;
    matrix[K, K] within = children[ : , own_columns];

    array[K] int is_counted = zeros_int_array(K);
    for (k in 1 : K) {
      is_counted[k] = counts[i, own_columns[k]] >= 0;
    }
    vector[K] means = founders;
    if (rows(dispersion) > 0 || sum(is_counted) < K) {
      matrix[K, K] families = inverse(identity_matrix(K) - within);
      if (!(min(families * ones_vector(K)) > 0)) {
        return negative_infinity();
      }
      means = families * founders;
      filled[i, own_columns[hawkes_rows_of(is_counted, 0)]] = means[hawkes_rows_of(is_counted, 0)]';
    }
    if (i > rows(counts) - n_scored) {
      vector[K] y = filled[i, own_columns]';
      total += rows(dispersion) > 0
               ? hawkes_dispersed_term(y, hawkes_rows_of(is_counted, 1), means, within, dispersion)
               : hawkes_cascade_term(y, hawkes_rows_of(is_counted, 1), founders, within);
    }
  }
  return total;
}
