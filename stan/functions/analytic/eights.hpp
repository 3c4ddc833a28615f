// Eight numbers that arithmetic takes at once, where a loop is too irregular for the compiler.
//
// They are two vectors of four, which AVX2 holds in registers. GCC passes a vector that is wider
// than the processor's through memory, at several times the cost.
// Only HAWKES_INLINE functions may take or return them, as their ABI goes with the instruction set.
#pragma once

#include <cstddef>
#include <cstdint>

#pragma GCC diagnostic ignored "-Wpsabi"  // GCC would warn of that ABI at the end of the file.

// An inlined function takes on the instruction set of its caller: see `vectorised`.
#define HAWKES_INLINE __attribute__((always_inline)) inline
#define HAWKES_INLINE_LAMBDA __attribute__((always_inline))

namespace hawkes_ppl {

template <typename Number>
struct Eight {
  typedef Number Four __attribute__((vector_size(4 * sizeof(Number))));
  Four low, high;

  HAWKES_INLINE Number operator[](std::ptrdiff_t i) const { return i < 4 ? low[i] : high[i - 4]; }
  HAWKES_INLINE Eight operator-() const { return {-low, -high}; }
  HAWKES_INLINE Eight operator~() const { return {~low, ~high}; }

#define HAWKES_OPERATOR(op)                                                \
  friend HAWKES_INLINE Eight operator op(const Eight& a, const Eight& b) { \
    return {a.low op b.low, a.high op b.high};                             \
  }                                                                        \
  friend HAWKES_INLINE Eight operator op(const Eight& a, Number b) {       \
    return {a.low op b, a.high op b};                                      \
  }                                                                        \
  friend HAWKES_INLINE Eight operator op(Number a, const Eight& b) {       \
    return {a op b.low, a op b.high};                                      \
  }                                                                        \
  HAWKES_INLINE void operator op##=(const Eight& b) { low op##= b.low, high op##= b.high; }

  HAWKES_OPERATOR(+)
  HAWKES_OPERATOR(-)
  HAWKES_OPERATOR(*)
  HAWKES_OPERATOR(/)
  HAWKES_OPERATOR(&)
  HAWKES_OPERATOR(|)
  HAWKES_OPERATOR(<<)
  HAWKES_OPERATOR(>>)
#undef HAWKES_OPERATOR
};

using Lanes = Eight<double>;
using LaneBits = Eight<std::uint64_t>;

HAWKES_INLINE LaneBits to_bits(const Lanes& x) {
  return {(LaneBits::Four)x.low, (LaneBits::Four)x.high};
}

HAWKES_INLINE Lanes from_bits(const LaneBits& bits) {
  return {(Lanes::Four)bits.low, (Lanes::Four)bits.high};
}

/** lane(0) to lane(7). */
template <typename Lane>
HAWKES_INLINE Lanes lanes_of(Lane lane) {
  using Four = Lanes::Four;
  return {Four{lane(0), lane(1), lane(2), lane(3)}, Four{lane(4), lane(5), lane(6), lane(7)}};
}

}  // namespace hawkes_ppl
