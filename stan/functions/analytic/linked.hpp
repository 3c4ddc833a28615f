// The log-likelihood under a link function. For each type, a pass forwards takes the gaps between
// its own events, those of its sources and the baseline's breaks. A pass backwards then carries the
// derivatives by the channels' levels to the events that fed them.
#pragma once

#include "drive.hpp"
#include "network.hpp"

namespace hawkes_ppl {

/** One type. A channel is the links into it that share a kernel. */
struct LinkedType {
  struct Feed {
    int channel, link;
  };

  Network& network;
  const Times& breaks;
  Doubles targets;
  Integers sources;                      // Their rows.
  std::vector<std::vector<Feed>> feeds;  // By the type of the source.
  const double* baseline = nullptr;
  double* by_baseline = nullptr;
  // A step is a gap, and then the sources at its end. The tape has, for each, the levels at its
  // start, their decays over it, and the derivatives of its own terms by those levels.
  Doubles tape, gaps, by_rate;
  Integers n_passed;

  static HAWKES_INLINE double forwards(LinkedType* own, Drive* given) {
    Drive& drive = *given;
    const auto& [network, breaks, targets, sources, feeds, baseline, by_baseline, tape, gaps,
                 by_rate, n_passed] = *own;
    const Index width = drive.size, n = targets.size(), m = sources.size();
    const Index n_pieces = breaks.size() - 1, order = drive.is_curved ? kOrder : 1;
    const auto source_time = [&](Index j) {
      return j < Index(own->sources.size()) ? own->network.sources.times[own->sources[j]]
                                            : kInfinity;
    };
    own->tape.assign(3 * width * (n + m + n_pieces + 2) + kLanes, 0);
    double value = 0, now = std::min(breaks[0], source_time(0)), *levels = own->tape.data();
    Index i = 0, j = 0;
    for (Index piece = 0; piece < n_pieces; ++piece) {
      const double low = breaks[piece], high = breaks[piece + 1];
      drive.curve = drive.by_curve = {};
      if (drive.is_curved) {
        add_products(baseline + piece * order, chebyshev().from_values.data(), 1,
                     drive.curve.data());
      } else {
        drive.curve[0] = baseline[piece];
      }
      // An event at a break belongs to the piece that it opens.
      const auto target_time = [&] {
        const bool is_own = i < n && (own->targets[i] < high || piece + 1 == n_pieces);
        return is_own ? own->targets[i] : kInfinity;
      };
      do {
        const double later = std::min({now < low ? low : high, target_time(), source_time(j)});
        double *decays = levels + width, *by_level = decays + width, *next = by_level + width;
        for (Index c = 0; c < width; c += kLanes) {
          store(decays + c, decay(load(&drive.rates[c]) * (now - later)));
        }
        for (Index c = 0; c < width; ++c) next[c] = levels[c] * decays[c];
        drive.levels = levels, drive.centre = (low + high) / 2 - now, drive.half = (high - low) / 2;
        if (now >= low && later > now) value -= drive.area(later - now, decays);
        Index count = 0;
        for (; target_time() == later; ++i) ++count;
        if (count) value += drive.log_intensity(later - now, decays, count);
        if (!std::isfinite(value)) return -kInfinity;
        for (Index c = 0; c < drive.size; ++c) {
          by_level[c] = total(load(&drive.by_level[c * kLanes]));
          store(&drive.by_level[c * kLanes], Lanes{});
        }
        for (; later < high && source_time(j) == later; ++j) {
          const int row = sources[j];
          for (const auto [c, l] : feeds[network.sources.types[row]]) {
            next[c] += network.weights.values[row] * network.strengths.values[l] * drive.rates[c];
          }
        }
        own->gaps.push_back(later - now), own->n_passed.push_back(j);
        now = later, levels = next;
      } while (now < high);
      for (Index node = 0; node < order; ++node) {
        by_baseline[piece * order + node]
            += drive.is_curved
                   ? dot(&chebyshev().from_values[node * kOrder], drive.by_curve.data(), kOrder)
                   : drive.by_curve[0];
      }
    }
    return value;
  }

  static HAWKES_INLINE void backwards(LinkedType* own, const Drive& drive) {
    Network& network = own->network;
    const Index width = drive.size;
    Doubles carried(width);
    own->by_rate.assign(width, 0);
    for (Index step = own->gaps.size() - 1; step >= 0; --step) {
      for (Index j = step ? own->n_passed[step - 1] : 0; j < own->n_passed[step]; ++j) {
        const int row = own->sources[j];
        const double weight = network.weights.values[row];
        for (const auto [c, l] : own->feeds[network.sources.types[row]]) {
          const double strength = network.strengths.values[l];
          network.weights.slopes[row] += carried[c] * strength * drive.rates[c];
          network.strengths.slopes[l] += carried[c] * weight * drive.rates[c];
          own->by_rate[c] += carried[c] * weight * strength;
        }
      }
      const double* levels = own->tape.data() + 3 * width * step;
      for (Index c = 0; c < width; ++c) {
        const double decayed = carried[c] * levels[width + c];
        own->by_rate[c] -= own->gaps[step] * decayed * levels[c];
        carried[c] = decayed + levels[2 * width + c];
      }
    }
    for (Index c = 0; c < drive.size; ++c) {
      own->by_rate[c] += total(load(&drive.by_rate[c * kLanes]));
    }
  }
};

/** It leaves the derivatives in the operands' slopes. */
inline double linked_loglik(const char* function, const Stream& targets, Network& network,
                            const Times& breaks, Operand& baselines, int link, Operand& scales) {
  using namespace stan::math;
  const Index n_types = scales.size(), n_pieces = breaks.size() - 1;
  const std::vector<double> edges(breaks.data(), breaks.data() + breaks.size());
  check_positive(function, "number of pieces", n_pieces);
  check_finite(function, "breaks", edges);
  check_sorted(function, "breaks", edges);
  if (targets.size()) {
    check_greater_or_equal(function, "first target", targets.times.front(), edges.front());
    check_less_or_equal(function, "last target", targets.times.back(), edges.back());
  }
  check_bounded(function, "link function", link, 1, 3);
  check_less_or_equal(function, "largest target",
                      std::max(targets.n_types, network.links.n_targets), n_types);
  const bool is_curved = baselines.size() != n_types * n_pieces;
  check_size_match(function, "values of the baselines", baselines.size(), "nodes of all types",
                   n_types * n_pieces * (is_curved ? kOrder : 1));

  const auto kernels = network.kernels(0);
  const auto bundles = network.links.bundled(&Link::target);
  const auto target_rows = targets.rows_by_type(n_types);
  LinkedType own{network, breaks};
  double value = 0;
  for (Index k = 0, next = 0; k < n_types; ++k) {
    const Index first = next;
    Doubles rates;
    own.feeds.assign(std::max(network.links.n_sources, network.sources.n_types), {});
    for (; next < Index(bundles.size()) && network.links[bundles[next][0]].target == k; ++next) {
      const Kernel& kernel = kernels[network.links[bundles[next][0]].kernel];
      if (!is_plain_exponential(kernel)) {
        throw_domain_error(function, "family of a kernel", int(kernel.family), "is ",
                           ", but a link function needs exponential kernels without delay");
      }
      for (int l : bundles[next]) {
        own.feeds[network.links[l].source].push_back({int(rates.size()), l});
      }
      rates.push_back(kernel.a);
    }
    own.targets.clear(), own.sources.clear(), own.gaps.clear(), own.n_passed.clear();
    for (int row : target_rows[k]) own.targets.push_back(targets.times[row]);
    for (int row = 0; row < network.sources.size(); ++row) {
      if (!own.feeds[network.sources.types[row]].empty()) own.sources.push_back(row);
    }
    own.baseline = baselines.values.data() + k * (baselines.size() / n_types);
    own.by_baseline = baselines.slopes.data() + k * (baselines.size() / n_types);
    Drive drive(static_cast<LinkFunction>(link), scales.values[k], rates, is_curved);
    value += vectorised<LinkedType::forwards>(&own, &drive);
    if (!std::isfinite(value)) return -kInfinity;
    vectorised<LinkedType::backwards>(&own, drive);
    scales.slopes[k] = drive.by_scale;
    for (Index c = 0; c < drive.size; ++c) {
      kernels[network.links[bundles[first + c][0]].kernel].add_slope(1, own.by_rate[c]);
    }
  }
  return value;
}

}  // namespace hawkes_ppl
