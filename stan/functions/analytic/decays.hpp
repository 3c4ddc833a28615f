// The sums of a network's exponential kernels, by their recursion.
//
// A *channel* is the links that share a target and a rate. It has a level, which decays, and rises
// at each event of a source. Channels lie in *blocks*, and an event *touches* only those blocks
// that it reads or feeds, which brings them to its own time. A block has kLanes channels, or in a
// sparse network one, so that costs by its links. The adjoint is the same sweep backwards, in which
// the targets feed and the sources read.
#pragma once

#include "network.hpp"

namespace hawkes_ppl {

class Decays {
 public:
  Decays() = default;

  /** Each bundle is a channel. They are in the order of their targets. */
  Decays(const Network& network, const std::vector<Bundle>& bundles,
         const std::vector<Kernel>& all) {
    for (const Bundle& bundle : bundles) kernels.push_back(all[network.links[bundle[0]].kernel]);
    for (const Kernel& kernel : kernels) rates.push_back(kernel.a);
    rates.resize(padded(rates.size()));
    lay_out(network, bundles, kLanes);
    if (places.size() + kernels.size() < 2 * factors.size() / kLanes) lay_out(network, bundles, 1);
  }

  void add_sums(const Stream& targets, const Network& network, Doubles& sums) {
    if (kernels.empty()) return;
    by_target.resize(std::max<std::size_t>(by_target.size(), targets.n_types));
    by_source.resize(std::max<std::size_t>(by_source.size(), network.sources.n_types));
    if (width == 1) return vectorised<forwards<double>>(*this, targets, network, sums.data());
    vectorised<forwards<Lanes>>(*this, targets, network, sums.data());
  }

  void pull_back(const Stream& targets, Network& network, const Doubles& cotangent) const {
    if (kernels.empty()) return;
    Doubles by_rate(rates.size()), by_factor(factors.size());
    const Slopes slopes{cotangent.data(), by_rate.data(), by_factor.data(),
                        network.weights.varies() ? network.weights.slopes.data() : nullptr};
    width == 1 ? vectorised<backwards<double>>(*this, targets, network, slopes)
               : vectorised<backwards<Lanes>>(*this, targets, network, slopes);
    for (std::size_t c = 0; c < kernels.size(); ++c) kernels[c].add_slope(1, by_rate[c]);
    for (const auto& [link, place] : places) network.strengths.slopes[link] += by_factor[place];
  }

 private:
  struct Touch {
    int block, factors;  // Where each begins.
  };
  struct Step {
    Touch touch;
    int event;  // A source's row, or a target's with all bits flipped.
    double gap;
  };
  struct Slopes {
    const double* by_sum;
    double *by_rate, *by_factor, *by_weight;
  };
  using Touches = std::vector<std::vector<Touch>>;  // By type.

  std::vector<Kernel> kernels;  // By channel.
  Doubles rates;
  int width = kLanes;
  Doubles factors;  // For a source the strengths of its links, and for a target 1 in its channels.
  Touches by_target, by_source;
  std::vector<std::pair<int, int>> places;  // Each link, and its factor.

  void lay_out(const Network& network, const std::vector<Bundle>& bundles, int new_width) {
    width = new_width;
    factors.clear(), places.clear();
    by_target.assign(network.links.n_targets, {}), by_source.assign(network.links.n_sources, {});
    for (int c = 0; c < int(bundles.size()); ++c) {
      const auto factor_in = [&](std::vector<Touch>& touches) {
        if (touches.empty() || touches.back().block != c - c % width) {
          touches.push_back({c - c % width, int(factors.size())});
          factors.resize(factors.size() + width);
        }
        return touches.back().factors + c % width;
      };
      const int own = factor_in(by_target[network.links[bundles[c][0]].target]);
      factors[own] = 1;
      for (int l : bundles[c]) {
        places.emplace_back(l, factor_in(by_source[network.links[l].source]));
        factors[places.back().second] += network.strengths.values[l];
      }
    }
  }

  /** The touches of some events. Their decays get a loop of their own, which nothing holds up. */
  template <typename Block>
  struct Batch {
    static constexpr Index kWidth = sizeof(Block) / sizeof(double), kFull = 128;

    const double* rates;
    Doubles times;  // By block.
    Buffer<Step> steps;
    Doubles decays;  // At first their exponents.
    Index n_steps = 0;

    Batch(const Doubles& rates, double time)
        : rates(rates.data()),
          times(rates.size() / kWidth, time),
          steps(padded(kFull + times.size())),
          decays(steps.size() * kWidth) {}

    HAWKES_INLINE void add(const std::vector<Touch>& touches, double time, int event) {
      Index n = n_steps;
      double *latest = times.data(), *exponents = decays.data();
      const double* own_rates = rates;
      Step* own_steps = steps.data();
      for (const Touch touch : touches) {
        const double gap = std::abs(time - std::exchange(latest[touch.block / kWidth], time));
        store(exponents + n * kWidth, -gap * load<Block>(own_rates + touch.block));
        own_steps[n++] = {touch, event, gap};
      }
      n_steps = n;
    }

    /** Call `act(step, decay)` for each, and start anew. */
    template <typename Act>
    HAWKES_INLINE void run(Act act) {
      double* own = decays.data();
      const Step* own_steps = steps.data();
      const Index n = std::exchange(n_steps, 0);
      for (Index i = 0; i < n * kWidth; i += kLanes) store(own + i, decay(load(own + i)));
      for (Index i = 0; i < n; ++i) act(own_steps[i], own + i * kWidth);
    }
  };

  template <typename Block>
  static HAWKES_INLINE void forwards(const Decays& d, const Stream& targets, const Network& network,
                                     double* sums) {
    const Stream& sources = network.sources;
    Doubles state(d.rates.size());
    Batch<Block> batch(d.rates, -1e300);
    double* levels = state.data();
    const double *rates = d.rates.data(), *factors = d.factors.data();
    const double* weights = network.weights.values.data();
    const auto act = [=](Step step, const double* decay) HAWKES_INLINE_LAMBDA {
      const int at = step.touch.block;
      const Block own = load<Block>(factors + step.touch.factors);
      const Block level = load<Block>(levels + at) * load<Block>(decay);
      if (step.event < 0) sums[~step.event] += total(level * (own * load<Block>(rates + at)));
      store(levels + at, step.event < 0 ? level : level + weights[step.event] * own);
    };
    for (Index i = 0, j = 0; i < targets.size();) {
      if (j < sources.size() && sources.times[j] < targets.times[i]) {
        batch.add(d.by_source[sources.types[j]], sources.times[j], j), ++j;
      } else {
        batch.add(d.by_target[targets.types[i]], targets.times[i], ~i), ++i;
      }
      if (batch.n_steps >= batch.kFull || i == targets.size()) batch.run(act);
    }
  }

  /** A level sums cotangent * exp(-rate * lag) over later targets, and a moment that times lag. */
  template <typename Block>
  static HAWKES_INLINE void backwards(const Decays& d, const Stream& targets,
                                      const Network& network, Slopes out) {
    const Stream& sources = network.sources;
    Doubles first(d.rates.size()), second(first);
    Batch<Block> batch(d.rates, 1e300);
    double *levels = first.data(), *moments = second.data();
    const double *rates = d.rates.data(), *factors = d.factors.data();
    const double* weights = network.weights.values.data();
    const auto act = [=](Step step, const double* decay) HAWKES_INLINE_LAMBDA {
      const int at = step.touch.block;
      const Block own = load<Block>(factors + step.touch.factors);
      const Block level = load<Block>(levels + at) * load<Block>(decay);
      const Block moment = load<Block>(moments + at) * load<Block>(decay) + step.gap * level;
      store(moments + at, moment);
      if (step.event < 0) return store(levels + at, level + out.by_sum[~step.event] * own);
      const Block rate = load<Block>(rates + at);
      store(levels + at, level);
      add_to(out.by_factor + step.touch.factors, weights[step.event] * rate * level);
      add_to(out.by_rate + at, weights[step.event] * own * (level - rate * moment));
      if (out.by_weight) out.by_weight[step.event] += total(own * rate * level);
    };
    for (Index j = sources.size() - 1, i = targets.size() - 1; j >= 0;) {
      if (i >= 0 && sources.times[j] < targets.times[i]) {
        batch.add(d.by_target[targets.types[i]], targets.times[i], ~i), --i;
      } else {
        batch.add(d.by_source[sources.types[j]], sources.times[j], j), --j;
      }
      if (batch.n_steps >= batch.kFull || j < 0) batch.run(act);
    }
  }
};

}  // namespace hawkes_ppl
