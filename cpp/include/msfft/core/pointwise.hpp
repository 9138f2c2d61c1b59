// Turns a function of one point into an oracle that fills a whole Design.
#pragma once

#include <algorithm>
#include <functional>
#include <type_traits>
#include <utility>
#include <vector>

#include "msfft/core/design.hpp"
#include "msfft/core/goal.hpp"
#include "msfft/core/require.hpp"

namespace msfft::detail {

template <class Function>
inline constexpr bool is_batched = std::is_invocable_v<Function&, const Design&, Complex*>;

/// A batched oracle that calls `oracle` at each point, and store(its answer, where that belongs).
template <class Function, class Store>
Oracle point_by_point(Function& oracle, std::size_t outputs, const Options& options, Store store) {
  constexpr bool real = std::is_invocable_v<Function&, const std::vector<double>&>;
  static_assert(real || std::is_invocable_v<Function&, const std::vector<Int>&>,
                "the oracle must take a const std::vector<double>& or std::vector<msfft::Int>&");
  require(real != (options.grid && !has_inputs(options)), "grid", options.grid ? "true" : "false",
          "true exactly when the oracle takes integers, which with inputs it does not");
  return [&oracle, &options, outputs, store](const Design& design, Complex* values) {
    constexpr std::size_t batch = 64;
    const std::size_t dim = design.dim();
    const auto period = options.period.empty() ? std::vector<double>(dim, 1) : options.period;
    std::vector<std::conditional_t<real, double, Int>> points(batch * dim);
    auto x = points;
    for (std::size_t begin = 0; begin < design.count(); begin += batch) {
      const std::size_t end = std::min(begin + batch, design.count());
      if constexpr (real) {
        design.points(begin, end, period.data(), points.data());
      } else {
        design.grid_points(begin, end, points.data());
      }
      for (std::size_t i = begin; i < end; ++i) {
        x.assign(points.data() + (i - begin) * dim, points.data() + (i - begin + 1) * dim);
        store(oracle(std::as_const(x)), values + i * outputs);
      }
      if (options.poll) options.poll();
    }
  };
}

/// An oracle with one output, of either kind, as a batched one. Both arguments must outlive it.
template <class Function>
Oracle batched(Function& oracle, const Options& options) {
  if constexpr (is_batched<Function>) {
    return std::ref(oracle);
  } else {
    return point_by_point(oracle, 1, options, [](const auto& value, Complex* to) { *to = value; });
  }
}

/// The options, with the cost that this kind of oracle has unless the caller says.
template <class Function>
Options priced(Options options) {
  if (!is_batched<Function>) options.cost = options.cost.value_or(usual_cost);
  return options;
}

}  // namespace msfft::detail
