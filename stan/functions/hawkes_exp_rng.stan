// Simulation by Ogata's thinning. A draw is padded with infinity: events that never came. One
// that does not fit in capacity - 1 places is exact up to some time, and NaN after it.

/**
 * New events in (start, end], with a row for each type.
 *
 * @param times, types The history, none of which is after `start`. It may be empty.
 */
matrix hawkes_exp_multi_rng(data vector times, data array[] int types, data real start,
                            data real end, vector baseline, matrix branching, matrix rate,
                            int capacity) {
  hawkes_exp_multi_check(times, types, start, start, baseline, branching, rate);
  hawkes_check_times(times, start, end);
  int K = rows(baseline);
  matrix[K, K] jump = branching .* rate;
  matrix[K, K] excitation = rep_matrix(0, K, K);
  for (i in 1 : rows(times)) {
    int k = types[i];
    excitation[ : , k] += jump[ : , k] .* exp(rate[ : , k] * (times[i] - start));
  }
  matrix[K, capacity] draw = rep_matrix(positive_infinity(), K, capacity);
  array[K] int counts = zeros_int_array(K);
  real now = start;
  real bound = sum(baseline) + sum(excitation); // The intensity only falls until the next event.
  while (bound > 0) {
    real gap = exponential_rng(bound);
    now += gap;
    if (now > end) {
      break;
    }
    excitation .*= exp(-gap * rate);
    vector[K] intensity = baseline + excitation * ones_vector(K);
    if (uniform_rng(0, bound) < sum(intensity)) {
      int k = categorical_rng(intensity / sum(intensity));
      if (counts[k] == capacity - 1) {
        for (m in 1 : K) {
          draw[m, counts[m] + 1 : ] = rep_row_vector(not_a_number(), capacity - counts[m]);
        }
        break;
      }
      counts[k] += 1;
      draw[k, counts[k]] = now;
      excitation[ : , k] += jump[ : , k];
    }
    bound = sum(baseline) + sum(excitation);
  }
  return draw;
}

/** New events of one type in (start, end], after the history `times`. */
vector hawkes_exp_rng(data vector times, data real start, data real end, real baseline,
                      real branching, real rate, int capacity) {
  return hawkes_exp_multi_rng(times, ones_int_array(rows(times)), start, end, [baseline]',
                              [[branching]], [[rate]], capacity)[1]';
}
