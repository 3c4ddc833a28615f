// Hawkes process likelihoods in pure Stan. In your functions block: #include hawkes.stan
//
// Conventions of all these functions:
//   - Times are sorted. Events before `start` are history: they excite, and are not scored.
//   - Simultaneous events do not excite each other.
//   - Types count from 1, and matrices are [target, source].
//   - Log-densities keep all their constants.
//   - Many sequences lie end to end: sequence s is rows bounds[s] + 1 to bounds[s + 1].
#include hawkes_events.stan
#include hawkes_special.stan
#include hawkes_immigration.stan
#include hawkes_waits.stan
#include hawkes_renewal.stan
#include hawkes_baselines.stan
#include hawkes_impacts.stan
#include hawkes_exp_kernel.stan
#include hawkes_exp.stan
#include hawkes_exp_multi.stan
#include hawkes_exp_rng.stan
#include hawkes_binned.stan
#include hawkes_pairs.stan
#include hawkes_power_grid.stan
#include hawkes_power_law.stan
#include hawkes_families.stan
#include hawkes_windowed.stan
#include hawkes_network.stan
#include hawkes_linked.stan
#include hawkes_cascade.stan
#include hawkes_marks.stan
#include hawkes_space.stan
#include hawkes_parameters.stan
#include hawkes_network_prior.stan
