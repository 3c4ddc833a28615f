// The excitation of a network at some targets. The links that share a target and a kernel are one
// channel. Exponential channels go through `Decays` together, and each other one by `Multipole`.
#pragma once

#include "decays.hpp"
#include "multipole.hpp"
#include "network_mass.hpp"

namespace hawkes_ppl {

class NetworkSums {
 public:
  Doubles values;
  Stream targets;
  Network network;

  NetworkSums(Stream given_targets, Network given_network)
      : values(given_targets.size()),
        targets(std::move(given_targets)),
        network(std::move(given_network)) {
    const auto kernels = network.kernels(targets.span());
    std::vector<Bundle> exponential;
    for (Bundle& bundle : network.links.bundled(&Link::target)) {
      const Kernel& kernel = kernels[network.links[bundle[0]].kernel];
      if (is_plain_exponential(kernel)) {
        exponential.push_back(std::move(bundle));
      } else {
        channels.push_back({std::move(bundle), kernel});
      }
    }
    decays = Decays(network, exponential, kernels);
    decays.add_sums(targets, network, values);
    if (channels.empty()) return;
    target_rows = targets.rows_by_type(network.links.n_targets);
    source_rows = network.sources.rows_by_type(network.links.n_sources);
    for (Channel& channel : channels) add_sums(channel);
  }

  /** Those of the sum of cotangent * values, to the network's. */
  void add_slopes(const Doubles& cotangent) {
    decays.pull_back(targets, network, cotangent);
    for (const Channel& channel : channels) pull_back(channel, cotangent);
  }

  void pull_back(const Doubles& cotangent) {
    add_slopes(cotangent);
    for (Operand* own : {&network.weights, &network.strengths, &network.parameters}) {
      own->pass_back();
    }
  }

 private:
  struct Channel {
    Bundle links;
    Kernel kernel;
    Doubles sums;  // From `kernel_sums`. With only one link they lack its strength.
  };
  struct Source {
    int row, link;
  };

  Decays decays;
  std::vector<Channel> channels;
  std::vector<Integers> target_rows, source_rows;

  const Integers& targets_of(const Channel& channel) const {
    return target_rows[network.links[channel.links[0]].target];
  }

  /** In order of time. They are picked from all events, unless sorting them takes less. */
  Buffer<Source> sources_of(const Channel& channel) const {
    Buffer<Source> found;
    std::vector<int> link_of(source_rows.size(), -1);
    Index count = 0;
    bool is_unique = true;
    for (int l : channel.links) {
      count += source_rows[network.links[l].source].size();
      is_unique &= std::exchange(link_of[network.links[l].source], l) < 0;
    }
    found.reserve(count);
    if (is_unique && 16 * count > network.sources.size()) {
      for (int row = 0; row < network.sources.size(); ++row) {
        const int link = link_of[network.sources.types[row]];
        if (link >= 0) found.push_back({row, link});
      }
    } else {
      for (int l : channel.links) {
        for (int row : source_rows[network.links[l].source]) found.push_back({row, l});
      }
      std::sort(found.begin(), found.end(), [](Source a, Source b) { return a.row < b.row; });
    }
    return found;
  }

  double common_strength(const Channel& channel) const {
    return channel.links.size() == 1 ? network.strengths.values[channel.links[0]] : 1;
  }

  void add_sums(Channel& channel) {
    const auto& rows = targets_of(channel);
    if (rows.empty()) return;
    const auto sources = sources_of(channel);
    const Index n = rows.size(), m = sources.size();
    Doubles at(n), times(m), weights(m);
    for (Index i = 0; i < n; ++i) at[i] = targets.times[rows[i]];
    for (Index j = 0; j < m; ++j) {
      times[j] = network.sources.times[sources[j].row];
      weights[j] = network.weights.values[sources[j].row]
                   * (channel.links.size() > 1 ? network.strengths.values[sources[j].link] : 1);
    }
    channel.sums = kernel_sums(channel.kernel, {at.data(), nullptr, n},
                               {times.data(), weights.data(), m}, channel.kernel.n_rows);
    const double strength = common_strength(channel);
    for (Index i = 0; i < n; ++i) values[rows[i]] += strength * channel.sums[i];
  }

  /** The derivative by each source's weight is a sum with time reversed, over the targets. */
  void pull_back(const Channel& channel, const Doubles& cotangent) {
    const auto& rows = targets_of(channel);
    const Index n = rows.size();
    if (!n) return;
    Doubles own(n);
    for (Index i = 0; i < n; ++i) own[i] = cotangent[rows[i]];
    const auto sum_of = [&](Index row) {
      return vectorised<dot>(own.data(), channel.sums.data() + row * (n + kLanes), n);
    };
    for (Index row = 1; row < channel.kernel.n_rows; ++row) {
      channel.kernel.add_slope(row, common_strength(channel) * sum_of(row));
    }
    const bool is_single = channel.links.size() == 1;
    if (is_single) network.strengths.slopes[channel.links[0]] += sum_of(0);
    if (!network.weights.varies() && (is_single || !network.strengths.varies())) return;

    const auto sources = sources_of(channel);
    const Index m = sources.size();
    Doubles at(m), times(n);
    std::reverse(own.begin(), own.end());
    for (Index i = 0; i < n; ++i) times[n - 1 - i] = -targets.times[rows[i]];
    for (Index j = 0; j < m; ++j) at[m - 1 - j] = -network.sources.times[sources[j].row];
    const Doubles sums
        = kernel_sums(channel.kernel, {at.data(), nullptr, m}, {times.data(), own.data(), n}, 1);
    for (Index j = 0; j < m; ++j) {
      const auto [row, link] = sources[j];
      network.weights.slopes[row] += network.strengths.values[link] * sums[m - 1 - j];
      if (!is_single) {
        network.strengths.slopes[link] += network.weights.values[row] * sums[m - 1 - j];
      }
    }
  }
};

/** The sum of log(immigration + values). Their inverses go to the immigration's slopes. */
HAWKES_INLINE double sum_of_log_intensities(Operand* immigration, const double* values) {
  double intensities[kBlock], sum = 0;
  for (Index at = 0; at < immigration->size(); at += kBlock) {
    const Index count = std::min(kBlock, immigration->size() - at);
    const double* rates = immigration->values.data() + at;
    double* slopes = immigration->slopes.data() + at;
    for (Index i = 0; i < count; ++i) intensities[i] = rates[i] + values[at + i];
    for (Index i = 0; i < count; ++i) slopes[i] = 1 / intensities[i];
    sum += sum_of_logs(intensities, count);
  }
  return sum;
}

/** It leaves the derivatives in the slopes of the immigration and of the network. */
inline double network_loglik(Operand& immigration, NetworkSums& sums, double start, double end) {
  Network& network = sums.network;
  stan::math::check_size_match(network.function, "size of immigration", immigration.size(),
                               "size of targets", sums.targets.size());
  const double logs = vectorised<sum_of_log_intensities>(&immigration, sums.values.data());
  const double value = logs - network_mass(network, start, end, -1);
  if (!std::isfinite(value)) return -kInfinity;
  sums.add_slopes(immigration.slopes);
  return value;
}

}  // namespace hawkes_ppl
