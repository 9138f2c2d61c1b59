// What a fit's held-out points show: its errors beside those of the mean alone, and whether it
// beats that mean.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "msfft/regression/validation/ensemble.hpp"

namespace msfft::detail {

/// What the copies of a point add to its squared error.
inline double scatter_at(const Dataset& data, size_t row) {
  return data.scatter[row] / data.copies[row];
}

/// `independent` is the number of groups for each point.
inline bool has_groups(double independent) { return independent < standard::grouped_share; }

struct HeldOutTests {
  HeldOutError of_fit;
  HeldOutError without_scatter;  ///< The same, but against the mean of each point's copies.
  HeldOutError of_mean;          ///< What the mean of the other points would have left.
  std::vector<Complex> leads;    ///< By how much each test's squared error is under the mean's.
  /// For the first tests: the value and its prediction in turn, and the run that gave it.
  std::vector<Complex> predictions;
  std::vector<Int> predicted_runs;

  /// By how many standard errors the fit leads the mean, if this share of the tests counts.
  [[nodiscard]] double lead(double share) const {
    return std::sqrt(share) * deviations_from_zero(leads);
  }

  /// The log odds of the fit against the mean, likewise.
  [[nodiscard]] double odds(double share) const {
    return share * as_real(leads.size()) / 2 * std::log(of_mean.power() / of_fit.power());
  }

  /// A sign test, which a few vast errors cannot sway.
  [[nodiscard]] bool wins_beyond_chance() const {
    const auto wins =
        std::count_if(leads.begin(), leads.end(), [](Complex own) { return own.real() > 0; });
    const double tests = as_real(leads.size());
    return standard::beyond_chance(2 * as_real(wins) - tests, tests);
  }
};

/// `mean` is that of all values, and `scale` their deviation.
MSFFT_COLD inline HeldOutTests tests_of(const Ensemble& ensemble, const Column& column,
                                        Complex mean, double scale) {
  const Dataset& data = column.data;
  const std::vector<Complex>& errors = ensemble.errors();
  HeldOutTests tests;
  size_t k = 0;
  for (const std::vector<size_t>& fold : ensemble.folds()) {
    Complex sum;
    double others = 0;
    for (const size_t i : rows_without(fold, data.size())) {
      sum += (data.values[i] - mean) * data.shares[i];
      others += data.shares[i];
    }
    for (size_t place = 0; place < fold.size() && k < errors.size(); ++place, ++k) {
      const size_t i = fold[place];
      const double of_fit = power_of(errors[k]);
      const double of_mean = power_of(data.values[i] - mean - sum / others);
      tests.of_fit.add(of_fit + scatter_at(data, i), data.shares[i]);
      tests.without_scatter.add(of_fit, data.shares[i]);
      tests.of_mean.add(of_mean + scatter_at(data, i), data.shares[i]);
      tests.leads.emplace_back(data.shares[i] * (of_mean - of_fit) / square(scale));
      if (tests.predicted_runs.size() == tuning::points_to_show) continue;
      tests.predictions.insert(tests.predictions.end(),
                               {data.values[i], data.values[i] - errors[k]});
      tests.predicted_runs.push_back(std::find(column.rows.begin(), column.rows.end(), i) -
                                     column.rows.begin());
    }
  }
  return tests;
}

/// The log odds against the mean, by the model's own account. Where other models compete, they
/// count only if it has fewer unknowns than points, and those are in no groups.
inline double own_odds(const ModelFit& fit, const FitContext& context, double independent) {
  const double points = as_real(context.data.size());
  const bool credible = fit.unknowns < points && !has_groups(independent);
  if (!credible && context.problem.settings.blends) return 0;
  return points / 2 * std::log(square(context.units.scale) / fit.error);
}

/// The deviations by which a fit whose own odds are strong and trusted must lead the mean at its
/// tests. It only must not clearly lose, unless it is weak: the prior over all terms finds a faint
/// effect better.
inline double lead_if_trusted(const ModelFit& fit, const FitContext& context) {
  const bool weak = context.problem.settings.blends &&
                    fit.error > standard::weak_fit * square(context.units.scale);
  return weak ? standard::lead_if_weak : -standard::held_out_confidence;
}

/// By the tests, or with the help of the model's own odds where they are too few to say.
MSFFT_COLD inline bool beats_the_mean(const ModelFit& fit, const HeldOutTests& tests,
                                      const FitContext& context, double independent) {
  if (fit.unknowns == 1 || tests.leads.size() < standard::least_comparisons) return false;
  const Problem& problem = context.problem;
  // The points of a group tell little more than one of them, but a few groups must do.
  const double share = std::max(
      independent, std::min(1.0, standard::tests_despite_groups / as_real(tests.leads.size())));
  if (problem.settings.blends && tests.odds(share) > standard::tested_odds) return true;

  const double odds = own_odds(fit, context, independent);
  if (odds > standard::strong_odds) {
    // A fit with many unknowns for its points can overrate its odds without bound.
    if (standard::points_for_trusted_odds * fit.unknowns < as_real(context.data.size()))
      return tests.lead(share) > lead_if_trusted(fit, context);
    // Where f has heavy tails, a few points can make even a vast lead look like chance.
    const bool fair_sample = problem.domain.has_inputs() || !problem.samples.are_given();
    if (fair_sample && tests.wins_beyond_chance()) return true;
  }
  return tests.lead(share) >
         (odds > standard::good_odds ? standard::held_out_confidence : standard::confidence);
}

}  // namespace msfft::detail
