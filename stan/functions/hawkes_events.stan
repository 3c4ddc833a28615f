// Checking and selecting events. These add nothing to a gradient.

/** Reject times that are not finite, not sorted or after `end`, and a bad window. */
void hawkes_check_times(data vector times, data real start, data real end) {
  if (is_inf(start) || is_inf(end) || !(start <= end)) {
    reject("hawkes: the window is from ", start, " to ", end, ". Give finite start <= end.");
  }
  real previous = -1.7e308;
  for (i in 1 : rows(times)) {
    if (!(previous <= times[i] && times[i] <= end)) {
      reject("hawkes: times[", i, "] is ", times[i], ". Times must be finite, sorted, and no",
             " later than end = ", end, ".");
    }
    previous = times[i];
  }
}

/** Reject types that are not one for each time, from 1 to `n_types`. */
void hawkes_check_types(data array[] int types, data vector times, int n_types) {
  if (size(types) != rows(times)) {
    reject("hawkes: there are ", size(types), " types for ", rows(times), " times.");
  }
  for (i in 1 : size(types)) {
    if (types[i] < 1 || types[i] > n_types) {
      reject("hawkes: types[", i, "] is ", types[i], ", but must be from 1 to ", n_types, ".");
    }
  }
}

/** Reject bounds that do not run from 0 up to the number of times, one step a sequence. */
void hawkes_check_bounds(data array[] int bounds, data vector times, int n_sequences) {
  if (size(bounds) != n_sequences + 1 || bounds[1] != 0 || bounds[size(bounds)] != rows(times)) {
    reject("hawkes: bounds must be ", n_sequences + 1, " numbers that rise from 0 to ",
           rows(times), ", but there are ", size(bounds), ", ending at ", bounds[size(bounds)]);
  }
}

/** Reject a parameter that is negative or not finite, or 0 unless that is allowed. */
void hawkes_check_parameter(real value, int may_be_zero) {
  if (is_inf(value) || !(value > 0 || (may_be_zero && value == 0))) {
    reject("hawkes: a parameter is ", value, ". Baselines and branching must be finite and at",
           " least 0, and a kernel's parameters finite and above 0.");
  }
}

/** The number of sorted times that are strictly before `time`, by bisection. */
int hawkes_count_before(vector times, real time) {
  int low = 0;
  int high = rows(times);
  while (low < high) {
    int middle = (low + high + 1) %/% 2;
    if (times[middle] < time) {
      low = middle;
    } else {
      high = middle - 1;
    }
  }
  return low;
}

/** The events of the window: all but the history. */
vector hawkes_scored(data vector times, data real start) {
  return times[hawkes_count_before(times, start) + 1 : size(times)];
}

/** The rows of the events of type `k`. */
array[] int hawkes_rows_of(data array[] int types, int k) {
  array[size(types)] int found = zeros_int_array(size(types));
  int n = 0;
  for (i in 1 : size(types)) {
    if (types[i] == k) {
      n += 1;
      found[n] = i;
    }
  }
  return found[1 : n];
}

/** The rows of sequence s. */
array[] int hawkes_rows(data array[] int bounds, int s) {
  int n = bounds[s + 1] - bounds[s];
  return n > 0 ? linspaced_int_array(n, bounds[s] + 1, bounds[s + 1]) : zeros_int_array(0);
}

/** Group g of some rows that lie end to end, as sequences do. */
array[] int hawkes_group(data array[] int members, data array[] int bounds, int g) {
  return members[bounds[g] + 1 : bounds[g + 1]];
}

/** The number of rows in group g. */
int hawkes_size(data array[] int bounds, int g) {
  return bounds[g + 1] - bounds[g];
}

/** How far rounding may have moved a lag between these times. */
real hawkes_slack(vector targets, vector sources) {
  return 2.5 * machine_precision() * max(abs(append_row(append_row(targets, sources), 0)));
}

/** The start, the scored events and the end: the edges of the stretches between events. */
vector hawkes_edges(data vector times, data real start, data real end) {
  return append_row(append_row(start, hawkes_scored(times, start)), end);
}

/** The steps from each element to the next. */
vector hawkes_gaps(data vector times) {
  return times[2 : size(times)] - times[ : rows(times) - 1];
}

/** The number of terms that a sequence has: one a scored event, and at least one. */
int hawkes_n_terms(data vector times, data real start) {
  int n = rows(times) - hawkes_count_before(times, start);
  return max(1, n);
}
