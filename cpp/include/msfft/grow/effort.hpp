// The arithmetic that growth may spend.
#pragma once

#include <limits>

namespace msfft::detail {

struct Effort {
  double columns;       ///< The most unknowns...
  double soft_columns;  ///< ...and the most while some are in doubt.
  double tests;         ///< The words that a pass tests besides the neighbours...
  double widest;        ///< ...and when the last pass has found nothing.
  bool hasty = false;   ///< A later fit will go on from this one.
  /// No pass starts after this much work, by a count of operations.
  double nanoseconds = std::numeric_limits<double>::infinity();
  double negligible = 0.02;  ///< Words that together remove this share of the error are left out.
};

}  // namespace msfft::detail
