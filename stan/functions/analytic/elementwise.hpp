// Functions of each element of a vector, for which Stan's tape would cost more than the arithmetic.
#pragma once

#include "kernels.hpp"

namespace hawkes_ppl {

/** As hawkes_blind_loss. It leaves the derivatives in the operands' slopes. */
HAWKES_INLINE double blind_loss(const double* weights, Operand* rates, Operand* duration) {
  const Index n = rates->size();
  const double blind = duration->values[0];
  rates->slopes.resize(padded(n));
  Lanes loss{}, by_duration{};
  for (Index i = 0; i < n; i += kLanes) {
    const Lanes weight = load_first(n - i, weights + i),
                rate = load_first(n - i, &rates->values[i]);
    const Formula recorded = exprel(-blind * rate);  // The share of events that is.
    loss += weight * rate * (1 - recorded.value);
    by_duration += weight * rate * rate * recorded.by_a;
    store(&rates->slopes[i], weight * blind * rate * recorded.value);
  }
  duration->slopes[0] = total(by_duration);
  return total(loss);
}

/** As hawkes_gamma_p. */
class LowerGamma {
 public:
  Doubles values;

  LowerGamma(Operand given_shape, Operand given_x)
      : values(padded(given_x.size())),
        by_shape(values),
        by_x(values),
        shape(std::move(given_shape)),
        x(std::move(given_x)) {
    vectorised<forwards>(this);
    values.resize(x.size());
  }

  void pull_back(const Doubles& cotangent) {
    for (Index i = 0; i < x.size(); ++i) {
      shape.slopes[0] += cotangent[i] * by_shape[i], x.slopes[i] = cotangent[i] * by_x[i];
    }
    shape.pass_back(), x.pass_back();
  }

 private:
  Doubles by_shape, by_x;
  Operand shape, x;

  static HAWKES_INLINE void forwards(LowerGamma* own) {
    const double a = own->shape.values[0];
    const auto [log_gamma, digamma] = gamma_functions(a);
    for (Index i = 0, n = own->x.size(); i < n; i += kLanes) {
      const Lanes x = load_first(n - i, &own->x.values[i], 1);
      const Formula p = lower_gamma(a, log_gamma, digamma, x);
      store(&own->values[i], p.value), store(&own->by_shape[i], p.by_a);
      store(&own->by_x[i], p.by_b / x);
    }
  }
};

}  // namespace hawkes_ppl
