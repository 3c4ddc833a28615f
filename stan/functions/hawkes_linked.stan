// Inhibition: the intensity is a function of the *drive*, which is the baseline plus the sum of
// signed exponential kernels. The link functions have numbers:
//   1  Softplus, scale * log(1 + exp(x / scale)).
//   2  The rectifier, max(x, 0).
//   3  The exponential, exp(x).
// A baseline comes in pieces between `breaks`, which run from the window's start to its end. It
// has one value for each piece, or if it is curved, one for each of the hawkes_curve_nodes.

/** Chebyshev's 16 points, from -1 to 1. */
vector hawkes_chebyshev_points() {
  return -cos(pi() / 15 * linspaced_vector(16, 0, 15));
}

/** The Chebyshev coefficients of the polynomial that has these values at those points. */
vector hawkes_chebyshev_coefficients(vector values) {
  vector[16] halved = append_row(append_row(0.5, ones_vector(14)), 0.5);
  vector[16] coefficients = zeros_vector(16);
  for (n in 0 : 15) {
    coefficients[n + 1] = dot_product(values .* halved,
                                      cos(n * pi() / 15 * linspaced_vector(16, 0, 15) - n * pi()));
  }
  return coefficients .* halved / 7.5;
}

/** The 16 times in each piece at which a curved baseline is needed. */
vector hawkes_curve_nodes(data vector breaks) {
  return to_vector(rep_matrix(head(breaks, rows(breaks) - 1)', 16)
                   + (1 + hawkes_chebyshev_points()) / 2 * hawkes_gaps(breaks)');
}

/** The drive at some lags, for a baseline with these Chebyshev coefficients over the `piece`. */
vector hawkes_drive(vector lags, vector piece, vector curve, vector levels, vector rates) {
  vector[rows(lags)] x = (2 * lags - sum(piece)) / (piece[2] - piece[1]);
  vector[rows(lags)] drive = rep_vector(curve[1], rows(lags));
  array[2] vector[rows(lags)] polynomials = {ones_vector(rows(lags)), x};
  for (n in 2 : rows(curve)) {
    drive += curve[n] * polynomials[2];
    polynomials = {polynomials[2], 2 * x .* polynomials[2] - polynomials[1]};
  }
  for (c in 1 : rows(rates)) {
    drive += levels[c] * exp(-rates[c] * lags);
  }
  return drive;
}

/** The intensity at each drive. */
vector hawkes_link(vector drive, int link_function, real scale) {
  if (link_function == 1) {
    return scale * log1p_exp(drive / scale);
  } else if (link_function == 2) {
    return fmax(drive, 0);
  } else if (link_function == 3) {
    return exp(drive);
  }
  reject("hawkes: the link function is ", link_function, ". Give 1 for softplus, 2 for the",
         " rectifier or 3 for the exponential.");
}

/** The logarithm of the intensity, also where that underflows. */
real hawkes_log_link(real drive, int link_function, real scale) {
  if (link_function == 3) {
    return drive;
  }
  if (link_function == 1 && drive < -36 * scale) {
    return log(scale) + drive / scale;
  }
  return log(hawkes_link([drive]', link_function, scale)[1]);
}

/**
 * The integral of the intensity from lag 0 to `gap`, by the rule of Clenshaw and Curtis. Panels
 * grow with the lag, and shrink where the intensity is rough, or has the rectifier's kink.
 */
real hawkes_gap_area(real gap, vector piece, vector curve, vector levels, vector rates,
                     int link_function, real scale) {
  real first_width = fmin(4 / max(append_row(rates, 0)), gap);
  real area = 0;
  real low = 0;
  real width = first_width;
  for (attempt in 1 : 10000) {
    real high = fmin(low + width, gap);
    vector[16] drive = hawkes_drive(low + (high - low) * (1 + hawkes_chebyshev_points()) / 2, piece,
                                    curve, levels, rates);
    vector[16] terms = hawkes_chebyshev_coefficients(hawkes_link(drive, link_function, scale));
    if (!(terms[1] < positive_infinity())) {
      break;
    }
    int is_rough = sum(abs(terms[15 : 16])) > 1e-10 * terms[1] + 1e-14 / (high - low)
                   || (link_function == 2 && min(drive) < 0 && max(drive) > 0);
    if (is_rough && high - low > 1e-10 * (first_width + low)) {
      width = (high - low) / 3;
    } else {
      for (n in 0 : 7) {
        area += (high - low) * terms[2 * n + 1] / (1 - 4 * square(n));
      }
      if (high == gap) {
        return area;
      }
      width = fmin(2 * width, first_width + 2 * high);
      low = high;
    }
  }
  return positive_infinity();
}

/**
 * The log-likelihood of one type, whose drive has a channel for each of the `rates`.
 *
 * @param jumps [channel, source type]: what an event of weight 1 adds to each level.
 */
real hawkes_linked_type_loglik(data vector targets, data vector sources,
                               data array[] int source_types, vector weights, data vector breaks,
                               vector baseline, matrix jumps, vector rates, int link_function,
                               real scale) {
  int order = rows(baseline) %/% (rows(breaks) - 1);
  vector[rows(rates)] levels = zeros_vector(rows(rates));
  real total = 0;
  int i = 1;
  int j = 1;
  for (p in 1 : rows(breaks) - 1) {
    vector[order] values = segment(baseline, (p - 1) * order + 1, order);
    vector[order] curve = order == 1 ? values : hawkes_chebyshev_coefficients(values);
    real now = breaks[p];
    while (now < breaks[p + 1] || (p + 1 == rows(breaks) && i <= rows(targets))) {
      while (j <= rows(sources) && sources[j] < now) { // History.
        levels += weights[j] * jumps[ : , source_types[j]] .* exp(rates * (sources[j] - now));
        j += 1;
      }
      while (i <= rows(targets) && targets[i] <= now) {
        total += hawkes_log_link(
          hawkes_drive([0]', breaks[p : p + 1] - now, curve, levels, rates)[1], link_function,
          scale);
        i += 1;
      }
      while (j <= rows(sources) && sources[j] == now) {
        levels += weights[j] * jumps[ : , source_types[j]];
        j += 1;
      }
      real later = min([breaks[p + 1], i <= rows(targets) ? targets[i] : breaks[p + 1],
                        j <= rows(sources) ? sources[j] : breaks[p + 1]]);
      if (later > now) {
        total -= hawkes_gap_area(later - now, breaks[p : p + 1] - now, curve, levels, rates,
                                 link_function, scale);
      }
      levels .*= exp(rates * (now - later));
      now = later;
    }
  }
  return total;
}

/**
 * The log-likelihood of one sequence under a link function.
 *
 * @param targets The scored events.
 * @param sources All events, history included.
 * @param baselines That of each type.
 * @param links, strengths, kernels As in hawkes_network.stan, with exponential kernels.
 * @param scales That of softplus, for each type.
 */
real hawkes_linked_loglik(data vector targets, data array[] int target_types, data vector sources,
                          data array[] int source_types, vector weights, data vector breaks,
                          array[] vector baselines, data array[,] int links, vector strengths,
                          array[] vector kernels, int link_function, vector scales) {
  hawkes_check_times(append_row(breaks[1], targets), breaks[1], breaks[rows(breaks)]);
  int n_sources = max(append_array(source_types, links[ : , 2]));
  real total = 0;
  for (k in 1 : size(baselines)) {
    array[size(hawkes_rows_of(links[ : , 1], k))] int own = hawkes_rows_of(links[ : , 1], k);
    matrix[size(own), n_sources] jumps = rep_matrix(0, size(own), n_sources);
    vector[size(own)] rates = zeros_vector(size(own));
    for (c in 1 : size(own)) {
      vector[rows(kernels[1])] kernel = kernels[links[own[c], 3]];
      if (kernel[1] != 9 || kernel[2] != 0) {
        reject("hawkes: under a link function, kernels must be exponential and without delay.");
      }
      rates[c] = kernel[5];
      jumps[c, links[own[c], 2]] = strengths[own[c]] * rates[c];
    }
    total += hawkes_linked_type_loglik(targets[hawkes_rows_of(target_types, k)], sources,
                                       source_types, weights, breaks, baselines[k], jumps, rates,
                                       link_function, scales[k]);
  }
  return total;
}
