// The requests that need no ladder: scattered points, and the whole band at once.
#pragma once

#include <algorithm>
#include <optional>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/grow/dataset.hpp"
#include "msfft/schedule/plan.hpp"
#include "msfft/solve/whole_band.hpp"

namespace msfft::detail {

/// The `chosen` points, and random ones up to this count. On a grid, only new ones.
inline std::optional<RoundPlan> plan_scatter(Recovery& run, double count,
                                             std::vector<Point> chosen) {
  const Band& band = run.band;
  std::unordered_set<Turn> taken;
  // On a grid so large, a point is most unlikely to come twice.
  const bool vast = !band.grid() || band.size() > 100 * square(run.spent() + count);
  for (size_t r = 0; !vast && r < run.store.rounds().size(); ++r) {
    const Design design = run.store.rounds()[r]->plan().design();
    for (size_t i = 0; i < design.count(); ++i)
      taken.insert(point_key(point_at(design, i).data(), band.dim()));
  }
  count = std::floor(
      std::min({count, run.allowance(), vast ? count : band.size() - as_real(taken.size())}));
  std::vector<Point> points;
  for (size_t k = 0; as_real(points.size()) < count; ++k) {
    Point point = k < chosen.size() ? std::move(chosen[k]) : band.random_point(run.random);
    if (taken.insert(point_key(point.data(), band.dim())).second)
      points.push_back(std::move(point));
  }
  if (points.empty()) return std::nullopt;
  RoundPlan plan = RoundPlan::of_points(band, std::move(points));
  plan.scattered = true;
  return plan;
}

/// Whether the whole band costs little more than the run would with a step of this size, or that
/// step would leave too little of the budget for it.
inline bool whole_band_pays(const Recovery& run, double step) {
  const Band& band = run.band;
  const double cost = band.grid() ? run.cost_of_grid() * passes_needed(run.seen) : band.size();
  if (cost > run.allowance() || band.size() < 2 ||
      (!band.grid() && band.size() > tuning::largest_band))
    return false;
  const bool modest = approximates(run.options);
  const bool small = band.size() <= standard::small_band;
  // A budget that just covers a small band was meant for it. A large one may be a mere cap.
  const bool meant = run.options.max_samples && (small || run.view.has_census());
  const double spare = band.grid() && small && !modest ? cost : standard::shortest_run / 2;
  if (meant && cost + std::max(step, spare) > run.allowance()) return true;
  // What any other way to a success would take. Off a grid, noise needs censuses all the same.
  const double usual =
      band.has_many_subgroups() ? standard::scattered_points(0) : standard::shortest_run / 2;
  const bool settles = band.grid() || run.survey.kind != NoiseKind::random;
  return (!modest && settles && cost <= usual) || run.spent() + step >= std::max(cost, band.size());
}

inline RoundPlan plan_whole_band(Recovery& run) {
  if (run.band.grid())
    return RoundPlan::of_whole_grid(run.band, static_cast<size_t>(passes_needed(run.seen)));
  return {Layout::census, band_lattice(run.band), run.band.random_point(run.random)};
}

}  // namespace msfft::detail
