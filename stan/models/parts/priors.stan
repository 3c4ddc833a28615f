// A prior is a matrix with a row (median, log_sd) for each element of a parameter. An element is
// log-normal, or fixed at its median if log_sd is 0. The sampler moves standard normals.

/** The number of elements that are not fixed. */
int n_free(data matrix prior) {
  int n = 0;
  for (i in 1 : rows(prior)) {
    n += prior[i, 2] > 0;
  }
  return n;
}

/**
 * The elements, given a standard normal for each that is not fixed. They stay within a factor of
 * exp(300) of their medians, or the first trial steps of warm-up would overflow and print warnings.
 */
vector log_normal(vector z, data matrix prior) {
  vector[rows(prior)] value = prior[ : , 1];
  int used = 0;
  for (i in 1 : rows(prior)) {
    if (prior[i, 2] > 0) {
      used += 1;
      value[i] *= exp(fmin(fmax(prior[i, 2] * z[used], -300), 300));
    }
  }
  return value;
}
