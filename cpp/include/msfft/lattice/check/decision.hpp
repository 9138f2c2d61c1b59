// What the stopping rule tells a method: how the run ends, or the evidence that it lacks.
#pragma once

#include <cstdint>
#include <optional>

#include "msfft/core/ending.hpp"
#include "msfft/lattice/store/probes.hpp"

namespace msfft::detail {

enum class Need : std::uint8_t {
  nothing,      ///< The run has ended.
  diagnostics,  ///< A check of the modes against the samples at hand.
  points,       ///< The single points of `probe`.
  spectrum,     ///< A new one, whose bins each average `size` samples.
  samples,      ///< Any `size` more, to sharpen the coefficients.
  modes,        ///< The spectrum shows modes that are yet to be read.
  passes,       ///< `size` more over the whole grid.
};

struct Decision {
  Need need;
  double size = 0;
  /// The spectrum that is asked for may settle nothing, so `size` is best reached in steps.
  bool blind = false;
  std::optional<Probe> probe = std::nullopt;
  std::optional<Ending> ending = std::nullopt;
};

}  // namespace msfft::detail
