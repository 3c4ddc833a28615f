// Every kernel, baseline and impact. Each has a number, and its parameters in Python's order.
functions {
  #include hawkes.stan
  #include hawkes_fast_fallback.stan

  vector windowed(int kernel, vector k) {
    if (kernel == 4) return hawkes_gamma(k[1], k[2]);
    if (kernel == 5) return hawkes_gaussian(k[1], k[2]);
    if (kernel == 6) return hawkes_rayleigh(k[1]);
    if (kernel == 7) return hawkes_uniform(k[1], k[2]);
    if (kernel == 8) return hawkes_triangular(k[1], k[2], k[3]);
    if (kernel == 9) return hawkes_truncated_power_law(k[1], k[2], k[3]);
    if (kernel == 10) return hawkes_log_normal(k[1], k[2]);
    if (kernel == 11) return hawkes_weibull(k[1], k[2]);
    return hawkes_delayed(hawkes_gamma(k[1], k[2]), k[3]);
  }

  vector impacts(int impact, data vector marks, vector w, data real reference) {
    if (impact == 1) return hawkes_exp_impact(marks, w[1], reference);
    if (impact == 2) return hawkes_affine_impact(marks, w[1], reference);
    if (impact == 3) return hawkes_categorical_impact(marks, w);
    if (impact == 4) return hawkes_logistic_impact(marks, w[1], w[2], reference);
    return ones_vector(rows(marks));
  }

  vector baseline_rates(int baseline, data vector at, data vector breaks, vector b) {
    if (baseline == 1) return hawkes_piecewise_rates(at, breaks, b);
    if (baseline == 2) return hawkes_linear_rates(at, b[1], b[2]);
    if (baseline == 3) return hawkes_periodic_rates(at, b[1], b[2], b[3], b[4]);
    if (baseline == 4) return hawkes_decaying_rates(at, b[1], b[2], b[3]);
    return rep_vector(b[1], rows(at));
  }

  vector baseline_areas(int baseline, data vector edges, data vector breaks, vector b) {
    if (baseline == 1) return hawkes_piecewise_areas(edges, breaks, b);
    if (baseline == 2) return hawkes_linear_areas(edges, b[1], b[2]);
    if (baseline == 3) return hawkes_periodic_areas(edges, b[1], b[2], b[3], b[4]);
    if (baseline == 4) return hawkes_decaying_areas(edges, b[1], b[2], b[3]);
    return b[1] * hawkes_gaps(edges);
  }

  // A function is compiled twice, and a model block 16 times.
  real loglik(data vector times, data vector marks, data vector at, data vector edges,
              data real start, data real end, int baseline, data vector breaks, vector b,
              real branching, array[] int kernels, array[] int first, vector k, data real delay,
              data vector grid, data matrix levels, data matrix decays, int impact, vector w,
              data real reference, int n_summed) {
    int N = rows(times), n = rows(at), n_k = rows(k), n_terms = size(kernels);
    vector[n] intensity = baseline_rates(baseline, at, breaks, b);
    vector[n + 1] areas = baseline_areas(baseline, edges, breaks, b);
    real mass = baseline_areas(baseline, [start, end]', breaks, b)[1];
    for (i in 1 : n_terms) {
      real share = n_terms > 1 ? branching * k[i] : branching;
      vector[N] weights = share * impacts(impact, marks, w, reference);
      vector[n_k - first[i] + 1] own = k[first[i] : n_k];
      if (kernels[i] == 1) {
        intensity += hawkes_exp_sums(at, times + delay, weights, own[1]);
        mass += hawkes_exp_mass(times + delay, weights, start, end, own[1]);
        areas += hawkes_exp_areas(edges, times + delay, weights, own[1]);
      } else if (kernels[i] == 2) {
        intensity += impact
                     ? hawkes_power_law_sums(at, times, weights, own[1], own[2], grid, decays)
                     : share * hawkes_power_law_tabulated_sums(levels, own[1], own[2], grid);
        mass += hawkes_power_law_mass(times, weights, start, end, own[1], own[2]);
        areas += hawkes_power_law_areas(edges, times, weights, own[1], own[2], grid);
      } else if (kernels[i] == 3) {
        intensity += impact ? hawkes_omori_fast_sums(at, times, weights, own[1], own[2], grid)
                     : share * hawkes_omori_tabulated_sums(levels, own[1], own[2], grid);
        mass += hawkes_omori_mass(times, weights, start, end, own[1], own[2]);
        areas += hawkes_omori_areas(edges, times, weights, own[1], own[2], grid);
      } else {
        vector[rows(windowed(kernels[i], own))] kernel
          = hawkes_delayed(windowed(kernels[i], own), delay);
        intensity += hawkes_kernel_sums(at, times, weights, kernel);
        mass += hawkes_kernel_mass(times, weights, start, end, kernel);
        areas += hawkes_kernel_areas(edges, times, weights, kernel);
      }
    }
    return n_summed ? sum(head(hawkes_poisson_terms(intensity, areas), n_summed))
           : hawkes_poisson_loglik(intensity, mass);
  }
}
data {
  int N, n_breaks, n_terms;
  vector[N] times, marks;
  real start, end, reference, delay, c_min, c_max, p_max, horizon;
  vector[n_breaks] breaks;
  int baseline, impact, n_b, n_k, n_w;
  array[n_terms] int kernels, first; // Of each term of a mixture, its first parameter in k.
  int n_summed; // 0: the log-likelihood, by _mass. Otherwise that many events' terms, by _areas.
}
transformed data {
  int M = rows(hawkes_grid(c_min, c_max, p_max, horizon));
  int n = rows(hawkes_scored(times, start));
  vector[M] grid = hawkes_grid(c_min, c_max, p_max, horizon);
  vector[n] at = hawkes_scored(times, start);
  vector[n + 2] edges = hawkes_edges(times, start, end);
  matrix[n, M] levels = hawkes_grid_levels(at, times, ones_vector(N), grid);
  matrix[M, N + n] decays = hawkes_grid_decays(at, times, grid);
}
parameters {
  vector[n_b] b;
  real branching;
  vector[n_k] k; // A mixture's weights come first.
  vector[n_w] w;
}
model {
  target += loglik(times, marks, at, edges, start, end, baseline, breaks, b, branching, kernels,
                   first, k, delay, grid, levels, decays, impact, w, reference, n_summed);
}
