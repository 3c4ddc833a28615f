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
#include "analytic/exponential.hpp"
#include "analytic/exponential_types.hpp"
#include "analytic/mixture.hpp"
#include "analytic/renewal.hpp"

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

template <typename Weights, typename Shares>
auto hawkes_native_sums(const hawkes_ppl::Times& targets, const hawkes_ppl::Times& sources,
                        const Weights& weights, const Shares& shares,
                        const hawkes_ppl::Times& rates, std::ostream*) {
  using namespace hawkes_ppl;
  using stan::math::check_size_match;
  using stan::math::value_of;
  constexpr const char* function = "hawkes_omori_fast_sums";
  check_size_match(function, "size of weights", weights.size(), "size of sources", sources.size());
  check_size_match(function, "size of shares", shares.size(), "size of rates", rates.size());
  if constexpr (stan::is_constant_all<Weights, Shares>::value) {
    return vectorised<mixture_sums>(Mixture{targets, sources, weights, shares, rates});
  } else {
    using Vars = Eigen::Matrix<stan::math::var, Eigen::Dynamic, 1>;
    stan::arena_t<Weights> kept_weights = weights;
    stan::arena_t<Shares> kept_shares = shares;
    const Mixture* mixture = stan::math::make_chainable_ptr(
        Mixture{targets, sources, value_of(kept_weights), value_of(kept_shares), rates});
    stan::arena_t<Vars> sums = vectorised<mixture_sums>(*mixture);
    stan::math::reverse_pass_callback([=]() mutable {
      const auto adjoint = vectorised<mixture_adjoint>(*mixture, VectorXd(sums.adj()));
      if constexpr (!stan::is_constant<Weights>::value) kept_weights.adj() += adjoint.by_weights;
      if constexpr (!stan::is_constant<Shares>::value) kept_shares.adj() += adjoint.by_shares;
    });
    return Vars(sums);
  }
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
#endif
