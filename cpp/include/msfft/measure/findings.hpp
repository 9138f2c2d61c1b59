// What the judge is told of a fit that lattice rounds had no part in.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "msfft/measure/validation.hpp"

namespace msfft::detail {

/// All that is known of a fit to scattered points. Errors are mean squares.
struct Findings {
  Validation validation;
  double misfit = 0;        ///< At the points that it was fitted to.
  double open = 0;          ///< Over the inputs' whole distribution, by the fit's own account.
  double extrapolated = 0;  ///< In the tails beyond all points, as far as can be told.
  double moved = 0;         ///< From the fit that was tested to the one that is returned.
  double omitted = 0;       ///< The power of the modes that sparsity leaves out...
  double cutoff = 0;        ///< ...and the size of the largest.
  double power = 0;         ///< Of f.
  double variance = 0;
  double rounding = 0;  ///< An amplitude.
  double noise = 0;     ///< Sigma, by so many...
  double pairs = 0;     ///< ...repeats of...
  double points = 0;    ///< ...so many points.
  size_t varying = 0;   ///< The modes besides the constant.
  bool exact = false;
  bool settled = false;    ///< No mode is in doubt.
  bool explains = true;    ///< It beats the mean.
  bool cut_short = false;  ///< Sparsity has taken modes out of the fit.

  [[nodiscard]] double bound() const {
    return std::max({validation.ceiling(), misfit, open, moved}) + extrapolated;
  }
};

/// The same of the tones of a recording. Sizes are amplitudes.
struct ToneFindings {
  size_t count = 0;         ///< Of the tones to return...
  double smallest = 0;      ///< ...and the last one's size.
  double unread = 0;        ///< The largest peak that is left.
  double limit = infinity;  ///< The largest tone that could have shown no peak.
  double noise = 0;
  double rounding = 0;
  bool whole = false;      ///< Every entry has been read.
  bool witnessed = false;  ///< The newest entries showed no tone that the others had not.
  bool cut_short = false;  ///< There are more tones than max_tones.
  bool full = false;       ///< The fit can hold no more.
  bool crowded = false;    ///< Some tones lie a few bins apart.
  bool gappy = false;      ///< Most entries are gaps.
  bool tiny = false;       ///< The values are too small to square.
  bool coloured = false;   ///< What is left is far from white.
  /// The frequency of each tone that changes over the record, and by what share of its size.
  std::vector<std::pair<double, double>> unsteady;
};

}  // namespace msfft::detail
