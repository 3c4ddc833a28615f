// The share of an event's children that fall in each bin, if it lies uniformly in its own.
// Both hawkes_fast.stan and its fallback include this.

/** The integral of hawkes_cumulative up to each `t`. */
vector hawkes_cumulative_area(vector t, real family, vector theta) {
  real a = theta[1];
  real b = rows(theta) > 1 ? theta[2] : 0;
  if (family == 1) {
    return (t - a / b) .* hawkes_gamma_fast_p(a, b * t)
           + exp(a * log(b * t) - b * t - lgamma(a)) / b;
  } else if (family == 2) {
    vector[rows(t) + 1] u = (append_row(t, 0) - a) / (sqrt2() * b);
    vector[rows(u)] tails = u .* erfc(u) - exp(-square(u)) / sqrt(pi());
    return t - sqrt2() * b / erfc(u[rows(u)]) * (head(tails, rows(t)) - tails[rows(u)]);
  } else if (family == 3) {
    return t - sqrt(pi() / 2) * a * erf(t / (sqrt2() * a));
  } else if (family == 4) {
    return square(t - a) / (2 * b);
  } else if (family == 5) {
    vector[rows(t)] falling = fdim(t, a + b);
    vector[rows(t)] rising = t - a - falling;
    return (square(rising) .* (rising / 3 + falling) / b
            + square(falling) .* (1 - falling / (3 * theta[3]))) / (b + theta[3]);
  } else if (family == 6) {
    return (t - b - b * hawkes_exp_integral(log(t / b), 1 - a)) / theta[3];
  } else if (family == 7) {
    vector[rows(t)] z = log(t / b) / a;
    return (t .* erfc(-z / sqrt2()) - b * exp(square(a) / 2) * erfc((a - z) / sqrt2())) / 2;
  } else if (family == 8) {
    vector[rows(t)] spent = exp(a * log(t / b));
    return -t .* expm1(-spent) - b * tgamma(1 + 1 / a) * hawkes_gamma_fast_p(1 + 1 / a, spent);
  } else if (family == 9) {
    return t + expm1(-a * t) / a;
  } else if (family == 10) {
    vector[rows(t)] x = log1p(t / a);
    return a ^ (1 - b) * ((t + a) .* hawkes_exp_integral(x, 1 - b)
                          - a * hawkes_exp_integral(x, 2 - b));
  } else if (family == 11) {
    return t - a * hawkes_exp_integral(log1p(t / a), 1 - b);
  }
  reject("hawkes: there is no kernel family ", family, ".");
}

/** The integral of a kernel's cumulative from 0 to each of the falling `lags`. */
vector hawkes_spent(data vector lags, vector kernel) {
  int n_beyond = hawkes_count_before(-lags, -kernel[2] - kernel[4]);
  int n = hawkes_count_before(-lags, -kernel[2] - kernel[3]);
  vector[rows(lags)] areas = zeros_vector(rows(lags));
  if (n == 0) {
    return areas;
  }
  int first = max(n_beyond, 1); // The last lag beyond the range stands for its end.
  vector[n - first + 1] within = lags[first : n] - kernel[2];
  if (n_beyond > 0) {
    within[1] = kernel[4];
  }
  areas[first : n] = hawkes_cumulative_area(within, kernel[1], kernel[5 : ]);
  if (n_beyond > 0) {
    real shift = areas[first] - kernel[2] - kernel[4];
    areas[ : n_beyond] = lags[ : n_beyond] + shift;
  }
  return areas;
}

/** For each bin, the mean of the kernel's cumulative over the lags from that bin to `time`. */
vector hawkes_spent_by(data real time, data vector edges, vector kernel) {
  vector[rows(edges)] areas = hawkes_spent(time - edges, kernel);
  return (head(areas, rows(edges) - 1) - tail(areas, rows(edges) - 1)) ./ hawkes_gaps(edges);
}

/** Whether the bins are equal but for rounding. */
int hawkes_are_equal(data vector edges) {
  return max(hawkes_gaps(edges)) - min(hawkes_gaps(edges))
         <= 1e-12 * (edges[2] - edges[1]) + 4 * hawkes_slack(edges, edges);
}

/** The most bins from which any of the kernels reaches a bin, its own included. */
int hawkes_reach(data vector edges, array[] vector kernels) {
  real longest = 0;
  for (kernel in kernels) {
    longest = fmax(longest, kernel[2] + kernel[4]);
  }
  int reach = 1;
  int first = hawkes_are_equal(edges) ? rows(edges) - 1 : 1;
  for (i in first : rows(edges) - 1) {
    while (reach < i && edges[i] - edges[i - reach + 1] < longest) {
      reach += 1;
    }
  }
  return reach;
}

/**
 * For each kernel a matrix with a column for each bin, or one for all if they are equal. Its last
 * row is the share that the bin keeps of its own children, the row above is the share that it gets
 * from the bin before, and so on.
 */
array[] matrix hawkes_shares(data vector edges, array[] vector kernels) {
  int n_bins = rows(edges) - 1;
  int reach = hawkes_reach(edges, kernels);
  int n_columns = hawkes_are_equal(edges) ? 1 : n_bins;
  array[size(kernels)] matrix[reach, n_columns] shares
    = rep_array(rep_matrix(0, reach, n_columns), size(kernels));
  for (q in 1 : size(kernels)) {
    if (n_columns == 1) {
      vector[reach] spent = hawkes_spent_by(
        0, (edges[n_bins + 1] - edges[1]) / n_bins * linspaced_vector(reach + 1, -reach, 0),
        kernels[q]);
      shares[q, : , 1] = spent - append_row(tail(spent, reach - 1), 0);
    } else {
      for (i in 1 : n_bins) {
        int first = max(i - reach + 1, 1);
        shares[q, reach - (i - first) : reach, i]
          = hawkes_spent_by(edges[i + 1], edges[first : i + 1], kernels[q])
            - hawkes_spent_by(edges[i], edges[first : i + 1], kernels[q]);
      }
    }
  }
  return shares;
}
