// msfft: the few Fourier modes that carry a function of many variables.
//
// Calls share no state: they may be nested, and made from several threads at once. The oracle is
// called from the calling thread only, and what it throws passes through unchanged. Bad options
// throw std::invalid_argument, a value that is not finite std::domain_error (see NanPolicy).
#pragma once

#include <iterator>
#include <type_traits>
#include <utility>
#include <vector>

#include "msfft/evaluate.hpp"
#include "msfft/sample/array.hpp"
#include "msfft/schedule/inputs.hpp"
#include "msfft/schedule/outputs.hpp"
#include "msfft/tones/search.hpp"
#include "msfft/types.hpp"
#include "msfft/validate.hpp"

namespace msfft {
namespace detail {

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

inline Options priced(Options options) {
  options.cost = options.cost.value_or(tuning::usual_cost);
  return options;
}

}  // namespace detail

/// Recovers the modes of an oracle that fills a whole Design at a time.
inline Result recover_batched(Oracle oracle, const Options& options) {
  const Options full = detail::completed(options);
  detail::validate(full);
  if (detail::has_inputs(full)) return detail::InputsRun(std::move(oracle), 1, full).run().front();
  return detail::recover_periodic(std::move(oracle), full);
}

/// Recovers the modes of `oracle`, which is one of
///
///     number oracle(const std::vector<double>& x)       x in [0, period), or a value of the inputs
///     number oracle(const std::vector<Int>& x)          x in [0, N), with options.grid
///     void oracle(const Design& design, Complex* values)
template <class Function>
Result recover(Function&& oracle, const Options& options) {
  if constexpr (std::is_invocable_v<Function&, const Design&, Complex*>) {
    return recover_batched(std::ref(oracle), options);
  } else {
    const auto store = [](const auto& value, Complex* to) { *to = value; };
    return recover_batched(detail::point_by_point(oracle, 1, options, store),
                           detail::priced(options));
  }
}

/// The same for several outputs, from the same samples. The oracle returns a container of `outputs`
/// numbers, or if it is batched writes that many for one point after the other.
template <class Function>
std::vector<Result> recover_outputs(Function&& oracle, std::size_t outputs,
                                    const Options& options) {
  if constexpr (std::is_invocable_v<Function&, const Design&, Complex*>) {
    const Options full = detail::completed(options);
    detail::validate_outputs(outputs);
    detail::validate(full);
    if (detail::has_inputs(full)) return detail::InputsRun(std::ref(oracle), outputs, full).run();
    return detail::recover_periodic(std::ref(oracle), outputs, full);
  } else {
    const auto store = [outputs](const auto& values, Complex* to) {
      detail::require(std::size(values) == outputs, "outputs", outputs,
                      detail::text("the ", std::size(values), " that the oracle returns").c_str());
      std::copy(std::begin(values), std::end(values), to);
    };
    return recover_outputs(detail::point_by_point(oracle, outputs, options, store), outputs,
                           detail::priced(options));
  }
}

/// Fits modes to `count` given points, which are rows of coordinates, and as many rows of `outputs`
/// values. On a grid the coordinates are integers in [0, N).
inline std::vector<Result> fit_outputs(std::size_t count, const double* points, std::size_t outputs,
                                       const Complex* values, const Options& options) {
  const Options full = detail::completed(options);
  const detail::Runs runs{count, points, outputs, values};
  detail::validate_outputs(outputs);
  detail::validate_given(count, full);
  detail::validate_values(runs, full.nan_policy);
  return detail::fit_given(runs, full);
}

/// The same for one value at each point.
inline Result fit(std::size_t count, const double* points, const Complex* values,
                  const Options& options) {
  return fit_outputs(count, points, 1, values, options).front();
}

/// Recovers the large entries of the array's DFT, divided by its size. The array's shape takes the
/// place of options.bandwidth.
inline Result recover_array(const ArrayView& array, Options options = {}) {
  detail::validate_view(array);
  options.bandwidth = array.shape;
  options.grid = true;

  detail::require(!detail::has_inputs(options), "inputs", "some", "left out for an array");
  detail::validate(options);
  std::function<void()> poll;
  detail::Recovery run([&](const Design& design,
                           Complex* values) { detail::read_array(array, design, values, poll); },
                       options, true);
  poll = [&] { run.team.poll(); };
  run.sampler.set_precision(array.precision);
  return detail::Loop(run, detail::AdaptiveMethod(run)).run();
}

/// Measures the steady tones of a recording, which is a view with one axis, from a few entries.
inline Tones find_tones(const ArrayView& array, const ToneOptions& options = {}) {
  detail::validate_tones(array, options);
  return detail::ToneSearch(array, options).run();
}

}  // namespace msfft
