// Laws of the wait between renewal immigrants. Each has a shape and a scale, and a number:
//   1  Weibull, which outlasts t with probability exp(-(t / scale)^shape).
//   2  Gamma, with mean shape * scale.
//   3  Log-normal, with median scale. Its logarithm has the standard deviation shape.

/** Reject an unknown law, and parameters that are not finite and above 0. */
void hawkes_check_law(int law, real shape, real scale) {
  if (law < 1 || law > 3) {
    reject("hawkes: the law is ", law, ". Give 1 for Weibull, 2 for gamma or 3 for log-normal.");
  }
  if (!(shape > 0 && scale > 0) || is_inf(shape) || is_inf(scale)) {
    reject("hawkes: the waits have shape ", shape, " and scale ", scale, ". Both must be finite",
           " and above 0.");
  }
  if (law == 2 && shape > 1e8) { // Warm-up can go there, and the tail would take too many terms.
    reject("hawkes: gamma waits have shape ", shape, ". It must be at most 1e8.");
  }
}

/** exp(y), capped short of overflow: an infinite term would spoil the gradient of all others. */
vector hawkes_capped_exp(vector y) {
  if (max(y) > 600) {
    return exp(fmin(y, 600));
  }
  return exp(y);
}

/** The log-density at each wait > 0. */
vector hawkes_wait_log_density(data vector waits, int law, real shape, real scale) {
  if (law == 1) {
    vector[rows(waits)] y = fma(shape, log(waits), -shape * log(scale));
    return y - hawkes_capped_exp(y) + (log(shape) - log(waits));
  }
  if (law == 2) {
    return fma(shape - 1, log(waits), fma(-1 / scale, waits, -shape * log(scale) - lgamma(shape)));
  }
  return fma(-0.5 / square(shape), square(log(waits) - log(scale)),
             -log(shape * sqrt(2 * pi())) - log(waits));
}

/** The logarithm of the chance to outlast each wait. The waits must fall, and the last may be 0. */
vector hawkes_wait_log_survival(data vector waits, int law, real shape, real scale) {
  int n = rows(waits) - (waits[rows(waits)] == 0);
  vector[rows(waits)] logs = zeros_vector(rows(waits));
  if (law == 1) {
    logs[ : n] = -hawkes_capped_exp(fma(shape, log(waits[ : n]), -shape * log(scale)));
  } else {
    for (i in 1 : n) {
      logs[i] = law == 2 ? hawkes_log_gamma_q(shape, waits[i] / scale)
                : hawkes_log_normal_tail(log(waits[i] / scale) / shape);
    }
  }
  return logs;
}
