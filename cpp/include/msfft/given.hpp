// Checks given points and values, and brings them into the engine's form.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "msfft/grow/dataset.hpp"
#include "msfft/schedule/tuning.hpp"
#include "msfft/validate.hpp"

namespace msfft::detail {

inline void validate_given(size_t count, const Options& options) {
  validate(options);
  require(count > 0, "x", "no points", "at least one point");
  require(!options.paper, "paper", "a method", "unset for a fit to given points");
  require(!options.min_amplitude, "min_amplitude", options.min_amplitude.value_or(0),
          "unset for a fit to given points");
  const double points = as_real(count);
  const double dim = as_real(options.bandwidth.size());
  const double columns = std::min({tuning::given_effort.soft_columns, 2 * points + 20,
                                   2 * Band(options.bandwidth, true).size()});
  const double bytes = tuning::bytes_for_growth(points, dim, columns);
  if (bytes <= memory_limit(options)) return;
  throw TooLarge(text("x has ", count, " points of ", options.bandwidth.size(),
                      " variables, whose fit may need ", bytes / 1e9,
                      " GB of memory, and the limit is ", memory_limit(options) / 1e9,
                      " GB; fit fewer points or variables"));
}

inline Turn coordinate_of(double x, size_t row, size_t axis, const Options& options) {
  const Int n = options.bandwidth[axis];
  const auto refuse = [&](const std::string& demand) {
    std::ostringstream value;
    value.precision(15);
    value << x;
    throw std::invalid_argument(text("x[", row, ", ", axis, "] is ", value.str(), "; ", demand));
  };
  if (!std::isfinite(x)) refuse("points must be finite, so drop that row or fill it in");
  if (!options.grid) {
    const double period = options.period.empty() ? 1 : options.period[axis];
    return to_turn(std::fmod(x, period) / period);
  }
  if (x < 0 || x >= as_real(n) || x != std::floor(x))
    refuse(text("on a grid it must be an integer from 0 to ", n - 1,
                ", so recode that variable or raise its bandwidth"));
  return fraction(static_cast<Int>(x), n);
}

/// The points that have a value, and the number of those that have none.
inline std::pair<Dataset, Int> read_given(size_t count, const double* points, const Complex* values,
                                          const Options& options) {
  const size_t dim = options.bandwidth.size();
  Dataset data(dim);
  data.points.reserve(count * dim);
  Int failed = 0;
  double largest = 0;
  std::vector<Turn> point(dim);
  for (size_t i = 0; i < count; ++i) {
    if (i % 1024 == 1023 && options.poll) options.poll();
    for (size_t j = 0; j < dim; ++j) point[j] = coordinate_of(points[i * dim + j], i, j, options);
    const double size = std::abs(values[i]);
    if (!std::isfinite(size) && options.nan_policy == NanPolicy::omit) {
      ++failed;
      continue;
    }
    if (!(size <= largest_value)) {
      throw std::domain_error(text("y[", i, "] is ",
                                   values[i].imag() == 0 ? text(values[i].real()) : text(values[i]),
                                   "; values must be finite (not NaN) and under ", largest_value,
                                   ". If that marks a failed run, pass nan_policy=\"omit\"."));
    }
    largest = std::max(largest, size);
    data.add(point.data(), values[i]);
  }
  require(data.size() > 0, "y", text(count, " failed runs"), "finite at one point at least");
  require(largest == 0 || largest >= 1 / largest_value, "y", text("nothing over ", largest),
          "large enough to square; rescale it");
  return {std::move(data), failed};
}

}  // namespace msfft::detail
