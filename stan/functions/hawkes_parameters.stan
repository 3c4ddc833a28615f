// For the parameters of composed programs. Their values lie in a vector row by row.

/** The values as an array of this shape. */
array[,] real hawkes_shaped(vector values, int a, int b) {
  return to_array_2d(to_matrix(values, a, b, 0));
}

array[,,] real hawkes_shaped(vector values, int a, int b, int c) {
  array[a, b, c] real shaped = rep_array(0.0, a, b, c);
  for (i in 1 : a) {
    shaped[i] = hawkes_shaped(segment(values, (i - 1) * b * c + 1, b * c), b, c);
  }
  return shaped;
}

array[,,,] real hawkes_shaped(vector values, int a, int b, int c, int d) {
  array[a, b, c, d] real shaped;
  for (i in 1 : a) {
    shaped[i] = hawkes_shaped(segment(values, (i - 1) * b * c * d + 1, b * c * d), b, c, d);
  }
  return shaped;
}

/** The inverse of hawkes_shaped. */
vector hawkes_flat(array[,] real values) {
  return to_vector(to_array_1d(values));
}

vector hawkes_flat(array[,,] real values) {
  return to_vector(to_array_1d(values));
}

vector hawkes_flat(array[,,,] real values) {
  return to_vector(to_array_1d(values));
}

vector hawkes_flat(array[] vector runs) {
  vector[size(runs) * rows(runs[1])] values = zeros_vector(size(runs) * rows(runs[1]));
  for (i in 1 : size(runs)) {
    values[(i - 1) * rows(runs[i]) + 1 : i * rows(runs[i])] = runs[i];
  }
  return values;
}

/** The `fixed` values, with those at some `places` replaced by the `free` ones. */
vector hawkes_filled(data vector fixed, data array[] int places, vector free) {
  vector[rows(fixed)] values = fixed;
  values[places] = free;
  return values;
}

/** The values for the sampler's `z`: each run of rows(steps) of them is multiplied by `steps`. */
vector hawkes_stepped(vector z, data matrix steps) {
  int n = rows(steps);
  vector[rows(z)] values = z;
  for (i in 1 : rows(z) %/% n) {
    values[(i - 1) * n + 1 : i * n] = steps * segment(z, (i - 1) * n + 1, n);
  }
  return values;
}

/** For one sequence after another: sds .* offsets, which are [sequence, element]. */
vector hawkes_shifts(vector sds, matrix offsets) {
  return to_vector(diag_pre_multiply(sds, offsets'));
}

/** For one sequence after another: its covariates times the coefficients [covariate, element]. */
vector hawkes_effects(data matrix covariates, matrix coefs) {
  matrix[cols(coefs), rows(covariates)] effects = rep_matrix(0, cols(coefs), rows(covariates));
  for (i in 1 : cols(coefs)) { // A product of matrices would take much longer to compile.
    effects[i] = (covariates * coefs[ : , i])';
  }
  return to_vector(effects);
}

/**
 * The default prior of a modulation's pieces, in runs of `length`. The mean of a run's logarithms
 * is normal(0, level_sd), and the steps between them are student_t(4, 0, step_scale).
 */
real hawkes_log_walk_lpdf(vector rates, int length, data real level_sd, data real step_scale) {
  if (!(min(rates) > 0 && max(rates) < positive_infinity())) {
    return negative_infinity();
  }
  real total = -sum(log(rates));
  for (i in 1 : rows(rates) %/% length) {
    vector[length] logs = log(segment(rates, (i - 1) * length + 1, length));
    total += normal_lpdf(mean(logs) | 0, level_sd)
             + student_t_lpdf(tail(logs, length - 1) - head(logs, length - 1) | 4, 0, step_scale);
  }
  return total;
}
