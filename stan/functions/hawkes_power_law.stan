// Excitation by the Omori kernel (lag + c)^-p, for any p > 0, and by the power law, in linear
// time. `grid`, `levels` and `decays` are made once: see hawkes_power_grid.stan.

/** hawkes_omori_sums for weights that are data, from their hawkes_grid_levels. */
vector hawkes_omori_tabulated_sums(data matrix levels, real c, real p, data vector grid) {
  return levels * hawkes_grid_shares(grid, c, p);
}

/**
 * At each target, the sum of weight * kernel(target - source) over earlier sources.
 *
 * The latest sources are summed directly. Full blocks of them go through the grid, by products
 * with data matrices, so that autodiff sees the levels once a block and not once an event.
 *
 * @param decays hawkes_grid_decays(targets, sources, grid).
 */
vector hawkes_omori_sums(data vector targets, data vector sources, vector weights, real c, real p,
                         data vector grid, data matrix decays) {
  int n = rows(sources);
  int B = hawkes_block_size();
  vector[rows(grid)] shares = hawkes_grid_shares(grid, c, p);
  array[rows(targets), 2] int open = hawkes_open_blocks(targets, sources);
  vector[rows(targets)] sums
    = hawkes_pair_sums(exp(-p * log(hawkes_lags(targets, sources, open) + c)), weights, open);
  vector[rows(grid)] levels = zeros_vector(rows(grid)); // Just after source `last`.
  int done = 0;
  for (b in 1 : n %/% B) {
    int last = b * B;
    levels = fma(exp(grid * (sources[max(last - B, 1)] - sources[last])), levels,
                 decays[ : , last - B + 1 : last] * weights[last - B + 1 : last]);
    while (done < rows(targets) && open[done + 1, 1] <= last) {
      done += 1;
    }
    int first = done + 1;
    while (done < rows(targets) && open[done + 1, 1] == last + 1) {
      done += 1;
    }
    if (first <= done) {
      sums[first : done] += ((shares .* levels)' * decays[ : , n + first : n + done])';
    }
  }
  return sums;
}

/** The integral of hawkes_omori_sums over the window. */
real hawkes_omori_mass(data vector sources, vector weights, data real start, data real end,
                       real c, real p) {
  int n = hawkes_count_before(sources, end);
  vector[n] age = fdim(start, head(sources, n)) + c;
  vector[n] growth = log1p((end - fmax(start, head(sources, n))) ./ age);
  return dot_product(head(weights, n),
                     exp((1 - p) * log(age)) .* hawkes_exp_integral(growth, 1 - p));
}

/** The integral of hawkes_omori_sums from each of the sorted `edges` to the next. */
vector hawkes_omori_areas(data vector edges, data vector sources, vector weights, real c, real p,
                          data vector grid) {
  hawkes_grid_check(grid, edges, sources);
  vector[rows(grid)] masses = hawkes_grid_shares(grid, c, p) ./ grid;
  vector[rows(edges) - 1] areas = zeros_vector(rows(edges) - 1);
  for (m in 1 : rows(grid)) {
    areas += masses[m] * hawkes_exp_areas(edges, sources, weights, grid[m]);
  }
  return areas;
}

// The density exponent / scale * (1 + lag / scale)^-(1 + exponent) is a multiple of Omori's kernel.

vector hawkes_power_law_tabulated_sums(data matrix levels, real scale, real exponent,
                                       data vector grid) {
  return exponent * scale ^ exponent
         * hawkes_omori_tabulated_sums(levels, scale, 1 + exponent, grid);
}

vector hawkes_power_law_sums(data vector targets, data vector sources, vector weights, real scale,
                             real exponent, data vector grid, data matrix decays) {
  return exponent * scale ^ exponent
         * hawkes_omori_sums(targets, sources, weights, scale, 1 + exponent, grid, decays);
}

real hawkes_power_law_mass(data vector sources, vector weights, data real start, data real end,
                           real scale, real exponent) {
  return exponent * scale ^ exponent
         * hawkes_omori_mass(sources, weights, start, end, scale, 1 + exponent);
}

vector hawkes_power_law_areas(data vector edges, data vector sources, vector weights, real scale,
                              real exponent, data vector grid) {
  return exponent * scale ^ exponent
         * hawkes_omori_areas(edges, sources, weights, scale, 1 + exponent, grid);
}
