// The sums of any kernel in linear time, by the fast multipole method on a line.
//
// Time is halved into ever smaller boxes. A box of targets inherits a polynomial, which holds the
// effect of all sources dealt with so far, and a list of *near* boxes of sources. Where the kernel
// is smooth between two boxes, the sources' moments times a matrix join the polynomial. That
// *coupling* depends on the boxes' width and distance alone. Other near boxes that make few pairs
// are summed directly. So boxes end small only around bursts, singularities and jumps.
//
// Widths are powers of two, and edges are multiples of them, so no time is rounded on the way.
#pragma once

#include "chebyshev.hpp"
#include "kernels.hpp"

namespace hawkes_ppl {

/** Sorted times, and the weights of any that are sources. */
struct Points {
  const double *times, *weights;
  Index size;
};

class Multipole {
 public:
  /** Row r of target i is at r * stride + i. It adds so many of the kernel's rows to `out`. */
  Multipole(const Kernel& kernel, Points targets, Points sources, Index n_rows, double* out,
            Index stride)
      : kernel(kernel),
        targets(targets),
        sources(sources),
        n_rows(n_rows),
        out(out),
        stride(stride) {
    if (!targets.size || !sources.size) return;
    const double first = std::min(targets.times[0], sources.times[0]);
    const double last = std::max(targets.times[targets.size - 1], sources.times[sources.size - 1]);
    if (first == last) return;
    const double half = std::ldexp(1, std::ilogb(last - first) + 1);
    const double centre = (std::floor(first / half) + 1) * half;
    least_width = 1e3 * 0x1p-52 * std::max(-first, last);
    negligible = 1e-15 / (kernel.to - kernel.from);
    boxes.push_back({0, sources.size, centre, 2 * half});
    near.push_back({0, 0});
    visit(0, {0, targets.size, centre, 2 * half}, 0, nullptr);
  }

 private:
  // Numbers of pairs that cost as much as absorbing a box, halving one, and measuring a coupling.
  static constexpr Index kAbsorb = 24, kHalve = 130, kMeasure = 1500, kChunk = 32;

  struct Box {
    Index low, high;
    double centre, width;
    int halves = 0, moments = -1;  // Where those are kept, once they are known.
  };
  struct Near {
    int box;
    std::int64_t offset;  // By so many widths it lies before the targets.
  };
  struct Coupling {
    std::int64_t offset;
    enum { kUnknown, kRough, kSmooth, kNegligible } kind = kUnknown;
    Index demand = 0;
    Doubles matrices;  // [row, term of the sources, term of the targets]
  };

  const Kernel& kernel;
  const Points targets, sources;
  const Index n_rows;
  double* const out;
  const Index stride;
  const Chebyshev& tables = chebyshev();
  double least_width, negligible;
  std::vector<Box> boxes;  // Of sources.
  std::vector<Terms> moments;
  std::vector<Near> near;  // A stack, with the list of each box on the way down.
  std::array<std::vector<Coupling>, 64> couplings;  // By depth.

  static Box half_of(const Box& box, Index middle, int side) {
    return {side ? middle : box.low, side ? box.high : middle,
            box.centre + (side - 0.5) * box.width / 2, box.width / 2};
  }

  static Index middle_of(const Box& box, const double* times) {
    Index low = box.low;
    for (Index count = box.high - low; count > 0; count /= 2) {
      low += times[low + count / 2] < box.centre ? (count + 1) / 2 : 0;
    }
    return low;
  }

  int halves_of(int index) {
    if (!boxes[index].halves) {
      const Box box = boxes[index];
      const Index middle = middle_of(box, sources.times);
      boxes[index].halves = boxes.size();
      for (int side : {0, 1}) boxes.push_back(half_of(box, middle, side));
    }
    return boxes[index].halves;
  }

  static HAWKES_INLINE void add_moments(const Points& sources, const Box& box, double* terms) {
    Lanes sums[kOrder] = {}, basis[kOrder];
    for (Index i = box.low; i < box.high; i += kLanes) {
      const Lanes times = load_first(box.high - i, sources.times + i, box.centre);
      const Lanes weights = load_first(box.high - i, sources.weights + i);
      fill_basis((times - box.centre) * (2 / box.width), basis);
      for (Index n = 0; n < kOrder; ++n) sums[n] += weights * basis[n];
    }
    for (Index n = 0; n < kOrder; ++n) terms[n] = total(sums[n]);
  }

  const double* moments_of(int index) {
    if (boxes[index].moments < 0) {
      Terms terms{};
      if (boxes[index].high - boxes[index].low <= 64 || boxes[index].width < least_width) {
        vectorised<add_moments>(sources, boxes[index], terms.data());
      } else {
        for (int side : {0, 1}) {
          vectorised<add_products>(moments_of(halves_of(index) + side),
                                   tables.from_halves[side].data(), 1, terms.data());
        }
      }
      boxes[index].moments = moments.size();
      moments.push_back(terms);
    }
    return moments[boxes[index].moments].data();
  }

  /** A peak that slips between the nodes shows at the kernel's own highest point. */
  void measure(Coupling& coupling, double width) const {
    const double middle = coupling.offset * width;
    alignas(64) double lags[kOrder * kOrder], values[kMostRows * kOrder * kOrder], most[kLanes];
    std::fill_n(lags, kLanes, std::clamp(kernel.peak(), middle - width, middle + width));
    densities(kernel, lags, 1, 1, most);
    coupling.kind = most[0] < negligible ? Coupling::kNegligible : Coupling::kRough;
    if (coupling.kind == Coupling::kNegligible) return;
    for (Index i = 0; i < kOrder * kOrder; ++i) {
      lags[i] = middle + width / 2 * (tables.points[i / kOrder] - tables.points[i % kOrder]);
    }
    densities(kernel, lags, kOrder * kOrder / kLanes, n_rows, values);
    coupling.matrices.assign(n_rows * kOrder * kOrder, 0);
    for (Index row = 0; row < n_rows; ++row) {
      Square nodal, by_source{};
      for (Index i = 0; i < kOrder * kOrder; i += kLanes) {
        std::copy_n(values + i * n_rows + row * kLanes, kLanes, nodal.data() + i);
      }
      double* matrix = coupling.matrices.data() + row * kOrder * kOrder;
      vectorised<add_transformed>(nodal.data(), kOrder, tables.from_values.data(),
                                  by_source.data());
      by_source = transposed(by_source);
      vectorised<add_transformed>(by_source.data(), kOrder, tables.from_values.data(), matrix);
      if (row) continue;
      double tail = 0;
      for (Index i = (kOrder - 2) * kOrder; i < kOrder * kOrder; ++i) tail += std::abs(matrix[i]);
      const auto [least, highest] = std::minmax_element(nodal.begin(), nodal.end());
      if (!(tail <= 1e-9 * *least && most[0] <= 2 * *highest)) return;
    }
    coupling.kind = Coupling::kSmooth;
  }

  const Coupling& coupling_at(int depth, double width, std::int64_t offset, Index pairs) {
    auto& known = couplings[depth];
    auto own
        = std::find_if(known.begin(), known.end(), [&](auto& c) { return c.offset == offset; });
    if (own == known.end()) own = known.insert(own, {offset});
    if (own->kind == Coupling::kUnknown && (own->demand += pairs) > kMeasure) measure(*own, width);
    return *own;
  }

  /** A box of targets, whose near boxes are those from `first` on. `above` may be null. */
  void visit(int depth, const Box& box, std::size_t first, double* above) {
    alignas(64) double own[kMostRows * kOrder];
    double* polynomials = above;
    Index pairs = 0;
    std::size_t stop = first;
    for (std::size_t i = first; i < near.size(); ++i) {
      const auto [index, offset] = near[i];
      const Index count = (box.high - box.low) * (boxes[index].high - boxes[index].low);
      const double shortest = (offset - 1) * box.width, longest = (offset + 1) * box.width;
      if (!count || longest <= kernel.from || shortest > kernel.to) continue;
      if (offset > 1 && count > kAbsorb && !kernel.breaks_within(shortest, longest)) {
        const Coupling& coupling = coupling_at(depth, box.width, offset, count);
        if (coupling.kind == Coupling::kSmooth) {
          if (!polynomials) std::fill_n(polynomials = own, n_rows * kOrder, 0);
          vectorised<add_products>(moments_of(index), coupling.matrices.data(), n_rows,
                                   polynomials);
        }
        if (coupling.kind >= Coupling::kSmooth) continue;
      }
      near[stop++] = near[i];
      pairs += offset ? count : count / 2;
    }
    near.resize(stop);
    if (pairs <= kHalve * Index(stop - first) || box.width < least_width || depth == 60) {
      vectorised<finish>(*this, box, first, polynomials);
      return;
    }
    const Index middle = middle_of(box, targets.times);
    for (int side : {0, 1}) {
      const Box half = half_of(box, middle, side);
      if (half.low == half.high) continue;
      for (std::size_t i = first; i < stop; ++i) {
        const Near whole = near[i];
        for (int part : {0, 1}) {
          near.push_back({halves_of(whole.box) + part, 2 * whole.offset + side - part});
        }
      }
      alignas(64) double inherited[kMostRows * kOrder];
      if (polynomials) {
        std::fill_n(inherited, n_rows * kOrder, 0);
        vectorised<add_transformed>(polynomials, n_rows, tables.to_halves[side].data(),
                                    &inherited[0]);
      }
      visit(depth + 1, half, stop, polynomials ? inherited : nullptr);
      near.resize(stop);
    }
  }

  /** Add to `sums` the rows for so many vectors of lags, each with its weights. */
  HAWKES_INLINE void add_pairs(const double* lags, const double* weights, Index count,
                               Lanes* sums) const {
    alignas(64) double values[kChunk * kMostRows * kLanes];
    densities(kernel, lags, count, n_rows, values);
    for (Index row = 0; row < n_rows; ++row) {
      Lanes sum = sums[row];
      for (Index j = 0; j < count; ++j) {
        sum += load(weights + j * kLanes) * load(values + (j * n_rows + row) * kLanes);
      }
      sums[row] = sum;
    }
  }

  /** Write a leaf's sums: its polynomials, and its near sources one by one. */
  static HAWKES_INLINE void finish(const Multipole& m, const Box& box, std::size_t first,
                                   const double* polynomials) {
    const double from = m.kernel.from, to = m.kernel.to;
    const double harmless = from + std::min((to - from) / 2, from + box.width);
    for (Index i = box.low; i < box.high; i += kLanes) {
      const Index count = std::min(box.high - i, kLanes);
      const double earliest = m.targets.times[i], latest = m.targets.times[i + count - 1];
      const Lanes times
          = first_lanes(count, load_first(m.targets.size - i, m.targets.times + i), latest);
      Lanes sums[kMostRows] = {};
      if (polynomials) {
        Lanes basis[kOrder];
        fill_basis((times - box.centre) * (2 / box.width), basis);
        for (Index row = 0; row < m.n_rows; ++row) {
          sums[row] = evaluate(polynomials + row * kOrder, basis);
        }
      }
      alignas(64) double lags[kChunk * kLanes], weights[kChunk * kLanes];
      Index filled = 0;
      for (std::size_t k = first; k < m.near.size(); ++k) {
        const Box& other = m.boxes[m.near[k].box];
        for (Index j = other.low; j < other.high && latest - m.sources.times[j] > from; ++j) {
          if (earliest - m.sources.times[j] > to) continue;
          const Lanes lag = times - m.sources.times[j];
          const Lanes within = from_bits(to_bits(from - lag) & ~to_bits(to - lag));
          store(lags + filled * kLanes, if_negative(within, lag, splat(harmless)));
          store(weights + filled * kLanes,
                if_negative(within, splat(m.sources.weights[j]), Lanes{}));
          if (++filled == kChunk) m.add_pairs(lags, weights, std::exchange(filled, 0), sums);
        }
      }
      if (filled) m.add_pairs(lags, weights, filled, sums);
      for (Index row = 0; row < m.n_rows; ++row) {
        add_to(m.out + row * m.stride + i, first_lanes(count, sums[row]));
      }
    }
  }
};

/** [row, target], where each row has kLanes more places than there are targets. */
inline Doubles kernel_sums(const Kernel& kernel, Points targets, Points sources, Index n_rows) {
  Doubles rows(n_rows * (targets.size + kLanes));
  Multipole(kernel, targets, sources, n_rows, rows.data(), targets.size + kLanes);
  return rows;
}

}  // namespace hawkes_ppl
