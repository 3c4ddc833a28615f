// Baselines that change in time, which counts from 0. Each has its `_rates` at the times `at`,
// and its `_areas` from each of the sorted `edges` to the next. Its integral over a window is
// the one area of [start, end]'.

/** intercept + slope * t. It rejects a rate below 0. */
vector hawkes_linear_rates(data vector at, real intercept, real slope) {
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
vector hawkes_periodic_rates(data vector at, real level, real amplitude, real period, real phase) {
  return level * (1 + amplitude * cos(2 * pi() / period * at - phase));
}

vector hawkes_periodic_areas(data vector edges, real level, real amplitude, real period,
                             real phase) {
  real speed = 2 * pi() / period;
  vector[rows(edges)] swing = amplitude / speed * sin(speed * edges - phase);
  return level * (hawkes_gaps(edges) + tail(swing, rows(edges) - 1) - head(swing, rows(edges) - 1));
}

/** level + (initial - level) * exp(-rate * t). */
vector hawkes_decaying_rates(data vector at, real level, real initial, real rate) {
  return level + (initial - level) * exp(-rate * at);
}

vector hawkes_decaying_areas(data vector edges, real level, real initial, real rate) {
  return level * hawkes_gaps(edges)
         + (initial - level) * exp(-rate * head(edges, rows(edges) - 1))
           .* hawkes_exp_integral(hawkes_gaps(edges), -rate);
}

/** The piece that each time is in. The last piece includes its end. */
array[] int hawkes_pieces(data vector at, data vector breaks) {
  int n_pieces = rows(breaks) - 1;
  array[rows(at)] int pieces;
  for (i in 1 : rows(at)) {
    if (!(breaks[1] <= at[i] && at[i] <= breaks[rows(breaks)])) {
      reject("hawkes: the baseline is needed at time ", at[i], ", but its breaks run from ",
             breaks[1], " to ", breaks[rows(breaks)], ". Extend them.");
    }
    int before = hawkes_count_before(breaks, at[i]);
    pieces[i] = min(before + (breaks[before + 1] == at[i]), n_pieces);
  }
  return pieces;
}

/** rates[k] for breaks[k] <= t < breaks[k + 1]. The first and last break may be infinite. */
vector hawkes_piecewise_rates(data vector at, data vector breaks, vector rates) {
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
