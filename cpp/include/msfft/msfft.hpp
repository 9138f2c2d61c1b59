// msfft: the few Fourier modes that carry a function of many variables.
//
// Calls share no state: they may be nested, and made from several threads at once. The oracle is
// called from the calling thread only, and what it throws passes through unchanged. Bad options
// throw std::invalid_argument, a value that is not finite std::domain_error (see NanPolicy).
#pragma once

#include <algorithm>
#include <functional>
#include <iterator>
#include <utility>
#include <vector>

#include "msfft/evaluate.hpp"
#include "msfft/lattice/array.hpp"
#include "msfft/paper.hpp"
#include "msfft/recover/inputs.hpp"
#include "msfft/recover/outputs.hpp"
#include "msfft/regression/given.hpp"
#include "msfft/tones/search.hpp"
#include "msfft/types.hpp"

namespace msfft {

/// Recovers the modes of an oracle that fills a whole Design at a time.
inline Result recover_batched(Oracle oracle, const Options& options) {
  const Options full = detail::completed(options);
  detail::validate(full);
  if (detail::has_inputs(full)) return detail::recover_inputs(oracle, 1, full).front();
  return detail::recover_periodic(std::move(oracle), full);
}

/// Recovers the modes of `oracle`, which is one of
///
///     number oracle(const std::vector<double>& x)       x in [0, period), or a value of the inputs
///     number oracle(const std::vector<Int>& x)          x in [0, N), with options.grid
///     void oracle(const Design& design, Complex* values)
template <class Function>
Result recover(Function&& oracle, const Options& options) {
  return recover_batched(detail::batched(oracle, options), detail::priced<Function>(options));
}

/// The same for several outputs, from the same samples. The oracle returns a container of `outputs`
/// numbers, or if it is batched writes that many for one point after the other.
template <class Function>
std::vector<Result> recover_outputs(Function&& oracle, std::size_t outputs,
                                    const Options& options) {
  if constexpr (detail::is_batched<Function>) {
    const Options full = detail::completed(options);
    detail::validate_outputs(outputs);
    detail::validate(full);
    if (detail::has_inputs(full)) return detail::recover_inputs(std::ref(oracle), outputs, full);
    return detail::recover_periodic(std::ref(oracle), outputs, full);
  } else {
    const auto store = [outputs](const auto& values, Complex* to) {
      detail::require(std::size(values) == outputs, "outputs", outputs,
                      detail::text("the ", std::size(values), " that the oracle returns").c_str());
      std::copy(std::begin(values), std::end(values), to);
    };
    return recover_outputs(detail::point_by_point(oracle, outputs, options, store), outputs,
                           detail::priced<Function>(options));
  }
}

/// Fits modes to `count` given points, which are rows of coordinates, and as many rows of `outputs`
/// values. On a grid the coordinates are integers in [0, N).
inline std::vector<Result> fit_outputs(std::size_t count, const double* points, std::size_t outputs,
                                       const Complex* values, const Options& options) {
  const Options full = detail::completed(options);
  const detail::Samples samples{count, points, outputs, values};
  detail::validate_outputs(outputs);
  detail::validate_given(count, full);
  detail::validate_values(samples, full.nan_policy);
  return detail::fit_given(samples, full);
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
  return detail::run_on_array(array, options);
}

/// Measures the tones of a recording, which is a view with one axis, from a few entries.
inline Tones find_tones(const ArrayView& array, const ToneOptions& options = {}) {
  detail::validate_tones(array, options);
  return detail::search_tones(array, options);
}

}  // namespace msfft
