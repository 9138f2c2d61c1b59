// The two plain values in which the methods meet: the samples so far, and a series.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

/// A view of points, in the units that f takes, and of their values, both row by row. A value that
/// is not finite is a failed run.
struct Samples {
  size_t count;
  const double* points;
  size_t outputs;
  const Complex* values;
  /// Each point's weight in a mean over the domain. Null for points that the caller gave.
  const double* weights = nullptr;
  /// Which points were drawn independently of the others, and so can test a fit. Null: all.
  const std::uint8_t* scattered = nullptr;

  [[nodiscard]] Complex value(size_t row, size_t output) const {
    return values[row * outputs + output];
  }
  /// Whether any output has one at this point.
  [[nodiscard]] bool has_value(size_t row) const {
    return std::any_of(values + row * outputs, values + (row + 1) * outputs, is_finite);
  }
  [[nodiscard]] bool are_given() const { return weights == nullptr; }
};

/// Owns the samples of a run that chooses its points.
struct SampleLog {
  size_t outputs = 1;
  // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
  std::vector<double> points = {};
  std::vector<Complex> values = {};
  std::vector<double> weights = {};
  std::vector<std::uint8_t> scattered = {};
  // NOLINTEND(readability-redundant-member-init)

  [[nodiscard]] size_t size() const { return weights.size(); }
  [[nodiscard]] Samples view() const {
    return {size(), points.data(), outputs, values.data(), weights.data(), scattered.data()};
  }
};

/// One mode of a series that has been fitted to samples.
struct FittedMode {
  std::vector<Int> frequency;
  Complex coefficient;
  double variance;  ///< The coefficient's squared standard error.
  size_t term;      ///< Zero for the constant. A mode and its mirror image have the same number.
};

using Frequencies = std::vector<std::vector<Int>>;

}  // namespace msfft::detail
