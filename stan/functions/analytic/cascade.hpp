// The log-likelihood of counts by their cascade: forwards through the bins for what each is owed by
// earlier ones, and backwards for the terms and the gradient.
//
// A *channel* is the links that share a target and a kernel. Its `children` are all those that the
// events of each bin will have through it.
#pragma once

#include <map>

#include "network.hpp"
#include "within_bin.hpp"

namespace hawkes_ppl {

struct CascadeOperands {
  Operand immigrants, modulation, strengths, shares, dispersion;
};

class Cascade {
 public:
  Cascade(const char* function, const Matrix& counts, const std::vector<int>& own_columns,
          Index n_scored, const Table& table, CascadeOperands& operands, Index reach,
          Index n_columns)
      : in(operands),
        counts(counts.data()),
        stride(counts.outerStride()),
        n_bins(counts.rows()),
        n_types(own_columns.size()),
        n_scored(n_scored),
        reach(reach),
        n_columns(n_columns),
        links(function, table, in.strengths.size(),
              in.shares.size() / std::max<Index>(reach * n_columns, 1)),
        columns(own_columns),
        type_of(counts.cols(), -1),
        bin(n_types) {
    using namespace stan::math;
    check_nonzero_size(function, "own_columns", columns);
    check_bounded(function, "own_columns", columns, 1, int(counts.cols()));
    check_less_or_equal(function, "largest source", links.n_sources, counts.cols());
    check_less_or_equal(function, "largest target", links.n_targets, n_types);
    n_needed = in.immigrants.size() / n_types;
    check_size_match(function, "size of immigrants", in.immigrants.size(), "its rows for each type",
                     n_needed * n_types);
    check_bounded(function, "rows of immigrants", n_needed, n_scored, n_bins);
    check_positive(function, "rows of shares", reach);
    if (n_columns != 1) check_size_match(function, "columns of shares", n_columns, "bins", n_bins);
    if (in.dispersion.size()) {
      check_size_match(function, "size of dispersion", in.dispersion.size(), "types", n_types);
    }
    if (in.modulation.size() && in.modulation.size() != n_bins) {
      check_size_match(function, "size of modulation", in.modulation.size(), "size of counts",
                       counts.size());
    }
    for (Index k = 0; k < n_types; ++k) type_of[--columns[k]] = k;
    std::map<std::pair<int, int>, int> pair_of;
    for (const Bundle& bundle : links.bundled(&Link::target)) {
      for (int l : bundle) {
        const int target = links[l].target, source = type_of[links[l].source];
        int pair = -1;
        if (source >= 0) {
          const auto [found, is_new] = pair_of.emplace(std::pair(target, source), bin.pairs.size());
          if (is_new) bin.pairs.push_back({target, source});
          pair = found->second;
        }
        streams.push_back({l, links[l].source, source, pair});
      }
      channels.push_back({links[bundle[0]].target, links[bundle[0]].kernel, Index(streams.size())});
    }
    children.resize(channels.size() * n_bins), by_children.resize(children.size());
    owed.resize(n_needed * n_types);
  }

  /** It leaves the derivatives in the operands' slopes. */
  double loglik() {
    const double value = vectorised<passes>(this);
    return std::isfinite(value) ? value : -kInfinity;
  }

 private:
  struct Channel {
    int target, kernel;
    Index stop;  // Of its streams.
  };
  struct Stream {
    int link, column, type, pair;  // The last two are -1 for an outside type.
  };

  CascadeOperands& in;
  const double* counts;
  const Index stride, n_bins, n_types, n_scored, reach, n_columns;
  Index n_needed;
  Links links;
  std::vector<int> columns, type_of;
  std::vector<Channel> channels;
  std::vector<Stream> streams;
  Doubles children, by_children, owed;
  Bin bin;

  /** Where a bin's share of its own children is. Those from earlier bins come before it. */
  HAWKES_INLINE Index own_share(const Channel& channel, Index i) const {
    return (channel.kernel * n_columns + (n_columns > 1 ? i : 0) + 1) * reach - 1;
  }

  HAWKES_INLINE Index modulated_at(const Stream& stream, Index i) const {
    return i + (in.modulation.size() > n_bins ? stream.column * n_bins : 0);
  }

  HAWKES_INLINE double factor(const Stream& stream, Index i) const {
    return in.modulation.size() ? in.modulation.values[modulated_at(stream, i)] : 1;
  }

  HAWKES_INLINE double filled(const Stream& stream, Index i) const {
    const double count = counts[stream.column * stride + i];
    return count < 0 && stream.type >= 0 ? bin.means[stream.type] : count;
  }

  template <typename Act>
  HAWKES_INLINE void each_stream(Act act) {
    for (Index c = 0, s = 0; c < Index(channels.size()); ++c) {
      for (; s < channels[c].stop; ++s) act(c, streams[s]);
    }
  }

  /** Read a bin's counts. It says whether one is missing. */
  HAWKES_INLINE bool read(Index i) {
    bool lacks = false;
    for (Index k = 0; k < n_types; ++k) {
      lacks |= (bin.seen[k] = counts[columns[k] * stride + i]) < 0;
    }
    return lacks;
  }

  /** Set its founders and its links. Children of outside events count as founders. */
  HAWKES_INLINE void turn_to(Index i) {
    const Index row = i - (n_bins - n_needed);
    for (Index k = 0; k < n_types; ++k) {
      bin.founders[k] = in.immigrants.values[k * n_needed + row] + owed[row * n_types + k];
    }
    for (auto& pair : bin.pairs) pair.within = pair.by_within = 0;
    each_stream([&](Index c, const Stream& s) HAWKES_INLINE_LAMBDA {
      const double each = in.strengths.values[s.link] * factor(s, i)
                          * in.shares.values[own_share(channels[c], i)];
      (s.pair < 0 ? bin.founders[channels[c].target] : bin.pairs[s.pair].within)
          += s.pair < 0 ? each * filled(s, i) : each;
    });
  }

  HAWKES_INLINE bool forwards(Index i) {
    const Index row = i - (n_bins - n_needed), n_earlier = std::min(reach - 1, i);
    for (std::size_t c = 0; row >= 0 && c < channels.size(); ++c) {
      owed[row * n_types + channels[c].target]
          += dot(&in.shares.values[own_share(channels[c], i) - n_earlier],
                 &children[c * n_bins + i - n_earlier], n_earlier);
    }
    if (read(i)) {
      if (row < 0) return false;
      turn_to(i);
      if (!bin.find_means()) return false;
    }
    each_stream([&](Index c, const Stream& s) HAWKES_INLINE_LAMBDA {
      children[c * n_bins + i] += in.strengths.values[s.link] * factor(s, i) * filled(s, i);
    });
    return true;
  }

  /** A bin's term, and the derivatives by its founders and links. */
  HAWKES_INLINE double term(Index i) {
    const bool lacks = read(i), needs_means = lacks || in.dispersion.size();
    turn_to(i);
    for (Index k = 0; k < n_types; ++k) bin.by_founders[k] = bin.by_mean[k] = 0;
    if (needs_means && !bin.find_means()) return kNaN;
    if (lacks) {
      each_stream([&](Index c, const Stream& s) HAWKES_INLINE_LAMBDA {
        if (s.type < 0 || bin.seen[s.type] >= 0) return;
        bin.by_mean[s.type]
            += in.strengths.values[s.link] * factor(s, i) * by_children[c * n_bins + i];
      });
    }
    const double value = i < n_bins - n_scored  ? 0
                         : in.dispersion.size() ? bin.dispersed_term(in.dispersion.values.data(),
                                                                     in.dispersion.slopes.data())
                                                : bin.cascade_term();
    if (needs_means) bin.pull_back_means();
    return value;
  }

  HAWKES_INLINE double backwards(Index i) {
    const Index row = i - (n_bins - n_needed), n_earlier = std::min(reach - 1, i);
    const double value = row < 0 ? 0 : term(i);
    each_stream([&](Index c, const Stream& s) HAWKES_INLINE_LAMBDA {
      const double strength = in.strengths.values[s.link], count = filled(s, i);
      double slope = by_children[c * n_bins + i] * count;
      if (row >= 0) {
        const Index at = own_share(channels[c], i);
        const double by_each = s.pair < 0 ? bin.by_founders[channels[c].target] * count
                                          : bin.pairs[s.pair].by_within;
        slope += by_each * in.shares.values[at];
        in.shares.slopes[at] += by_each * strength * factor(s, i);
      }
      in.strengths.slopes[s.link] += slope * factor(s, i);
      if (in.modulation.size()) in.modulation.slopes[modulated_at(s, i)] += slope * strength;
    });
    if (row < 0) return value;
    for (Index k = 0; k < n_types; ++k) {
      in.immigrants.slopes[k * n_needed + row] = bin.by_founders[k];
    }
    for (std::size_t c = 0; c < channels.size(); ++c) {
      const Index at = own_share(channels[c], i) - n_earlier, first = c * n_bins + i - n_earlier;
      const double slope = bin.by_founders[channels[c].target];
      add_scaled(&by_children[first], slope, &in.shares.values[at], n_earlier);
      add_scaled(&in.shares.slopes[at], slope, &children[first], n_earlier);
    }
    return value;
  }

  static HAWKES_INLINE double passes(Cascade* cascade) {
    for (Index i = 0; i < cascade->n_bins; ++i) {
      if (!cascade->forwards(i)) return kNaN;
    }
    double value = 0;
    for (Index i = cascade->n_bins - 1; i >= 0 && std::isfinite(value); --i) {
      value += cascade->backwards(i);
    }
    return value;
  }
};

}  // namespace hawkes_ppl
