// A power law as a mixture of exponentials, whose rates are fixed in `transformed data`:
//   (t + c)^-p = 1 / Gamma(p) * integral of r^p exp(-r c) exp(-r t) over log r.
// The trapezoid rule in log r gives a relative error near 1e-10. Only the shares of the rates
// depend on c and p. Where the grid would be less exact, these functions reject.

/** The largest step in log r. */
real hawkes_grid_step(real p) {
  return 2 * pi() / (10 + 7.5 * sqrt(p + 1));
}

/** The r * c above which the integrand is negligible. */
real hawkes_grid_top(real p) {
  return p + 23 + 7.5 * sqrt(p + 1);
}

/** The r * t below which exp(-r t) is as good as linear in r. */
real hawkes_grid_bottom() {
  return 1e-5;
}

/**
 * The grid: rates that fall geometrically, and then one that stands for 0.
 *
 * @param c_min, c_max Bounds on Omori's c, or the power law's scale.
 * @param p_max A bound on Omori's p, or 1 + the power law's exponent.
 * @param horizon A bound on the lags: from the first event to the end of the window.
 */
vector hawkes_grid(data real c_min, data real c_max, data real p_max, data real horizon) {
  if (!(0 < c_min && c_min <= c_max && p_max > 0) || is_inf(c_max + p_max + horizon)) {
    reject("hawkes: a grid needs finite bounds with 0 < c_min <= c_max and p_max > 0, but they",
           " are ", [c_min, c_max, p_max], ".");
  }
  real margin = 1.001; // So that rounding cannot reject the bounds themselves.
  real step_size = hawkes_grid_step(p_max) / margin;
  real top = log(margin * hawkes_grid_top(p_max) / c_min);
  real bottom = log(hawkes_grid_bottom() / fmax(c_max, horizon) / margin);
  int n = 1;
  while (top - (n - 1) * step_size > bottom) {
    n += 1;
  }
  return exp(append_row(top - step_size * linspaced_vector(n, 0, n - 1), bottom - 30));
}

/** Reject a lag that is too long for the grid. */
void hawkes_grid_check(data vector grid, data vector targets, data vector sources) {
  if ((max(targets) - min(sources)) * grid[rows(grid) - 1] > hawkes_grid_bottom()) {
    reject("hawkes: a lag of ", max(targets) - min(sources), " is beyond the grid's horizon.");
  }
}

/** The shares for which (t + c)^-p is the sum of shares .* exp(-grid * t). */
vector hawkes_grid_shares(data vector grid, real c, real p) {
  hawkes_check_parameter(c, 0);
  hawkes_check_parameter(p, 0);
  int n = rows(grid) - 1;
  real step_size = log(grid[1] / grid[2]);
  if (step_size > hawkes_grid_step(p) || grid[1] * c < hawkes_grid_top(p)
      || grid[n] * c > hawkes_grid_bottom()) {
    reject("hawkes: c = ", c, " and p = ", p, " are outside the bounds of the grid.");
  }
  vector[n + 1] shares = exp(p * log(grid) - c * grid + (log(step_size) - lgamma(p)));
  // Rates slower than grid[n] are interpolated between it and 0, and sum as geometric series.
  real kept = -1 / expm1(-(p + 1) * step_size);
  shares[n + 1] = shares[n] * exp(c * grid[n]) * (-1 / expm1(-p * step_size) - kept);
  shares[n] *= kept;
  return shares;
}

/** For weights that are data: [target, rate], the sum of weight * exp(-rate * lag). */
matrix hawkes_grid_levels(data vector targets, data vector sources, data vector weights,
                          data vector grid) {
  hawkes_grid_check(grid, targets, sources);
  matrix[rows(targets), rows(grid)] levels;
  for (m in 1 : rows(grid)) {
    levels[ : , m] = hawkes_exp_sums(targets, sources, weights, grid[m]) / grid[m];
  }
  return levels;
}

/** With weights that are parameters, sources enter the levels in blocks of this many. */
int hawkes_block_size() {
  return 24;
}

/** For each target, the span of the earlier sources that do not yet fill a block. */
array[,] int hawkes_open_blocks(data vector targets, data vector sources) {
  array[rows(targets), 2] int spans = hawkes_spans(targets, sources, 0, positive_infinity());
  for (i in 1 : rows(targets)) {
    spans[i, 1] = spans[i, 2] - spans[i, 2] % hawkes_block_size() + 1;
  }
  return spans;
}

/**
 * For weights that are parameters: [rate, sources and then targets], exp(-rate * lag). A source's
 * lag runs to the end of its block, and a target's from the end of the last full block.
 */
matrix hawkes_grid_decays(data vector targets, data vector sources, data vector grid) {
  hawkes_grid_check(grid, targets, sources);
  int n = rows(sources);
  int B = hawkes_block_size();
  array[rows(targets), 2] int open = hawkes_open_blocks(targets, sources);
  row_vector[n + rows(targets)] lags;
  for (j in 1 : n) {
    lags[j] = sources[min((j + B - 1) %/% B * B, n)] - sources[j];
  }
  for (i in 1 : rows(targets)) {
    lags[n + i] = open[i, 1] > 1 ? targets[i] - sources[open[i, 1] - 1] : 0;
  }
  return exp(-grid * lags);
}
