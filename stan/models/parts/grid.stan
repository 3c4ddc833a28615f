// The grid reaches as far as a posterior plausibly can, even under a tight prior. Draws beyond
// it are rejected. A fixed c or p needs no such room.
real c_reach = n_free(kernel_c_prior) ? exp(6 * fmax(kernel_c_prior[1, 2], 2)) : 1;
real c_min = kernel_c_prior[1, 1] / c_reach;
real c_max = kernel_c_prior[1, 1] * c_reach;
real p_max = n_free(kernel_p_prior) ? 6 * fmax(kernel_p_prior[1, 1], 1) : kernel_p_prior[1, 1];
real horizon = max(end) - min(append_row(times, start));
int M = rows(hawkes_grid(c_min, c_max, p_max, horizon));
vector[M] grid = hawkes_grid(c_min, c_max, p_max, horizon);
