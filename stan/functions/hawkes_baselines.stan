// Baselines that change in time, which counts from 0. Each has its `_rates` at the times `at`,
// and its `_areas` from each of the sorted `edges` to the next. Its integral over a window is
// the one area of [start, end]'.

/** intercept + slope * t. It rejects a rate below 0. */
vector hawkes_linear_rates(vector at, real intercept, real slope) {
  vector[rows(at)] rates = intercept + slope * at;
  if (min(rates) < 0) {
    reject("hawkes: the linear baseline falls to ", min(rates), ". It must be at least 0.");
  }
  return rates;
}

vector hawkes_linear_areas(data vector edges, real intercept, real slope) {
  vector[rows(edges)] rates = hawkes_linear_rates(edges, intercept, slope);
  return hawkes_gaps(edges) .* (head(rates, rows(edges) - 1) + tail(rates, rows(edges) - 1)) / 2;
}

/** level * (1 + amplitude * cos(2 pi t / period - phase)), where `level` is the mean rate. */
vector hawkes_periodic_rates(vector at, real level, real amplitude, real period, real phase) {
  return level * (1 + amplitude * cos(2 * pi() / period * at - phase));
}

vector hawkes_periodic_areas(data vector edges, real level, real amplitude, real period,
                             real phase) {
  real speed = 2 * pi() / period;
  vector[rows(edges)] swing = amplitude / speed * sin(speed * edges - phase);
  return level * (hawkes_gaps(edges) + tail(swing, rows(edges) - 1) - head(swing, rows(edges) - 1));
}

/** level + (initial - level) * exp(-rate * t). */
vector hawkes_decaying_rates(vector at, real level, real initial, real rate) {
  return level + (initial - level) * exp(-rate * at);
}

vector hawkes_decaying_areas(data vector edges, real level, real initial, real rate) {
  return level * hawkes_gaps(edges)
         + (initial - level) * exp(-rate * head(edges, rows(edges) - 1))
           .* hawkes_exp_integral(hawkes_gaps(edges), -rate);
}

/** level * exp(sum over k of cosines[k] cos(k w t) + sines[k] sin(k w t)), w = 2 pi / period. */
vector hawkes_harmonics_rates(vector at, real level, vector cosines, vector sines,
                              data real period) {
  vector[rows(at)] logs = zeros_vector(rows(at));
  for (k in 1 : rows(cosines)) {
    logs = fma(cosines[k], cos(2 * pi() * k / period * at),
               fma(sines[k], sin(2 * pi() * k / period * at), logs));
  }
  return level * exp(logs);
}

/** Angles that go once around in n steps. */
vector hawkes_turn(int n) {
  return 2 * pi() / n * linspaced_vector(n, 1, n);
}

/** It integrates the curve's Fourier series, which has the more terms the larger the weights. */
vector hawkes_harmonics_areas(data vector edges, real level, vector cosines, vector sines,
                              data real period) {
  int order = rows(cosines);
  real roughness = dot_product(abs(cosines) + abs(sines), linspaced_vector(order, 1, order));
  int n = 10 * order;
  while (n < 10 * order + 3 * fmin(roughness, 100)) {
    n += 1;
  }
  vector[2 * n] rates = hawkes_harmonics_rates(hawkes_turn(2 * n), level, cosines, sines, 2 * pi());
  vector[rows(edges) - 1] areas = mean(rates) * hawkes_gaps(edges);
  for (k in 1 : n - 1) {
    real unit = period / (2 * pi() * k * n);
    areas = fma(unit * dot_product(rates, cos(k * hawkes_turn(2 * n))),
                hawkes_gaps(sin(2 * pi() * k / period * edges)), areas);
    areas = fma(-unit * dot_product(rates, sin(k * hawkes_turn(2 * n))),
                hawkes_gaps(cos(2 * pi() * k / period * edges)), areas);
  }
  return areas;
}

/**
 * The piece that each time is in. The last piece includes its end, and a time within rounding of a
 * break is on it.
 */
array[] int hawkes_pieces(vector at, data vector breaks) {
  int n_pieces = rows(breaks) - 1;
  array[rows(at)] int pieces = ones_int_array(rows(at));
  vector[n_pieces + 1] opens = breaks - 2.5 * machine_precision() * fmin(abs(breaks), 1e300);
  int piece = 1;
  for (i in 1 : rows(at)) {
    if (!(opens[piece] <= at[i] && at[i] < opens[piece + 1])) {
      if (!(breaks[1] <= at[i] && at[i] <= breaks[n_pieces + 1])) {
        reject("hawkes: the baseline is needed at time ", at[i], ", but its breaks run from ",
               breaks[1], " to ", breaks[n_pieces + 1], ". Extend them.");
      }
      int before = hawkes_count_before(opens, at[i]);
      piece = min(before + (before > n_pieces || opens[before + 1] == at[i]), n_pieces);
    }
    pieces[i] = piece;
  }
  return pieces;
}

/** rates[k] for breaks[k] <= t < breaks[k + 1]. The first and last break may be infinite. */
vector hawkes_piecewise_rates(vector at, data vector breaks, vector rates) {
  return rates[hawkes_pieces(at, breaks)];
}

vector hawkes_piecewise_areas(data vector edges, data vector breaks, vector rates) {
  array[rows(edges)] int pieces = hawkes_pieces(edges, breaks);
  vector[rows(edges) - 1] areas = zeros_vector(rows(edges) - 1);
  for (i in 1 : rows(areas)) {
    for (k in pieces[i] : pieces[i + 1]) {
      areas[i] += rates[k] * (fmin(edges[i + 1], breaks[k + 1]) - fmax(edges[i], breaks[k]));
    }
  }
  return areas;
}

/** The whole periods from the first break to each time, where the breaks span one period. */
vector hawkes_periods(vector at, data vector breaks) {
  return floor((at - breaks[1]) / (breaks[rows(breaks)] - breaks[1]));
}

/** Each time, moved by whole periods to lie between the first and the last break. */
vector hawkes_folded(vector at, data vector breaks) {
  int n = rows(breaks);
  return fmin(fmax(at - (breaks[n] - breaks[1]) * hawkes_periods(at, breaks), breaks[1]),
              breaks[n]);
}

/** hawkes_piecewise_rates, repeated before and after the breaks. */
vector hawkes_repeating_rates(vector at, data vector breaks, vector rates) {
  return rates[hawkes_pieces(
    hawkes_folded(at + 2.5 * machine_precision() * fmax(abs(at), abs(breaks[rows(breaks)])),
                  breaks),
    breaks)];
}

vector hawkes_repeating_areas(data vector edges, data vector breaks, vector rates) {
  array[rows(edges)] int pieces = hawkes_pieces(hawkes_folded(edges, breaks), breaks);
  vector[rows(breaks)] before = append_row(0, cumulative_sum(rates .* hawkes_gaps(breaks)));
  vector[rows(edges)] within
    = fma(rates[pieces], hawkes_folded(edges, breaks) - breaks[pieces], before[pieces]);
  return before[rows(breaks)] * hawkes_gaps(hawkes_periods(edges, breaks))
         + tail(within, rows(edges) - 1) - head(within, rows(edges) - 1);
}
