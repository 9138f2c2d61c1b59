// What counts as rounding error in a fit. A function's own arithmetic may cost it several bits, so
// the allowance is generous. But under a large offset those bits are all that f varies in. So the
// allowance stays far below f's deviation, and only the spacing of the doubles can raise it
// further.
#pragma once

#include <algorithm>
#include <cmath>

#include "msfft/core/numbers.hpp"
#include "msfft/core/standards.hpp"

namespace msfft::detail {

/// From one double to the next, at this value.
inline double spacing_at(Complex value) {
  const double size = std::abs(value);
  return std::nextafter(size, infinity) - size;
}

/// The amplitude of the rounding errors of values with this mean and deviation. `phase_power` is as
/// for rounding_amplitude.
inline double rounding_of(Complex mean, double deviation, double phase_power = 0) {
  const double of_offset =
      std::min(rounding_amplitude(power_of(mean), 0), standard::rounding_share * deviation);
  return std::hypot(rounding_amplitude(square(deviation), phase_power),
                    std::max(of_offset, spacing_at(mean) / 2));
}

/// The size under which a coefficient is left out. Many that are each under the rounding errors of
/// a large offset can together be far above them.
inline double negligible_amplitude(double rounding, double deviation) {
  return std::min(rounding, standard::rounding_share * deviation);
}

/// The RMS error that an exact fit may have at fresh points.
inline double rounding_at_fresh_points(double rounding, double deviation) {
  return std::max(standard::least_rounding_gain * rounding,
                  standard::rounding_gain * negligible_amplitude(rounding, deviation));
}

}  // namespace msfft::detail
