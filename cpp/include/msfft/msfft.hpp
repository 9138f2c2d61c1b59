// msfft: the few Fourier modes that carry a function of many periodic variables.
//
// Calls share no state: they may be nested, and made from several threads at once. The oracle is
// called from the calling thread only, and what it throws passes through unchanged. Bad options
// throw std::invalid_argument, a value that is not finite std::domain_error (see NanPolicy).
#pragma once

#include <type_traits>
#include <utility>
#include <vector>

#include "msfft/evaluate.hpp"
#include "msfft/given.hpp"
#include "msfft/sample/array.hpp"
#include "msfft/schedule/adaptive.hpp"
#include "msfft/schedule/given.hpp"
#include "msfft/schedule/loop.hpp"
#include "msfft/schedule/paper.hpp"
#include "msfft/types.hpp"
#include "msfft/validate.hpp"

namespace msfft {

/// Recovers the modes of an oracle that fills a whole Design at a time.
inline Result recover_batched(Oracle oracle, const Options& options) {
  detail::validate(options);
  detail::Recovery run(std::move(oracle), options, false);
  if (options.paper) return detail::Loop(run, detail::PaperRounds(run, *options.paper)).run();
  return detail::Loop(run, detail::AdaptiveMethod(run)).run();
}

/// Recovers the modes of `oracle`, which is one of
///
///     number oracle(const std::vector<double>& x)       x in [0, period)
///     number oracle(const std::vector<Int>& x)          x in [0, N), with options.grid
///     void oracle(const Design& design, Complex* values)
template <class Function>
Result recover(Function&& oracle, const Options& options) {
  using Real = const std::vector<double>&;
  using Whole = const std::vector<Int>&;
  if constexpr (std::is_invocable_v<Function&, const Design&, Complex*>) {
    return recover_batched(std::ref(oracle), options);
  } else {
    constexpr bool on_torus = std::is_invocable_v<Function&, Real>;
    static_assert(on_torus || std::is_invocable_v<Function&, Whole>,
                  "the oracle must take a const std::vector<double>& or std::vector<msfft::Int>&");
    detail::require(options.grid != on_torus, "grid", options.grid ? "true" : "false",
                    "true exactly when the oracle takes integers");
    const std::size_t dim = options.bandwidth.size();
    const auto period = options.period.empty() ? std::vector<double>(dim, 1) : options.period;
    Options priced = options;
    priced.cost = options.cost.value_or(detail::tuning::usual_cost);
    return recover_batched(
        [&](const Design& design, Complex* values) {
          constexpr std::size_t batch = 64;
          std::vector<std::conditional_t<on_torus, double, Int>> points(batch * dim);
          auto x = points;
          for (std::size_t begin = 0; begin < design.count(); begin += batch) {
            const std::size_t end = std::min(begin + batch, design.count());
            if constexpr (on_torus) {
              design.points(begin, end, period.data(), points.data());
            } else {
              design.grid_points(begin, end, points.data());
            }
            for (std::size_t i = begin; i < end; ++i) {
              x.assign(points.data() + (i - begin) * dim, points.data() + (i - begin + 1) * dim);
              values[i] = oracle(std::as_const(x));
            }
            if (options.poll) options.poll();
          }
        },
        priced);
  }
}

/// Fits modes to `count` given points, which are rows of coordinates, and their values. On a grid
/// the coordinates are integers in [0, N).
inline Result fit(std::size_t count, const double* points, const Complex* values,
                  const Options& options) {
  detail::validate_given(count, options);
  auto [data, failed] = detail::read_given(count, points, values, options);
  return detail::GivenFit(std::move(data), failed, options).run();
}

/// Recovers the large entries of the array's DFT, divided by its size. The array's shape takes the
/// place of options.bandwidth.
inline Result recover_array(const ArrayView& array, Options options = {}) {
  detail::require(array.data != nullptr && array.reader != nullptr &&
                      array.strides.size() == array.shape.size(),
                  "array", "an incomplete view",
                  "a view with data, a reader and a stride for each axis");
  options.bandwidth = array.shape;
  options.grid = true;
  detail::require(options.nan_policy == NanPolicy::raise, "nan_policy", "omit",
                  "raise for an array");
  detail::validate(options);
  std::function<void()> poll;
  detail::Recovery run([&](const Design& design,
                           Complex* values) { detail::read_array(array, design, values, poll); },
                       options, true);
  poll = [&] { run.team.poll(); };
  run.sampler.set_precision(array.precision);
  return detail::Loop(run, detail::AdaptiveMethod(run)).run();
}

}  // namespace msfft
