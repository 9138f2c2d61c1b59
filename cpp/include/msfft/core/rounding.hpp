// How much of the variation of some values may be rounding error.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "msfft/core/numbers.hpp"
#include "msfft/core/standards.hpp"

namespace msfft::detail {

/// The size of some values, and how much they vary.
struct ValueScale {
  double power = 0;  ///< The mean of their squares.
  double variance = 0;
  double precision = 0;  ///< The relative rounding error of their type, if that is not double.

  /// What their last bits may be off by. A long computation loses this `share` of their RMS. Under
  /// a large offset that would be all of the signal, so the allowance shrinks to the last bit.
  [[nodiscard]] double last_bits(double share) const {
    const double size = std::sqrt(power);
    return std::max(std::min(share * size, standard::rounding_share * std::sqrt(variance)),
                    std::max(precision, std::numeric_limits<double>::epsilon()) * size);
  }

  /// Whether they are all one number, but for the rounding errors of computing it.
  [[nodiscard]] bool is_constant() const {
    return variance <= square(standard::last_bits_of_a_constant) * power;
  }
};

}  // namespace msfft::detail
