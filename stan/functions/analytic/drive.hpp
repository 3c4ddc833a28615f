// The integral of a linked intensity over a gap between events, and its derivatives.
//
// A *panel* has 16 Gauss-Lobatto nodes. The first spans a few of the fastest time constants. Each
// later one spans a few times all before it. A panel shrinks until the last two Legendre terms of
// the intensity are small. The rule is exact to twice that degree, so its error is about the square
// of their share. That test would miss a slight bend beside a large linear part. So under softplus
// it is also made on 1 / (x^2 + (pi scale)^2), which has the same singularities and nothing else.
// Under the rectifier, panels end at the roots of the drive.
#pragma once

#include "chebyshev.hpp"

namespace hawkes_ppl {

enum LinkFunction { kSoftplus = 1, kRectifier, kExponentialLink };

struct Lobatto {
  Terms nodes, weights, tails[2];  // On [0, 1]. The tails give the last two coefficients.

  Lobatto() {
    constexpr int n = kOrder - 1;
    for (Index i = 0; i < kOrder; ++i) {
      double x = chebyshev().points[i], p[kOrder] = {1};
      for (int round = 0; round < 20; ++round) {  // Newton's method.
        p[1] = x;
        for (int m = 2; m <= n; ++m) p[m] = ((2 * m - 1) * x * p[m - 1] - (m - 1) * p[m - 2]) / m;
        x -= (x * p[n] - p[n - 1]) / (kOrder * p[n]);
      }
      nodes[i] = (1 + x) / 2, weights[i] = 1 / (n * kOrder * p[n] * p[n]);
      tails[0][i] = (2 * n - 1) * weights[i] * p[n - 1], tails[1][i] = n * weights[i] * p[n];
    }
  }
};

/** One type's drive, at lags after the latest event, and the derivatives of its log-likelihood. */
struct Drive {
  LinkFunction link;
  double scale, by_scale = 0;
  Index size;  // Of channels.
  Doubles rates, factors;
  Doubles by_rate, by_level;  // [channel, lane], still to be summed over lanes.
  const double* levels = nullptr;
  double fastest = 0;
  // The baseline is a polynomial of (lag - centre) / half, or else the constant curve[0].
  bool is_curved;
  Terms curve, by_curve;
  double centre = 0, half = 1;
  const Lobatto& rule = lobatto();

  Drive(LinkFunction link, double scale, const Doubles& own_rates, bool is_curved)
      : link(link), scale(scale), size(own_rates.size()), rates(own_rates), factors(size * kOrder),
        by_rate(size * kLanes), by_level(size * kLanes), is_curved(is_curved) {
    for (double rate : rates) fastest = std::max(fastest, rate);
    rates.resize(padded(size));
  }

  static const Lobatto& lobatto() {
    static const Lobatto tables;
    return tables;
  }

  /** The intensity, and its derivatives by the drive and by the scale. */
  struct Intensity {
    Lanes value, slope, by_scale;
  };

  HAWKES_INLINE Intensity intensity(Lanes x) const {
    const Lanes zero{}, above = if_negative(x, zero, x);
    if (link == kRectifier) return {above, if_negative(x, zero, splat(1)), zero};
    if (link == kExponentialLink) return {capped_exp(x), capped_exp(x), zero};
    const Lanes far = magnitude(x) * (1 / scale), small = decay(-far), share = 1 / (1 + small);
    const Lanes excess = log_one_plus(small, share), rest = small * share;
    return {above + scale * excess, if_negative(x, rest, share), excess + far * rest};
  }

  /** It leaves the channels' decays in `factors`, from that place on. */
  HAWKES_INLINE Lanes at(Lanes lags, Index place) {
    Lanes x = splat(curve[0]);
    if (is_curved) {
      Lanes basis[kOrder];
      fill_basis((lags - centre) * (1 / half), basis);
      x = evaluate(curve.data(), basis);
    }
    for (Index c = 0; c < size; ++c) {
      const Lanes factor = decay(-rates[c] * lags);
      store(&factors[c * kOrder + place], factor);
      x += levels[c] * factor;
    }
    return x;
  }

  /** Take in the derivatives by the drive at the lags of the latest `at`. */
  HAWKES_INLINE void pull_back(Lanes lags, Index place, Lanes slopes) {
    for (Index c = 0; c < size; ++c) {
      const Lanes own = slopes * load(&factors[c * kOrder + place]);
      add_to(&by_level[c * kLanes], own);
      add_to(&by_rate[c * kLanes], -levels[c] * lags * own);
    }
    if (is_curved) {
      Lanes basis[kOrder];
      fill_basis((lags - centre) * (1 / half), basis);
      for (Index n = 0; n < kOrder; ++n) by_curve[n] += total(slopes * basis[n]);
    } else {
      by_curve[0] += total(slopes);
    }
  }

  /** The log-intensity of so many events at a lag, by which the channels have these decays. */
  HAWKES_INLINE double log_intensity(double lag, const double* decays, double count) {
    const double x = is_curved ? at(splat(lag), 0)[0] : curve[0] + dot(levels, decays, size);
    double value = x, slope = 1;
    if (link == kSoftplus && x < -36 * scale) {
      value = std::log(scale) + x / scale, slope = 1 / scale;
      by_scale += count * (1 - x / scale) / scale;
    } else if (link == kRectifier) {
      value = x > 1e-300 ? logarithm(x) : -kInfinity, slope = 1 / x;
    } else if (link == kSoftplus) {
      const Intensity own = intensity(splat(x));
      value = std::log(own.value[0]), slope = own.slope[0] / own.value[0];
      by_scale += count * own.by_scale[0] / own.value[0];
    }
    for (Index c = 0; c < size; ++c) store(&factors[c * kOrder], splat(decays[c]));
    pull_back(splat(lag), 0, first_lanes(1, splat(count * slope)));
    return count * value;
  }

  /** The integral of the intensity over a gap with these decays. The derivatives lose its own. */
  HAWKES_INLINE double area(double gap, const double* decays) {
    if (link == kRectifier && size == 1 && !is_curved && curve[0] > 0) {
      return rectified_area(gap, decays[0]);
    }
    double sum = 0, low = 0, allowed = kInfinity, root = kInfinity;
    bool is_after_root = false;
    for (int step = 0; step < 2000; ++step) {
      if (!(low < gap)) return sum;
      const double usual = std::min(std::max(12 / fastest, 6 * low), gap);
      const double high
          = std::min({low + std::max(std::min(usual, allowed), 1e-11 * low), root, gap});
      const double width = high - low;
      const bool can_shrink = width > 2e-11 * std::max(usual, low);
      Lanes lags[2], x[2];
      for (Index h : {0, 1}) {
        lags[h] = low + width * load(&rule.nodes[h * kLanes]);
        x[h] = at(lags[h], h * kLanes);
      }
      Intensity own[2] = {intensity(x[0]), intensity(x[1])};
      bool is_rough = link == kSoftplus && is_near_the_bend(x);
      if (link == kRectifier) {
        Terms drives;
        store(&drives[0], x[0]), store(&drives[kLanes], x[1]);
        Index i = 1 + is_after_root;
        const Index stop = kOrder - (high == root);
        while (i < stop && (drives[i] < 0) == (drives[i - 1] < 0)) ++i;
        if (i < stop && can_shrink) {
          root = root_between(low + width * rule.nodes[i - 1], low + width * rule.nodes[i]);
          if (root > low) continue;
          root = kInfinity, is_after_root = true;
          continue;
        }
        is_rough = may_dip(drives);
        const double is_on = weighted(rule.weights, x[0], x[1]) > 0;
        for (Index h : {0, 1}) own[h] = {is_on * x[h], splat(is_on), Lanes{}};
      }
      const double mass = width * weighted(rule.weights, own[0].value, own[1].value);
      if (!(std::abs(mass) < 1e200)) break;
      is_rough |= width * tail(own[0].value, own[1].value) > 3e-6 * mass + 1e-13 * (1 + sum);
      if (is_rough && can_shrink) {
        allowed = width / 3;
        continue;
      }
      for (Index h : {0, 1}) {
        pull_back(lags[h], h * kLanes, -width * load(&rule.weights[h * kLanes]) * own[h].slope);
      }
      by_scale -= width * weighted(rule.weights, own[0].by_scale, own[1].by_scale);
      sum += mass, low = high, allowed *= 2.5, is_after_root = high == root;
      if (is_after_root) root = kInfinity;
    }
    return kInfinity;
  }

 private:
  static HAWKES_INLINE double weighted(const Terms& weights, Lanes early, Lanes late) {
    return total(load(&weights[0]) * early + load(&weights[kLanes]) * late);
  }

  HAWKES_INLINE double tail(Lanes early, Lanes late) const {
    return std::abs(weighted(rule.tails[0], early, late))
           + std::abs(weighted(rule.tails[1], early, late));
  }

  /** From 36 scales on either side of 0, softplus has no bend left. */
  HAWKES_INLINE bool is_near_the_bend(const Lanes* x) const {
    const Lanes early = x[0] * (1 / scale), late = x[1] * (1 / scale);
    const Lanes first = 1 / (early * early + 9.87), second = 1 / (late * late + 9.87);
    if (tail(first, second) <= 1e-4 * weighted(rule.weights, first, second)) return false;
    double low = kInfinity, high = -kInfinity;
    for (Index i = 0; i < kLanes; ++i) {
      low = std::min({low, early[i], late[i]}), high = std::max({high, early[i], late[i]});
    }
    const double margin = 36 + (high - low) / 20;
    return low < margin && high > -margin;
  }

  /** Whether the drive may cross 0 and come back between two nodes, where it is nearest to that. */
  static bool may_dip(const Terms& x) {
    for (Index i = 1; i + 1 < kOrder; ++i) {
      const double before = std::abs(x[i - 1]), own = std::abs(x[i]), after = std::abs(x[i + 1]);
      if (own < before && own < after && 3 * own < before + after) return true;
    }
    return false;
  }

  /** Each round keeps a seventh of the range, and the last interpolates. */
  HAWKES_INLINE double root_between(double low, double high) {
    for (int round = 0;; ++round) {
      const Lanes lags = low + (high - low) / 7 * lane_numbers(), x = at(lags, 0);
      Index i = 1;
      while (i + 1 < kLanes && (x[i] < 0) == (x[0] < 0)) ++i;
      low = lags[i - 1], high = lags[i];
      if (round == 4) {
        return low + (high - low) * std::fmin(std::fmax(x[i - 1] / (x[i - 1] - x[i]), 0), 1);
      }
    }
  }

  /** With one channel and a constant baseline above 0, the drive can only rise through 0. */
  HAWKES_INLINE double rectified_area(double gap, double factor) {
    const double baseline = curve[0], level = levels[0], rate = rates[0];
    const bool is_cut = baseline + level < 0;
    const double from = is_cut ? std::log(-level / baseline) / rate : 0;
    if (from >= gap) return 0;
    const double first = is_cut ? -baseline / level : 1, width = gap - from, x = rate * width;
    const double left = factor / first, spent = x < 1e-3 ? -std::expm1(-x) : 1 - left;
    const double mass = first * spent / rate;
    by_curve[0] -= width, by_level[0] -= mass;
    by_rate[0] += level * (mass + first * (from * spent - width * left)) / rate;
    return baseline * width + level * mass;
  }
};

}  // namespace hawkes_ppl
