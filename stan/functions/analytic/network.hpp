// The arguments of hawkes_network.stan, checked, and with types and kernels counted from 0.
#pragma once

#include <numeric>

#include "bridge.hpp"
#include "kernels.hpp"

namespace hawkes_ppl {

/** It gives the least of these and 1, and the largest, as they were. */
HAWKES_INLINE std::pair<int, int> count_from_zero(int* types, Index size) {
  int least = 1, most = 0;
  for (Index i = 0; i < size; ++i) {
    const int type = types[i]--;
    least = std::min(least, type), most = std::max(most, type);
  }
  return {least, most};
}

/** Sorted times with their types. */
struct Stream {
  Doubles times;
  Integers types;
  int n_types = 0;

  Stream(const char* function, const Times& given, const std::vector<int>& codes)
      : times(given.data(), given.data() + given.size()), types(codes.begin(), codes.end()) {
    stan::math::check_size_match(function, "size of types", types.size(), "size of times", size());
    if (size() && (vectorised<count_disorder>(times.data(), size()) || !std::isfinite(span()))) {
      const std::vector<double> copy(times.begin(), times.end());
      stan::math::check_finite(function, "times", copy);
      stan::math::check_sorted(function, "times", copy);
    }
    const auto [least, most] = vectorised<count_from_zero>(types.data(), size());
    n_types = most;
    stan::math::check_positive(function, "least type", least);
  }

  Index size() const { return times.size(); }
  double span() const { return size() ? std::max(-times.front(), times.back()) : 0; }

  /** The rows of each of so many types. */
  std::vector<Integers> rows_by_type(int count) const {
    std::vector<Integers> rows(std::max(count, n_types));
    if (n_types == 1) {
      rows[0].resize(size());
      std::iota(rows[0].begin(), rows[0].end(), 0);
    } else {
      for (Index i = 0; i < size(); ++i) rows[types[i]].push_back(i);
    }
    return rows;
  }
};

/** As hawkes_slack. */
inline double slack_at(double time) { return 2.5 * 0x1p-52 * std::abs(time); }

struct Link {
  int target, source, kernel;
};

/** Links that have two of their three numbers in common. */
using Bundle = std::vector<int>;

struct Links : std::vector<Link> {
  int n_targets = 0, n_sources = 0;

  Links(const char* function, const Table& table, Index n_strengths, Index n_kernels) {
    stan::math::check_size_match(function, "size of links", table.size(), "size of strengths",
                                 n_strengths);
    reserve(table.size());
    for (const auto& row : table) {
      if (row.size() != 3 || std::min({row[0], row[1], row[2]}) < 1 || row[2] > n_kernels) {
        stan::math::throw_domain_error(function, "link", size() + 1, "",
                                       " is no target, source and kernel, counted from 1");
      }
      push_back({row[0] - 1, row[1] - 1, row[2] - 1});
      n_targets = std::max(n_targets, row[0]), n_sources = std::max(n_sources, row[1]);
    }
  }

  /** The links that share a kernel and either a target or a source, in the order of that. */
  std::vector<Bundle> bundled(int Link::*end) const {
    const auto key = [&](int l) { return std::pair((*this)[l].*end, (*this)[l].kernel); };
    std::vector<Bundle> by_end(std::max(n_targets, n_sources)), bundles;
    for (std::size_t l = 0; l < size(); ++l) by_end[(*this)[l].*end].push_back(l);
    for (Bundle& own : by_end) {
      std::sort(own.begin(), own.end(), [&](int l, int m) { return key(l) < key(m); });
      for (auto first = own.begin(), last = first; first != own.end(); first = last) {
        while (last != own.end() && key(*last) == key(*first)) ++last;
        bundles.emplace_back(first, last);
      }
    }
    return bundles;
  }
};

struct Network {
  const char* function;
  Stream sources;
  Operand weights, strengths, parameters;
  Index n_kernels;
  Links links;

  template <typename Kernels>
  Network(const char* function, const Times& times, const std::vector<int>& types, Operand weights,
          const Table& table, Operand strengths, const Kernels& kernels)
      : function(function),
        sources(function, times, types),
        weights(std::move(weights)),
        strengths(std::move(strengths)),
        parameters(kernels),
        n_kernels(kernels.size()),
        links(function, table, this->strengths.size(), n_kernels) {
    stan::math::check_size_match(function, "size of weights", this->weights.size(),
                                 "size of sources", sources.size());
  }

  /** For lags up to times of this size. They point into `parameters`, which may be moved. */
  std::vector<Kernel> kernels(double time) {
    const Index length = parameters.size() / std::max<Index>(n_kernels, 1);
    const double slack = slack_at(std::max(std::abs(time), sources.span()));
    std::vector<Kernel> all;
    for (Index q = 0; q < n_kernels; ++q) {
      all.emplace_back(function, parameters, q * length, length, slack);
    }
    return all;
  }
};

inline bool is_plain_exponential(const Kernel& kernel) {
  return kernel.family == kExponential && kernel.delay == 0;
}

}  // namespace hawkes_ppl
