// Direct sums over pairs of a target and a source. Row i of `spans` has the first and the last
// source that is paired with target i. Any kernel's sums are then
//   hawkes_pair_sums(density(hawkes_lags(targets, sources, spans)), weights, spans)

/** The spans of the pairs with shortest < target - source <= longest. */
array[,] int hawkes_spans(vector targets, vector sources, real shortest, real longest) {
  array[rows(targets), 2] int spans;
  int first = 1;
  int last = 0;
  for (i in 1 : rows(targets)) {
    while (last < rows(sources) && targets[i] - sources[last + 1] > shortest) {
      last += 1;
    }
    while (first <= last && targets[i] - sources[first] > longest) {
      first += 1;
    }
    spans[i] = {first, last};
  }
  return spans;
}

/** The lag of each pair, target by target. */
vector hawkes_lags(vector targets, vector sources, array[,] int spans) {
  int n_pairs = 0;
  for (span in spans) {
    n_pairs += span[2] - span[1] + 1;
  }
  vector[n_pairs] lags;
  int pair = 0;
  for (i in 1 : size(spans)) {
    for (j in spans[i, 1] : spans[i, 2]) {
      pair += 1;
      lags[pair] = targets[i] - sources[j];
    }
  }
  return lags;
}

/** For each target, the sum over its pairs of the pair's value times the source's weight. */
vector hawkes_pair_sums(vector values, vector weights, array[,] int spans) {
  vector[size(spans)] sums;
  int done = 0;
  for (i in 1 : size(spans)) {
    int n = spans[i, 2] - spans[i, 1] + 1;
    sums[i] = dot_product(values[done + 1 : done + n], weights[spans[i, 1] : spans[i, 2]]);
    done += n;
  }
  return sums;
}
