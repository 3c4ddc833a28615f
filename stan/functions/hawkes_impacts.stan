// Impacts: the factor by which each event's mark scales its number of children. They are the
// `weights` of a kernel's functions.

/** exp(slope * (mark - reference)). With the Omori kernel and magnitudes, this is ETAS. */
vector hawkes_exp_impact(data vector marks, real slope, data real reference) {
  return exp(slope * (marks - reference));
}

/** 1 + slope * (mark - reference). It rejects a weight below 0. */
vector hawkes_affine_impact(data vector marks, real slope, data real reference) {
  vector[rows(marks)] weights = 1 + slope * (marks - reference);
  if (min(weights) < 0) {
    reject("hawkes: the affine impact falls to ", min(weights), ". It must be at least 0.");
  }
  return weights;
}

/** inv_logit(intercept + slope * (mark - reference)) / inv_logit(intercept), which saturates. */
vector hawkes_logistic_impact(data vector marks, real intercept, real slope, data real reference) {
  return inv_logit(intercept + slope * (marks - reference)) / inv_logit(intercept);
}

/** weights[mark + 1], for marks 0, 1, 2 and so on, as Python numbers them. */
vector hawkes_categorical_impact(data vector marks, vector weights) {
  array[rows(marks)] int categories;
  for (i in 1 : rows(marks)) {
    if (marks[i] != floor(marks[i]) || marks[i] < 0 || marks[i] >= rows(weights)) {
      reject("hawkes: marks[", i, "] is ", marks[i], ", but must be a whole number from 0 to ",
             rows(weights) - 1, ".");
    }
    categories[i] = to_int(marks[i]) + 1;
  }
  return weights[categories];
}
