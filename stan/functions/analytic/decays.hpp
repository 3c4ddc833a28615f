// The sums of a network's exponential kernels, by their recursion.
//
// A *channel* is the links that share a target and a rate. It has a level, which decays, and rises
// at each event of a source. Channels lie in *blocks* of kLanes, and an event *touches* only those
// blocks that it reads or feeds, which brings them to its own time. So a sparse network costs by its
// links. The adjoint is the same sweep backwards, in which the targets feed and the sources read.
#pragma once

#include "network.hpp"

namespace hawkes_ppl {

class Decays {
 public:
  /** Give it one channel. Those of one target must follow each other. */
  void add_channel(const Network& network, const Bundle& bundle, const Kernel& kernel) {
    const int channel = kernels.size(), block = channel / kLanes, lane = channel % kLanes;
    kernels.push_back(kernel);
    rates.resize(padded(channel + 1));
    rates[channel] = kernel.a;
    factors[touch(by_target, network.links[bundle[0]].target, block) + lane] = 1;
    for (int l : bundle) {
      const int place = touch(by_source, network.links[l].source, block) + lane;
      factors[place] += network.strengths.values[l];
      places.emplace_back(l, place);
    }
  }

  void add_sums(const Stream& targets, const Network& network, Doubles& sums) {
    if (kernels.empty()) return;
    by_target.resize(std::max<int>(by_target.size(), targets.n_types));
    by_source.resize(std::max<int>(by_source.size(), network.sources.n_types));
    vectorised<forwards>(*this, targets, network, sums.data());
  }

  void pull_back(const Stream& targets, Network& network, const Doubles& cotangent) const {
    if (kernels.empty()) return;
    Doubles by_rate(rates.size()), by_factor(factors.size());
    vectorised<backwards>(*this, targets, &network, cotangent.data(), by_rate.data(),
                          by_factor.data());
    for (std::size_t c = 0; c < kernels.size(); ++c) kernels[c].add_slope(1, by_rate[c]);
    for (const auto& [link, place] : places) network.strengths.slopes[link] += by_factor[place];
  }

 private:
  struct Touch {
    int block, factors;  // Where each begins.
  };
  using Touches = std::vector<std::vector<Touch>>;  // By type.

  std::vector<Kernel> kernels;  // By channel.
  Doubles rates;
  Doubles factors;  // For a source the strengths of its links, and for a target 1 in its channels.
  Touches by_target, by_source;
  std::vector<std::pair<int, int>> places;  // Each link, and its factor.

  int touch(Touches& touches, std::size_t type, int block) {
    touches.resize(std::max(touches.size(), type + 1));
    auto& own = touches[type];
    if (own.empty() || own.back().block != block * kLanes) {
      own.push_back({int(block * kLanes), int(factors.size())});
      factors.resize(factors.size() + kLanes);
    }
    return own.back().factors;
  }

  /** The touches of some events. Their decays get a loop of their own, which nothing holds up. */
  struct Batch {
    struct Step {
      Touch touch;
      int event;  // A source's row, or a target's with all bits flipped.
      int decay;  // Where its factors are. Without a gap those are the first, which are 1.
    };
    static constexpr Index kFull = 96;

    const double* rates;
    Doubles times, gaps, decays;
    Integers blocks;
    Buffer<Step> steps;
    Index n_steps = 0, n_decays = 1;

    Batch(const Doubles& rates, double time)
        : rates(rates.data()),
          times(rates.size() / kLanes, time),
          gaps(kFull + times.size() + 2),
          decays(gaps.size() * kLanes, 1),
          blocks(gaps.size()),
          steps(gaps.size()) {}

    HAWKES_INLINE void add(const std::vector<Touch>& touches, double time, int event) {
      Index n = n_steps, m = n_decays;
      for (const Touch touch : touches) {
        const double gap = std::abs(time - std::exchange(times[touch.block / unsigned(kLanes)], time));
        gaps[m] = gap, blocks[m] = touch.block;
        steps[n++] = {touch, event, int(m * (gap > 0))};
        m += gap > 0;
      }
      n_steps = n, n_decays = m;
    }

    /** Call `act(step, gap, decay)` for each, and start anew. */
    template <typename Act>
    HAWKES_INLINE void run(Act act) {
      double* own = decays.data();
      const double* lags = gaps.data();
      const int* starts = blocks.data();
      for (Index m = 1, n = std::exchange(n_decays, 1); m < n; ++m) {
        store(own + m * kLanes, decay(-lags[m] * load(rates + starts[m])));
      }
      for (const Step *step = steps.data(), *stop = step + std::exchange(n_steps, 0); step < stop; ++step) {
        act(*step, lags[step->decay], own + step->decay * kLanes);
      }
    }
  };

  static HAWKES_INLINE void forwards(const Decays& d, const Stream& targets, const Network& network,
                                     double* sums) {
    const Stream& sources = network.sources;
    Doubles state(d.rates.size());
    Batch batch(d.rates, -1e300);
    const auto act = [sums, levels = state.data(), rates = d.rates.data(), factors = d.factors.data(),
                      weights = network.weights.values.data()](
                         Batch::Step step, double, const double* decay) HAWKES_INLINE_LAMBDA {
      const int at = step.touch.block;
      const Lanes own = load(factors + step.touch.factors), level = load(levels + at) * load(decay);
      if (step.event < 0) sums[~step.event] += total(level * (own * load(rates + at)));
      store(levels + at, step.event < 0 ? level : level + weights[step.event] * own);
    };
    for (Index i = 0, j = 0; i < targets.size();) {
      if (j < sources.size() && sources.times[j] < targets.times[i]) {
        batch.add(d.by_source[sources.types[j]], sources.times[j], j), ++j;
      } else {
        batch.add(d.by_target[targets.types[i]], targets.times[i], ~i), ++i;
      }
      if (batch.n_steps >= Batch::kFull || i == targets.size()) batch.run(act);
    }
  }

  /** A level sums cotangent * exp(-rate * lag) over later targets, and a moment that times lag. */
  static HAWKES_INLINE void backwards(const Decays& d, const Stream& targets, Network* network,
                                      const double* cotangent, double* by_rate, double* by_factor) {
    const Stream& sources = network->sources;
    Doubles first(d.rates.size()), second(first);
    Batch batch(d.rates, 1e300);
    const auto act = [=, levels = first.data(), moments = second.data(), rates = d.rates.data(),
                      factors = d.factors.data(), weights = network->weights.values.data(),
                      by_weight = network->weights.varies() ? network->weights.slopes.data() : nullptr](
                         Batch::Step step, double gap, const double* decay) HAWKES_INLINE_LAMBDA {
      const int at = step.touch.block;
      const Lanes own = load(factors + step.touch.factors), level = load(levels + at) * load(decay);
      const Lanes moment = load(moments + at) * load(decay) + gap * level;
      store(moments + at, moment);
      if (step.event < 0) return store(levels + at, level + cotangent[~step.event] * own);
      const Lanes rate = load(rates + at);
      store(levels + at, level);
      add_to(by_factor + step.touch.factors, weights[step.event] * rate * level);
      add_to(by_rate + at, weights[step.event] * own * (level - rate * moment));
      if (by_weight) by_weight[step.event] += total(own * rate * level);
    };
    for (Index j = sources.size() - 1, i = targets.size() - 1; j >= 0;) {
      if (i >= 0 && sources.times[j] < targets.times[i]) {
        batch.add(d.by_target[targets.types[i]], targets.times[i], ~i), --i;
      } else {
        batch.add(d.by_source[sources.types[j]], sources.times[j], j), --j;
      }
      if (batch.n_steps >= Batch::kFull || j < 0) batch.run(act);
    }
  }
};

}  // namespace hawkes_ppl
