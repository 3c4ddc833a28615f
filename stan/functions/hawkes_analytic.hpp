// The functions that hawkes_fast.stan declares, with hand-written gradients. Each puts a single
// node on Stan's tape. The folder `analytic` holds their algorithms.
//
// This is C++17 with no intrinsics and no shared state. The hot loops are written for the
// compiler to vectorise at CmdStan's -O3, and on x86-64 their width is chosen at run time.
#ifndef HAWKES_ANALYTIC_HPP
#define HAWKES_ANALYTIC_HPP

#include <stan/model/model_header.hpp>

#include <ostream>
#include <tuple>
#include <vector>

#include "analytic/bridge.hpp"
#include "analytic/cascade.hpp"
#include "analytic/elementwise.hpp"
#include "analytic/exponential.hpp"
#include "analytic/exponential_types.hpp"
#include "analytic/linked.hpp"
#include "analytic/network_mass.hpp"
#include "analytic/network_sums.hpp"
#include "analytic/renewal.hpp"
#include "analytic/spreads.hpp"

// These are global, so that they are found whatever the model's namespace is called. Like
// functions written in Stan, they keep their constants in a `~` statement.

template <bool Propto, typename Baseline, typename Branching, typename Rate>
stan::return_type_t<Baseline, Branching, Rate> hawkes_exp_fast_lpdf(
    const hawkes_ppl::Times& times, double start, double end, const Baseline& baseline,
    const Branching& branching, const Rate& rate, std::ostream*) {
  using namespace hawkes_ppl;
  using stan::math::value_of;
  constexpr const char* function = "hawkes_exp_fast_lpdf";
  const double baseline_value = value_of(baseline), branching_value = value_of(branching),
               rate_value = value_of(rate);
  check_parameters(function, baseline_value, branching_value, rate_value);
  const Events events = checked_events(function, times, start, end);
  const auto loglik = vectorised<one_type>(events, baseline_value, branching_value, rate_value);
  return to_stan(loglik.value, loglik.derivatives(), baseline, branching, rate);
}

template <bool Propto, typename Baseline, typename Branching, typename Rate>
stan::return_type_t<Baseline, Branching, Rate> hawkes_exp_multi_fast_lpdf(
    const hawkes_ppl::Times& times, const std::vector<int>& types, double start, double end,
    const Baseline& baseline, const Branching& branching, const Rate& rate, std::ostream*) {
  using namespace hawkes_ppl;
  using stan::math::check_size_match;
  using stan::math::value_of;
  constexpr const char* function = "hawkes_exp_multi_fast_lpdf";
  // An argument may be an Eigen expression, which must be evaluated only once.
  const auto& baseline_ref = stan::math::eval(baseline);
  const auto& branching_ref = stan::math::eval(branching);
  const auto& rate_ref = stan::math::eval(rate);
  const VectorXd baseline_value = value_of(baseline_ref);
  const MatrixXd branching_value = value_of(branching_ref), rate_value = value_of(rate_ref);

  const int n_types = baseline_value.size();
  check_size_match(function, "size of types", types.size(), "size of times", times.size());
  check_size_match(function, "rows of branching", branching.rows(), "size of baseline", n_types);
  check_size_match(function, "columns of branching", branching.cols(), "size of baseline", n_types);
  check_size_match(function, "rows of rate", rate.rows(), "size of baseline", n_types);
  check_size_match(function, "columns of rate", rate.cols(), "size of baseline", n_types);
  stan::math::check_bounded(function, "types", types, 1, n_types);
  check_parameters(function, baseline_value, branching_value, rate_value);
  const Events events = checked_events(function, times, start, end);
  const auto loglik
      = vectorised<many_types>(events, types.data(), baseline_value, branching_value, rate_value);
  return to_stan(loglik.value, loglik.derivatives(), baseline_ref, branching_ref, rate_ref);
}

template <typename Weights, typename Strengths, typename Kernels>
auto hawkes_network_fast_sums(const hawkes_ppl::Times& targets,
                              const std::vector<int>& target_types,
                              const hawkes_ppl::Times& sources,
                              const std::vector<int>& source_types, const Weights& weights,
                              const hawkes_ppl::Table& links, const Strengths& strengths,
                              const Kernels& kernels, std::ostream*) {
  using namespace hawkes_ppl;
  constexpr const char* function = "hawkes_network_fast_sums";
  return as_vector<Weights, Strengths, Kernels>(
      NetworkSums(Stream(function, targets, target_types),
                  Network(function, sources, source_types, weights, links, strengths, kernels)));
}

template <typename Weights, typename Strengths, typename Kernels>
auto hawkes_network_fast_mass(const hawkes_ppl::Times& sources,
                              const std::vector<int>& source_types, const Weights& weights,
                              double start, double end, const hawkes_ppl::Table& links,
                              const Strengths& strengths, const Kernels& kernels, std::ostream*) {
  using namespace hawkes_ppl;
  Network network("hawkes_network_fast_mass", sources, source_types, weights, links, strengths,
                  kernels);
  const double mass = network_mass(network, start, end, 1);
  return as_scalar<Weights, Strengths, Kernels>(
      mass, {&network.weights, &network.strengths, &network.parameters});
}

template <typename Immigration, typename Weights, typename Strengths, typename Kernels>
auto hawkes_network_fast_loglik(const Immigration& immigration, const hawkes_ppl::Times& targets,
                                const std::vector<int>& target_types,
                                const hawkes_ppl::Times& sources,
                                const std::vector<int>& source_types, const Weights& weights,
                                double start, double end, const hawkes_ppl::Table& links,
                                const Strengths& strengths, const Kernels& kernels, std::ostream*) {
  using namespace hawkes_ppl;
  constexpr const char* function = "hawkes_network_fast_loglik";
  Operand rates(immigration);
  NetworkSums sums(Stream(function, targets, target_types),
                   Network(function, sources, source_types, weights, links, strengths, kernels));
  const double loglik = network_loglik(rates, sums, start, end);
  return as_scalar<Immigration, Weights, Strengths, Kernels>(
      loglik, {&rates, &sums.network.weights, &sums.network.strengths, &sums.network.parameters});
}

template <typename Weights, typename Baselines, typename Strengths, typename Kernels,
          typename Scales>
auto hawkes_linked_fast_loglik(const hawkes_ppl::Times& targets,
                               const std::vector<int>& target_types,
                               const hawkes_ppl::Times& sources,
                               const std::vector<int>& source_types, const Weights& weights,
                               const hawkes_ppl::Times& breaks, const Baselines& baselines,
                               const hawkes_ppl::Table& links, const Strengths& strengths,
                               const Kernels& kernels, int link_function, const Scales& scales,
                               std::ostream*) {
  using namespace hawkes_ppl;
  constexpr const char* function = "hawkes_linked_fast_loglik";
  stan::math::check_size_match(function, "size of scales", scales.size(), "size of baselines",
                               baselines.size());
  Network network(function, sources, source_types, weights, links, strengths, kernels);
  Operand curves(baselines), widths(scales);
  const double loglik = linked_loglik(function, Stream(function, targets, target_types), network,
                                      breaks, curves, link_function, widths);
  return as_scalar<Weights, Baselines, Strengths, Kernels, Scales>(
      loglik, {&network.weights, &network.strengths, &network.parameters, &curves, &widths});
}

template <typename Immigrants, typename Modulation, typename Strengths, typename Shares,
          typename Dispersion>
auto hawkes_cascade_fast_loglik(const hawkes_ppl::Matrix& counts,
                                const std::vector<int>& own_columns, int n_scored,
                                const Immigrants& immigrants, const Modulation& modulation,
                                const hawkes_ppl::Table& links, const Strengths& strengths,
                                const Shares& shares, const Dispersion& dispersion, std::ostream*) {
  using namespace hawkes_ppl;
  constexpr const char* function = "hawkes_cascade_fast_loglik";
  stan::math::check_nonzero_size(function, "shares", shares);
  CascadeOperands operands{immigrants, modulation, strengths, shares, dispersion};
  const double loglik = Cascade(function, counts, own_columns, n_scored, links, operands,
                                shares[0].rows(), shares[0].cols())
                            .loglik();
  return as_scalar<Immigrants, Modulation, Strengths, Shares, Dispersion>(
      loglik, {&operands.immigrants, &operands.modulation, &operands.strengths, &operands.shares,
               &operands.dispersion});
}

template <typename Weights, typename Sizes, typename Exponent, typename Parameters>
auto hawkes_spread_fast_sums(const std::vector<int>& pair_bounds,
                             const std::vector<int>& pair_sources, const hawkes_ppl::Matrix& pairs,
                             const Weights& weights, const Sizes& sizes, const Exponent& exponent,
                             const Parameters& kernel, double slack, std::ostream*) {
  using namespace hawkes_ppl;
  return as_vector<Weights, Sizes, Exponent, Parameters>(
      SpreadSums("hawkes_spread_fast_sums", pair_bounds, pair_sources, pairs, weights, sizes,
                 exponent, kernel, slack));
}

template <typename Sizes, typename Exponent>
auto hawkes_spread_fast_masses(const std::vector<int>& events, const std::vector<int>& rim_bounds,
                               const hawkes_ppl::Matrix& rims, const Sizes& sizes,
                               const Exponent& exponent, std::ostream*) {
  using namespace hawkes_ppl;
  return as_vector<Sizes, Exponent>(
      SpreadMasses("hawkes_spread_fast_masses", events, rim_bounds, rims, sizes, exponent));
}

template <typename Rates, typename Duration>
auto hawkes_blind_fast_loss(const hawkes_ppl::Times& node_weights, const Rates& rates,
                            const Duration& duration, std::ostream*) {
  using namespace hawkes_ppl;
  stan::math::check_size_match("hawkes_blind_fast_loss", "size of rates", rates.size(),
                               "size of node_weights", node_weights.size());
  Operand complete(rates), blind(duration);
  const double loss = vectorised<blind_loss>(node_weights.data(), &complete, &blind);
  return as_scalar<Rates, Duration>(loss, {&complete, &blind});
}

template <typename Shape, typename X>
auto hawkes_gamma_fast_p(const Shape& shape, const X& x, std::ostream*) {
  return hawkes_ppl::as_vector<Shape, X>(hawkes_ppl::LowerGamma(shape, x));
}

template <typename Excitation, typename Shape, typename Scale>
stan::return_type_t<Excitation, Shape, Scale> hawkes_native_filter(
    const hawkes_ppl::VectorXd& nodes, const Excitation& excitation, double end, int law,
    const Shape& shape, const Scale& scale, double tolerance, std::ostream*) {
  using namespace hawkes_ppl;
  using stan::math::value_of;
  constexpr const char* function = "hawkes_renewal_fast_loglik";
  const auto& excitation_ref = stan::math::eval(excitation);
  const VectorXd values = value_of(excitation_ref);
  stan::math::check_size_match(function, "size of excitation", values.size(), "size of times",
                               nodes.size() - 1);
  stan::math::check_nonnegative(function, "excitation", values);
  const auto run = [&](auto waits) {
    return vectorised<filter<decltype(waits)>>(waits, nodes, values, end, tolerance);
  };
  const auto [total, by_excitation] = law == 1   ? run(Weibull(value_of(shape), value_of(scale)))
                                      : law == 2 ? run(Gamma(value_of(shape), value_of(scale)))
                                                 : run(LogNormal(value_of(shape), value_of(scale)));
  return to_stan(total.value,
                 std::tuple(by_excitation, total.by_shape, total.by_log_scale / value_of(scale)),
                 excitation_ref, shape, scale);
}

#undef HAWKES_DISPATCH
#undef HAWKES_INDEPENDENT
#undef HAWKES_INLINE
#undef HAWKES_INLINE_LAMBDA
#endif
