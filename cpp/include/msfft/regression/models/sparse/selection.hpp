// Which of the known and the tested terms a pass goes on with.
#pragma once

#include <algorithm>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/core/statistics.hpp"
#include "msfft/regression/basis/basis.hpp"
#include "msfft/regression/models/sparse/posterior.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

struct Selection {
  std::vector<Posterior>& posteriors;  ///< The first `known` are those in the solution.
  size_t known;
  double known_columns;
  double points;
  const Effort& effort;

  /// The terms to go on with, by falling gain: all but those that together would lower the error by
  /// next to nothing, with no more newcomers than the next solution can sort out. `all` is the
  /// error, as a gain.
  [[nodiscard]] std::vector<size_t> choose(double all) const {
    constexpr double loyalty = 1.5;  // on a known term's gain, since a new one costs more work
    constexpr double fullest = 0.9;  // degrees of freedom a point
    std::vector<std::pair<double, size_t>> ranked;
    for (size_t t = 1; t < posteriors.size(); ++t)
      ranked.emplace_back(
          -posteriors[t].gain() / as_real(posteriors[t].width) * (t < known ? loyalty : 1), t);
    std::sort(ranked.begin(), ranked.end());
    // While the fit is small, a term costs next to no work, and may lead to many more.
    const double negligible = std::min(effort.negligible * all, 4 * known_columns);
    double neglected = 0;
    while (!ranked.empty()) {
      const Posterior& posterior = posteriors[ranked.back().second];
      neglected += posterior.gain();
      if (neglected > negligible || posterior.score > certain_score) break;
      ranked.pop_back();
    }
    double newcomers = std::min(8 + 0.5 * known_columns, points / 4 + 2);
    const double soft = std::min(effort.soft_columns, 2 * points + 20);
    double columns = 1;
    double freedom = 1;
    std::vector<size_t> chosen;
    for (const auto& [gain, t] : ranked) {
      const Posterior& posterior = posteriors[t];
      const double width = as_real(posterior.width);
      if (columns + width > (posterior.score > certain_score ? effort.columns : soft)) continue;
      if (t >= known && (newcomers <= 0 || freedom + width > fullest * points)) continue;
      newcomers -= t >= known ? width : 0;
      columns += width;
      freedom += width * std::min(1.0, 1 - posterior.lost + posterior.doubt);
      chosen.push_back(t);
    }
    return chosen;
  }

  /// Where points cluster, the known terms can nearly stand in for any other of low degree. Its
  /// correlation with the residual is then tiny however much it would help, which only a solution
  /// shows. So the most plausible terms each get one. `spare` is the information on a term
  /// that no other stands in for.
  void give_chances(const std::vector<MultiIndex>& tested, double spare,
                    std::vector<size_t>& chosen) const {
    constexpr double generosity = 30;  // on the variance that such a term starts with
    std::vector<double> information;
    for (size_t t = 1; t < known; ++t) information.push_back(posteriors[t].information);
    if (known < 4 || median(information) > spare / 5) return;
    std::vector<std::pair<double, size_t>> ranked;
    const std::unordered_set<size_t> taken(chosen.begin(), chosen.end());
    for (size_t t = known; t < posteriors.size(); ++t) {
      double size = 0;
      for (const Factor factor : tested[t - known]) size += 1 + as_real(Basis::degree(factor));
      if (taken.count(t) == 0) ranked.emplace_back(size - std::log(posteriors[t].typical) / 2, t);
    }
    std::sort(ranked.begin(), ranked.end());
    const double room = std::min(effort.soft_columns, points) / 2 - as_real(chosen.size());
    for (size_t k = 0; k < ranked.size() && as_real(k) < std::min(room, as_real(known + 8) / 2);
         ++k) {
      Posterior& posterior = posteriors[ranked[k].second];
      posterior.lost = 1 / (1 + generosity * (1 + posterior.typical));
      posterior.doubt = 0;
      chosen.push_back(ranked[k].second);
    }
  }
};

}  // namespace msfft::detail
