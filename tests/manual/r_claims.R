# What the code of docs/r.md must have found. `.ci/r` runs this after it.
recovers <- function(draws, truth) {
  found <- posterior::summarise_draws(posterior::subset_draws(draws, names(truth)))
  truth <- truth[found$variable]
  stopifnot(abs(found$mean - truth) < 3 * found$sd, found$sd < abs(truth) / 3, found$rhat < 1.02)
}
recovers(fit$draws(), c(baseline = 0.5, branching = 0.5, shape = 3, rate = 6))
recovers(
  as_draws_array(pooled),
  c(b_Intercept = -1.5, b_age = 0.5, sd_patient__Intercept = 0.3, branching = 0.5, rate = 2)
)
cat("Both programs recover their parameters.\n")
