// Arguments of any Stan type as plain numbers, and results as single nodes on Stan's tape. So the
// algorithms are no templates, and compile once whichever arguments are parameters.
#pragma once

#include <initializer_list>
#include <type_traits>
#include <utility>

#include "lanes.hpp"

namespace hawkes_ppl {

using Table = std::vector<std::vector<int>>;
using Matrix = Eigen::Ref<const MatrixXd>;

/** The elements of an argument in Stan's order, and room for the derivatives by them. */
struct Operand {
  Doubles values, slopes;
  Buffer<stan::math::vari*> nodes;  // Empty for data.

  template <typename Argument>
  Operand(const Argument& argument) {
    append(argument);
    slopes.resize(values.size());
  }

  Index size() const { return values.size(); }
  bool varies() const { return !nodes.empty(); }

  /** Hand the slopes to Stan, and clear them, as a Jacobian takes several passes. */
  void pass_back() {
    for (std::size_t i = 0; i < nodes.size(); ++i) nodes[i]->adj_ += slopes[i];
    std::fill(slopes.begin(), slopes.end(), 0);
  }

 private:
  template <typename Argument>
  void append(const Argument& argument) {
    if constexpr (stan::is_std_vector<Argument>::value) {
      for (const auto& element : argument) append(element);
    } else if constexpr (stan::is_eigen<Argument>::value) {
      const auto& plain = stan::math::eval(argument);
      append(plain.data(), plain.size());
    } else {
      append(&argument, 1);
    }
  }

  template <typename Scalar>
  void append(const Scalar* first, Index count) {
    if constexpr (stan::is_var<Scalar>::value) {
      const Index before = size();
      values.resize(before + count);
      nodes.resize(before + count);
      for (Index i = 0; i < count; ++i) {
        nodes[before + i] = first[i].vi_;
        values[before + i] = first[i].val();
      }
    } else {
      values.insert(values.end(), first, first + count);
    }
  }
};

/** A value whose derivatives are the operands' slopes. One that is not finite gets none. */
template <typename... Arguments>
auto as_scalar(double value, std::initializer_list<Operand*> operands) {
  if constexpr (stan::is_constant_all<Arguments...>::value) {
    return value;
  } else {
    if (!std::isfinite(value)) return stan::math::var(value);
    auto* kept = stan::math::make_chainable_ptr(std::vector<Operand>());
    for (Operand* operand : operands) kept->push_back(std::move(*operand));
    return stan::math::make_callback_var(value, [kept](const auto& result) {
      for (const Operand& operand : *kept) {
        for (std::size_t i = 0; i < operand.nodes.size(); ++i) {
          operand.nodes[i]->adj_ += result.adj() * operand.slopes[i];
        }
      }
    });
  }
}

/** The `values` of a step, whose `pull_back` hands on the derivatives by them. */
template <typename... Arguments, typename Step>
auto as_vector(Step step) {
  const Index size = step.values.size();
  if constexpr (stan::is_constant_all<Arguments...>::value) {
    return VectorXd(Eigen::Map<const VectorXd>(step.values.data(), size));
  } else {
    using Vars = Eigen::Matrix<stan::math::var, Eigen::Dynamic, 1>;
    Step* kept = stan::math::make_chainable_ptr(std::move(step));
    stan::arena_t<Vars> result = Eigen::Map<const VectorXd>(kept->values.data(), size);
    stan::math::reverse_pass_callback([kept, result, size] {
      Doubles cotangent(size);
      for (Index i = 0; i < size; ++i) cotangent[i] = result.data()[i].adj();
      kept->pull_back(cotangent);
    });
    return Vars(result);
  }
}

}  // namespace hawkes_ppl
