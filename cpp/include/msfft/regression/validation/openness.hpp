// The two ways in which points can leave f undetermined over the inputs' distribution: they miss a
// part of it (see coverage.hpp), or a column has so few values that the degrees run out.
#pragma once

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

#include "msfft/regression/basis/families.hpp"
#include "msfft/regression/tuning.hpp"
#include "msfft/regression/validation/coverage.hpp"
#include "msfft/regression/validation/messages.hpp"

namespace msfft::detail {

class Openness {
 public:
  /// For each axis, the share of the variance that Coverage finds undetermined. Empty: none is.
  std::vector<double> uncovered;
  /// The probability of a region in which f fails. None of the variance there is determined.
  double failing = 0;

  [[nodiscard]] double uncovered_share() const {
    return uncovered.empty() ? 0 : *std::max_element(uncovered.begin(), uncovered.end());
  }
  [[nodiscard]] double share() const { return std::max(uncovered_share(), failing); }
  [[nodiscard]] double gap_share() const {
    return std::accumulate(gaps_.begin(), gaps_.end(), 0.0);
  }

  /// The degrees that a column cannot determine are taken to hold a part of what its last one does.
  void measure_gaps(const std::vector<FittedMode>& modes, const Families& families,
                    const Picks& picks, double variance) {
    gaps_.assign(families.size(), 0);
    variance_ = variance;
    for (size_t j = 0; j < families.size() && variance > 0; ++j) {
      const AxisOffer& offer = families[j][picks[j]];
      const auto top = static_cast<Int>(offer.axis.recurrence.size());
      for (size_t m = 0; offer.capped && top > 0 && m < modes.size(); ++m) {
        if (modes[m].frequency[j] == top)
          gaps_[j] += standard::next_degrees * power_of(modes[m].coefficient) / variance;
      }
    }
  }

  /// At the points those degrees look like the last two, and so are an error of their coefficients.
  void widen(std::vector<FittedMode>& modes, const std::vector<Axis>& axes) const {
    for (size_t j = 0; j < gaps_.size(); ++j) {
      const Int top = static_cast<Int>(axes[j].recurrence.size());
      for (size_t m = 0; gaps_[j] > 0 && m < modes.size(); ++m) {
        const std::vector<Int>& w = modes[m].frequency;
        const auto others = static_cast<size_t>(std::count(w.begin(), w.end(), 0));
        if (others + 1 == w.size() && w[j] >= std::max<Int>(1, top - 1))
          modes[m].variance += std::min(1.0, gaps_[j]) * variance_;
      }
    }
  }

  /// `matters`: the error over the whole distribution is much larger than at the points.
  [[nodiscard]] std::string reasons(const Options& options, bool matters) const {
    if (uncovered_share() > tuning::notable_share || (matters && uncovered_share() > gap_share()))
      return messages::uncovered(messages::names_of(uncovered, options));
    if (gap_share() > tuning::notable_share || (matters && gap_share() > 0))
      return messages::too_few_values(messages::names_of(gaps_, options));
    return matters && failing == 0
               ? " Between or beyond the points, they leave some coefficients open."
               : "";
  }

 private:
  std::vector<double> gaps_;  // for each axis, as a share of the variance
  double variance_ = 0;
};

}  // namespace msfft::detail
