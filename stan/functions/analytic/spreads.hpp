// The sums over weighted pairs and the masses within the region, as in hawkes_space.stan.
#pragma once

#include "kernels.hpp"

namespace hawkes_ppl {

/** Raise unless these bounds rise within a matrix that has so many columns. */
inline void check_groups(const char* function, const char* name, const std::vector<int>& bounds,
                         const Matrix& matrix, Index n_columns) {
  stan::math::check_size_match(function, name, matrix.cols(), "columns", n_columns);
  if (bounds.empty() || bounds[0] < 0 || bounds.back() > matrix.rows()
      || !std::is_sorted(bounds.begin(), bounds.end())) {
    stan::math::throw_domain_error(function, name, matrix.rows(), "has ",
                                   " rows, and its bounds must rise within those");
  }
}

class SpreadSums {
 public:
  Doubles values;

  SpreadSums(const char* function, const std::vector<int>& bounds, const std::vector<int>& sources,
             const Matrix& pairs, Operand given_weights, Operand given_sizes,
             Operand given_exponent, Operand given_parameters, double slack)
      : weights(std::move(given_weights)),
        sizes(std::move(given_sizes)),
        exponent(std::move(given_exponent)),
        parameters(std::move(given_parameters)),
        kernel(function, parameters, 0, parameters.size(), slack) {
    using stan::math::check_size_match;
    check_groups(function, "pairs", bounds, pairs, 3);
    check_size_match(function, "rows of pairs", pairs.rows(), "size of pair_sources",
                     sources.size());
    check_size_match(function, "size of weights", weights.size(), "size of sizes", sizes.size());
    const Index n = bounds.size() - 1;
    values.resize(n), rows.resize(n * (kernel.n_rows + 1)), n_vectors.resize(n);
    Index all = 0;
    for (Index i = 0; i < n; ++i) all += n_vectors[i] = padded(bounds[i + 1] - bounds[i]) / kLanes;
    // Stan's arena needs no clearing.
    if (weights.varies() || sizes.varies()) {
      tape = stan::math::ChainableStack::instance_->memalloc_.alloc_array<Taped>(all);
    }
    for (Index j = 0; j < sizes.size(); ++j) {
      points.push_back(Pair{weights.values[j], 1 / sizes.values[j]});
    }
    if (!vectorised<forwards>(this, bounds.data(), sources.data(), pairs.data(),
                              pairs.outerStride(), pairs.rows())) {
      stan::math::throw_domain_error(function, "pair_sources", sizes.size(), "must be from 1 to ",
                                     "");
    }
  }

  void pull_back(const Doubles& cotangent) {
    const Index n = values.size(), n_rows = kernel.n_rows;
    for (Index row = 1; row <= n_rows; ++row) {
      const double slope = vectorised<dot>(cotangent.data(), rows.data() + row * n, n);
      row < n_rows ? kernel.add_slope(row, slope) : void(exponent.slopes[0] += slope);
    }
    Buffer<Pair> slopes(points.size());
    const Taped* own = tape;
    for (Index i = 0; tape && i < n; ++i) {
      for (const Taped* stop = own + n_vectors[i]; own < stop; ++own) {
        for (Index k = 0; k < kLanes; ++k) {
          slopes[own->sources[k]] += cotangent[i] * Pair{own->by_weight[k], own->by_log_size[k]};
        }
      }
    }
    for (Index j = 0; j < sizes.size(); ++j) {
      weights.slopes[j] = slopes[j][0], sizes.slopes[j] = slopes[j][1] * points[j][1];
    }
    for (Operand* operand : {&weights, &sizes, &exponent, &parameters}) operand->pass_back();
  }

 private:
  static constexpr Index kChunk = 16;
  typedef double Pair __attribute__((vector_size(16)));
  struct Taped {
    double by_weight[kLanes], by_log_size[kLanes];
    int sources[kLanes];
  };

  Operand weights, sizes, exponent, parameters;
  Kernel kernel;
  Buffer<Pair> points;  // The weight and 1 / size of each source.
  Doubles rows;              // [row, target]: the kernel's, and then that by the exponent.
  Integers n_vectors;
  Taped* tape = nullptr;

  /** It says whether all sources exist. */
  static HAWKES_INLINE bool forwards(SpreadSums* s, const int* bounds, const int* sources,
                                     const double* pairs, Index stride, Index n_pairs) {
    const Index n = s->values.size(), n_rows = s->kernel.n_rows;
    const double exponent = s->exponent.values[0], from = s->kernel.from, to = s->kernel.to;
    const double harmless = from + std::min((to - from) / 2, from + 1), pi = 3.141592653589793;
    const Pair* points = s->points.data();
    const unsigned n_sources = s->points.size();
    Taped scratch[kChunk], *tape = s->tape;
    alignas(64) double lags[kChunk * kLanes], kernels[kChunk * kMostRows * kLanes];
    alignas(64) double factors[kChunk * kLanes], weights[kChunk * kLanes], z[kChunk * kLanes];
    for (Index i = 0; i < n; ++i) {
      Lanes sums[kMostRows] = {}, by_exponent{};
      for (Index first = bounds[i], stop = bounds[i + 1]; first < stop; first += kChunk * kLanes) {
        const Index count = std::min(padded(stop - first) / kLanes, kChunk);
        Taped* taped = tape ? std::exchange(tape, tape + count) : scratch;
        for (Index v = 0, p = first; v < count; ++v, p += kLanes) {
          Pair gathered[kLanes];
#pragma GCC unroll 8
          for (Index k = 0; k < kLanes; ++k) {
            const unsigned j = taped[v].sources[k] = sources[std::min(p + k, stop - 1)] - 1;
            if (j >= n_sources) return false;
            gathered[k] = points[j];
          }
          const Lanes weight = lanes_of([&](int k) HAWKES_INLINE_LAMBDA { return gathered[k][0]; });
          const Lanes inverse
              = lanes_of([&](int k) HAWKES_INLINE_LAMBDA { return gathered[k][1]; });
          const Lanes lag = first_lanes(stop - p, load_first(n_pairs - p, pairs + p));
          const Lanes within = from_bits(to_bits(from - lag) & ~to_bits(to - lag));
          const Lanes own = load_first(n_pairs - p, pairs + 2 * stride + p) * inverse;
          store(lags + v * kLanes, if_negative(within, lag, splat(harmless)));
          store(factors + v * kLanes, if_negative(within, own, Lanes{}));
          store(weights + v * kLanes, weight);
          store(z + v * kLanes, load_first(n_pairs - p, pairs + stride + p) * inverse);
        }
        densities(s->kernel, lags, count, n_rows, kernels);
        for (Index v = 0; v < count; ++v) {
          const Lanes x = load(z + v * kLanes);
          Lanes height, by_log_size, log_slope{};
          if (exponent > 0) {
            const Lanes inverse = 1 / (1 + x), logs = log_one_plus(x, inverse);
            height = decay(-exponent * logs) * inverse * (exponent / pi);
            by_log_size = exponent - (1 + exponent) * inverse, log_slope = 1 / exponent - logs;
          } else {
            height = decay(-0.5 * x) * (0.5 / pi), by_log_size = 0.5 * x - 1;
          }
          height *= load(factors + v * kLanes);
          const double* kernel = kernels + v * n_rows * kLanes;
          const Lanes weighted = height * load(weights + v * kLanes);
          const Lanes part = weighted * load(kernel);
          for (Index row = 0; row < n_rows; ++row) {
            sums[row] += weighted * load(kernel + row * kLanes);
          }
          by_exponent += part * log_slope;
          store(taped[v].by_weight, height * load(kernel));
          store(taped[v].by_log_size, part * by_log_size);
        }
      }
      for (Index row = 0; row < n_rows; ++row) s->rows[row * n + i] = total(sums[row]);
      s->values[i] = s->rows[i], s->rows[n_rows * n + i] = total(by_exponent);
    }
    return true;
  }
};

class SpreadMasses {
 public:
  Doubles values;

  SpreadMasses(const char* function, const std::vector<int>& events, const std::vector<int>& bounds,
               const Matrix& rims, Operand given_sizes, Operand given_exponent)
      : values(events.size()),
        by_size(values),
        by_exponent(values),
        sizes(std::move(given_sizes)),
        exponent(std::move(given_exponent)) {
    check_groups(function, "rims", bounds, rims, 2);
    stan::math::check_size_match(function, "size of sizes", sizes.size(), "size of events",
                                 events.size());
    stan::math::check_bounded(function, "events", events, 1, int(bounds.size()) - 1);
    vectorised<forwards>(this, events.data(), bounds.data(), rims.data(), rims.outerStride());
  }

  void pull_back(const Doubles& cotangent) {
    for (Index i = 0; i < sizes.size(); ++i) sizes.slopes[i] = cotangent[i] * by_size[i];
    exponent.slopes[0] = vectorised<dot>(cotangent.data(), by_exponent.data(), sizes.size());
    sizes.pass_back(), exponent.pass_back();
  }

 private:
  Doubles by_size, by_exponent;
  Operand sizes, exponent;

  static HAWKES_INLINE void forwards(SpreadMasses* s, const int* events, const int* bounds,
                                     const double* rims, Index stride) {
    const double exponent = s->exponent.values[0];
    for (Index i = 0; i < s->sizes.size(); ++i) {
      const double inverse = 1 / s->sizes.values[i];
      Lanes mass{}, by_log_size{}, by_exponent{};
      for (Index p = bounds[events[i] - 1], stop = bounds[events[i]]; p < stop; p += kLanes) {
        const Lanes z = load_first(stop - p, rims + p) * inverse;
        const Lanes weights = load_first(stop - p, rims + stride + p);
        Lanes depth = 0.5 * z, slope = depth, logs{};
        if (exponent > 0) {
          const Lanes shrunk = 1 / (1 + z);
          logs = log_one_plus(z, shrunk), depth = exponent * logs, slope = exponent * z * shrunk;
        }
        const Lanes beyond = weights * decay(-depth);
        mass += weights - beyond, by_log_size -= beyond * slope, by_exponent += beyond * logs;
      }
      if (total(mass) <= 0) continue;
      s->values[i] = total(mass);
      s->by_size[i] = total(by_log_size) * inverse, s->by_exponent[i] = total(by_exponent);
    }
  }
};

}  // namespace hawkes_ppl
