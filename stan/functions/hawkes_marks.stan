// Laws of marks, and catalogues that miss events. Magnitudes follow Gutenberg and Richter, with
// P(M > m) in proportion to 10^(-b m). `maximum` may be infinite, and `resolution` is the step to
// which magnitudes are rounded, or 0.

/** The share of all events that lie within the limits of the law. */
real hawkes_magnitude_mass(real b, data real minimum, data real maximum, data real resolution) {
  return is_inf(maximum) ? 1 : -expm1(-log(10) * b * (maximum - minimum + resolution));
}

/** The share of events whose magnitude is below each of the `limits`. */
vector hawkes_magnitudes_below(data vector limits, real b, data real minimum, data real maximum,
                               data real resolution) {
  return expm1(-log(10) * b * fmin(fdim(limits, minimum), maximum - minimum + resolution))
         / -hawkes_magnitude_mass(b, minimum, maximum, resolution);
}

/** With a resolution, a magnitude's density is its probability over that. */
real hawkes_gutenberg_richter_lpdf(data vector marks, real b, data real minimum, data real maximum,
                                   data real resolution) {
  real rate = log(10) * b;
  real height = resolution > 0 ? -expm1(-rate * resolution) / resolution : rate;
  return rows(marks) * log(height / hawkes_magnitude_mass(b, minimum, maximum, resolution))
         - rate * sum(marks - minimum);
}

/**
 * Generalised Pareto excesses, each with the scale `scale + carry * previous excess`. The first
 * follows one of the mean size. It is -inf unless shape + carry < 1.
 *
 * @param n_scored So many of the last marks have a term, and the earlier ones are history.
 */
real hawkes_excesses_lpdf(data vector marks, int n_scored, real shape, real scale, real carry) {
  if (!(shape + carry < 1)) {
    return negative_infinity();
  }
  vector[rows(marks) + 1] previous = append_row(scale / (1 - shape - carry), marks);
  vector[n_scored] scales = scale + carry * tail(head(previous, rows(marks)), n_scored);
  return -sum(log(scales)) - (1 + 1 / shape) * sum(log1p(shape * tail(marks, n_scored) ./ scales));
}

/** The events that a blind time hides, from the `rates` of all at the nodes of a quadrature. */
real hawkes_blind_loss(data vector node_weights, vector rates, real duration) {
  return dot_product(node_weights, rates)
         + dot_product(node_weights, expm1(-duration * rates)) / duration;
}

/**
 * The log-probability that no larger event hid these, given the rate of all events at each. Where
 * magnitudes are rounded, some of an event's own step are larger too.
 */
real hawkes_unhidden_loglik(data vector marks, vector rates, real duration, real b,
                            data real minimum, data real maximum, data real resolution) {
  vector[rows(marks)] up_to = hawkes_magnitudes_below(marks + resolution, b, minimum, maximum,
                                                      resolution);
  real total = duration * (dot_product(rates, up_to) - sum(rates));
  if (resolution > 0) {
    vector[rows(marks)] below = hawkes_magnitudes_below(marks, b, minimum, maximum, resolution);
    vector[rows(marks)] rivals = duration * rates .* (up_to - below);
    total += sum(log(-expm1(-rivals) ./ rivals));
  }
  return total;
}
