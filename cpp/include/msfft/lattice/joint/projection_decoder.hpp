// The projections and coefficients of the modes that the fit lacks, by peeling on a slice.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/lattice/joint/slice.hpp"
#include "msfft/lattice/solve/peel.hpp"
#include "msfft/lattice/solve/refit.hpp"
#include "msfft/lattice/solve/residuals.hpp"
#include "msfft/lattice/store/gaps.hpp"

namespace msfft::detail {

inline const ProjectionCode& projection_code(const Round& round) {
  return static_cast<const ProjectionCode&>(*round.plan().code);
}

struct ProjectedMode {
  std::vector<Int> projection;
  Complex coefficient;  ///< At the slice's base.
  double variance;
};

struct Projections {
  std::vector<ProjectedMode> modes;  ///< In the order of their projections.
  Complex constant;                  ///< What the fit's constant lacks.
  double noise = 0;                  ///< The power a sample in a usual bin of what is left.
  /// The amplitudes of the bins of one round that still hold modes.
  std::vector<double> unread;
  double crowd = 0;  ///< The least number of modes that would fill so many bins.
};

class ProjectionDecoder {
 public:
  /// The rounds have a ProjectionCode each, and belong to the fit. `white` is the power of the
  /// noise.
  ProjectionDecoder(const Slice& slice, const std::vector<Round*>& rounds, const Fit& fit,
                    double white)
      : band_(projection_code(*rounds.front()).projections()),
        fit_(band_, fit.pool()),
        white_(white) {
    for (const Round* round : rounds) {
      std::vector<Complex> values;
      for (size_t r = 0; r < round->rows(); ++r) {
        const std::vector<Complex> row = residuals(*round, r, fit).values;
        values.insert(values.end(), row.begin(), row.end());
      }
      Sublattice lattice = slice.lattice_of(*round);
      RoundPlan plan{Layout::ladder, Hash(band_, std::move(lattice.factors)),
                     std::move(lattice.start), projection_code(*round).of_projections(),
                     round->plan().references};
      plan.tolerance = round->plan().tolerance;
      rounds_.push_back(std::make_unique<Round>(
          std::move(plan), Answer{values.data(), round->failed()}, 0.0, false, fit.pool()));
      fit_.use(*rounds_.back());
    }
  }

  /// Bins up to the amplitude `smallest` count as empty.
  Projections read(double smallest) {
    constexpr int most_sweeps = 30;
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
      for (const auto& round : rounds_) fill_gaps(*round, white_, fit_.pool());
      const bool changed = peel(fit_, white_, 0).changed;
      if (refit(fit_, {white_, white_}, 0) < 0.3 && !changed) break;
    }
    Projections projected;
    const Modes& modes = fit_.modes();
    projected.constant = modes[Modes::constant].coefficient;
    for (const size_t i : modes.varying()) {
      const Int* projection = modes.frequency(i);
      projected.modes.push_back(
          {{projection, projection + band_.dim()}, modes[i].coefficient, modes[i].variance});
    }
    std::sort(
        projected.modes.begin(), projected.modes.end(),
        [](const ProjectedMode& a, const ProjectedMode& b) { return a.projection < b.projection; });
    count_unread(projected, smallest);
    return projected;
  }

 private:
  /// A mode shows in every round, and an outlier in one, so the round with the least left counts.
  void count_unread(Projections& projected, double smallest) const {
    std::vector<double> powers;
    double least = infinity;
    for (const auto& round : rounds_) {
      const double bins = as_real(round->bins());
      // The mean of a few squares has a long tail.
      const double chance = white_ * square(1 + 3.5 / std::sqrt(as_real(round->rows())));
      std::vector<double> held;
      for (size_t b = 0; b < round->bins(); ++b) {
        powers.push_back(mean_power(round->bin(b)) * bins);
        if (powers.back() > std::max(chance, white_ + bins * square(smallest)))
          held.push_back(std::sqrt((powers.back() - white_) / bins));
      }
      // Small rounds may not show the smallest modes, and must not outvote larger ones for that.
      const double left =
          std::inner_product(held.begin(), held.end(), held.begin(), chance * 32 / bins);
      if (left > 2 * least) continue;
      const double crowd = -bins * std::log1p(-as_real(held.size()) / (bins + 0.5));
      if (left < least / 2 || crowd > projected.crowd) {
        projected.crowd = crowd;
        projected.unread = std::move(held);
      }
      least = std::min(least, left);
    }
    // The coefficients have taken up their share of the noise.
    const double freedom = 1 - as_real(projected.modes.size()) / fit_.samples();
    projected.noise = median(powers) / std::max(freedom, 0.5);
  }

  Band band_;
  Fit fit_;
  double white_;
  std::vector<std::unique_ptr<Round>> rounds_;
};

}  // namespace msfft::detail
