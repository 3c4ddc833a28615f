// The sums of a network's exponential kernels, by their recursion.
//
// A *channel* is the links that share a target and a rate. It has a level, which decays, and rises
// at each event of a source. Channels lie in *blocks* of kLanes, and an event brings to its own time
// only those blocks that it reads or feeds. So a sparse network costs by its links. The adjoint is
// the same sweep backwards, in which the targets feed and the sources read.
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
    touch(by_target, network.links[bundle[0]].target, block).factors[lane] = 1;
    for (int l : bundle) {
      const int source = network.links[l].source;
      touch(by_source, source, block).factors[lane] += network.strengths.values[l];
      places.push_back({l, source, int(by_source[source].size()) - 1, lane});
    }
  }

  void add_sums(const Stream& targets, const Network& network, Doubles& sums) {
    if (kernels.empty()) return;
    by_target.resize(std::max<int>(by_target.size(), targets.n_types));
    by_source.resize(std::max<int>(by_source.size(), network.sources.n_types));
    vectorised<forwards>(*this, targets, network, sums.data());
  }

  void pull_back(const Stream& targets, Network& network, const Doubles& cotangent) {
    if (kernels.empty()) return;
    Doubles by_rate(rates.size());
    vectorised<backwards>(this, targets, &network, cotangent.data(), by_rate.data());
    for (std::size_t c = 0; c < kernels.size(); ++c) kernels[c].add_slope(1, by_rate[c]);
    for (const Place& p : places) {
      network.strengths.slopes[p.link] += by_source[p.source][p.touch].slopes[p.lane];
    }
    for (auto& touches : by_source) {
      for (Touch& own : touches) std::fill_n(own.slopes, kLanes, 0);
    }
  }

 private:
  struct Touch {
    double factors[kLanes], slopes[kLanes];
    Index block;
  };
  struct Place {
    int link, source, touch, lane;
  };
  using Touches = std::vector<std::vector<Touch>>;

  std::vector<Kernel> kernels;  // By channel.
  Doubles rates;
  Touches by_target, by_source;
  std::vector<Place> places;

  static Touch& touch(Touches& touches, std::size_t type, Index block) {
    touches.resize(std::max(touches.size(), type + 1));
    auto& own = touches[type];
    if (own.empty() || own.back().block != block) own.push_back({{}, {}, block});
    return own.back();
  }

  static HAWKES_INLINE void forwards(const Decays& d, const Stream& targets, const Network& network,
                                     double* sums) {
    const Stream& sources = network.sources;
    Doubles levels(d.rates.size()), times(d.rates.size() / kLanes, -1e300);
    const auto level_at = [&](Index block, double time) HAWKES_INLINE_LAMBDA {
      const double gap = time - std::exchange(times[block], time);
      const Lanes level = load(&levels[block * kLanes]);
      return gap > 0 ? level * decay(-gap * load(&d.rates[block * kLanes])) : level;
    };
    for (Index i = 0, j = 0; i < targets.size(); ++i) {
      for (; j < sources.size() && sources.times[j] < targets.times[i]; ++j) {
        for (const Touch& own : d.by_source[sources.types[j]]) {
          store(&levels[own.block * kLanes], level_at(own.block, sources.times[j])
                                                 + network.weights.values[j] * load(own.factors));
        }
      }
      Lanes sum{};
      for (const Touch& own : d.by_target[targets.types[i]]) {
        const Lanes level = level_at(own.block, targets.times[i]);
        store(&levels[own.block * kLanes], level);
        sum += level * (load(own.factors) * load(&d.rates[own.block * kLanes]));
      }
      sums[i] += total(sum);
    }
  }

  /** A level sums cotangent * exp(-rate * lag) over later targets, and a moment that times lag. */
  static HAWKES_INLINE void backwards(Decays* d, const Stream& targets, Network* network,
                                      const double* cotangent, double* by_rate) {
    const Stream& sources = network->sources;
    Doubles levels(d->rates.size()), moments(levels), times(levels.size() / kLanes, 1e300);
    const auto move_to = [&](Index block, double time) HAWKES_INLINE_LAMBDA {
      const double gap = std::exchange(times[block], time) - time;
      if (gap == 0) return;
      const Index at = block * kLanes;
      const Lanes factor = decay(-gap * load(&d->rates[at])), level = factor * load(&levels[at]);
      store(&levels[at], level);
      store(&moments[at], factor * load(&moments[at]) + gap * level);
    };
    for (Index j = sources.size() - 1, i = targets.size() - 1; j >= 0; --j) {
      for (; i >= 0 && sources.times[j] < targets.times[i]; --i) {
        for (const Touch& own : d->by_target[targets.types[i]]) {
          move_to(own.block, targets.times[i]);
          add_to(&levels[own.block * kLanes], cotangent[i] * load(own.factors));
        }
      }
      const double weight = network->weights.values[j];
      Lanes by_weight{};
      for (Touch& own : d->by_source[sources.types[j]]) {
        move_to(own.block, sources.times[j]);
        const Index at = own.block * kLanes;
        const Lanes rate = load(&d->rates[at]), level = load(&levels[at]);
        add_to(own.slopes, weight * rate * level);
        add_to(by_rate + at, weight * load(own.factors) * (level - rate * load(&moments[at])));
        by_weight += load(own.factors) * rate * level;
      }
      if (network->weights.varies()) network->weights.slopes[j] += total(by_weight);
    }
  }
};

}  // namespace hawkes_ppl
