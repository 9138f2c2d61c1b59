// The spectra of smooth functions are connected. Testing a given frequency against the kept rounds
// needs no new samples, and far less signal than reading one does.
#pragma once

#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/lattice/solve/peel.hpp"
#include "msfft/lattice/solve/refit.hpp"

namespace msfft::detail {

class NeighbourSearch {
 public:
  /// The nanoseconds that a search may take for each kept sample.
  static constexpr double effort = 2e4;

  NeighbourSearch(const Band& band, Fit& fit) : band_(&band), fit_(&fit) {}

  /// Whether the spectrum decays, given the `largest` amplitude still missing, and its large modes
  /// lie next to other modes. Missing modes as large as the known ones would mislead the tests.
  [[nodiscard]] bool promising(double largest) const {
    const Modes& modes = fit_->modes();
    std::vector<size_t> live = modes.varying();
    modes.sort_by_magnitude(live);
    if (live.empty()) return false;
    const double least = std::min(largest, std::abs(modes[live.back()].coefficient));
    if (least > 0.75 * std::abs(modes[live.front()].coefficient)) return false;
    live.insert(live.begin(), Modes::constant);
    size_t connected = 0;
    for (size_t k = 0; k < std::min<size_t>(live.size(), 8); ++k) {
      const Int* w = modes.frequency(live[k]);
      const auto next_to = [&](size_t i) {
        const Int* other = modes.frequency(i);
        const auto [a, b] = std::mismatch(w, w + band_->dim(), other);
        return i != live[k] && std::abs(*a - *b) <= 2 && std::equal(a + 1, w + band_->dim(), b + 1);
      };
      connected += std::any_of(live.begin(), live.end(), next_to) ? 1 : 0;
    }
    return connected >= 2;
  }

  /// Adds the neighbours that stand out, then theirs, and returns them. It starts from all modes,
  /// or from the origin alone.
  std::vector<size_t> search(Background background, double smallest, bool from_origin) {
    Modes& modes = fit_->modes();
    std::vector<size_t> parents = modes.varying();
    size_t count = parents.size();
    // Most axes of a large problem play no part, so only the first few parents try them all.
    std::vector<bool> active(band_->dim());
    const auto mark_axes = [&](size_t i) {
      for (size_t j = 0; j < active.size(); ++j)
        active[j] = active[j] || modes.frequency(i)[j] != 0;
    };
    for (const size_t i : parents) mark_axes(i);
    size_t scouts = 3 + 200 / band_->dim();
    if (from_origin) parents.clear();
    modes.sort_by_magnitude(parents);
    parents.insert(parents.begin(), Modes::constant);
    std::unordered_set<Turn> tried{modes.key(modes.frequency(Modes::constant))};
    // It fits no more unknowns than the samples determine well.
    double allowance = effort * fit_->samples() / fit_->work();
    const auto room = static_cast<size_t>(fit_->samples() / 4);
    std::vector<size_t> added;
    while (!parents.empty() && allowance > 0 && count < room) {
      std::vector<Step> steps;
      for (size_t k = 0; k < parents.size() && static_cast<double>(steps.size()) < allowance; ++k) {
        for_each_neighbour(parents[k], [&](size_t axis, Int entry, Turn key) {
          if (scouts == 0 && !active[axis]) return;
          if (modes.has_live_key(key) || !tried.insert(key).second) return;
          steps.push_back({parents[k], axis, entry});
        });
        scouts -= scouts > 0 ? 1 : 0;
        if (k % 256 == 0) fit_->pool().poll();
      }
      allowance -= static_cast<double>(steps.size());
      parents = admit(steps, background, smallest, room - count);
      modes.sort_by_magnitude(parents);
      for (const size_t i : parents) mark_axes(i);
      count += parents.size();
      added.insert(added.end(), parents.begin(), parents.end());
    }
    return added;
  }

 private:
  /// A known mode with one entry replaced.
  struct Step {
    size_t parent;
    size_t axis;
    Int entry;
    double power = 0;
  };

  /// Steps of two cross the zeros that a symmetry leaves at every other frequency.
  template <class Visit>
  void for_each_neighbour(size_t i, Visit&& visit) const {
    const Modes& modes = fit_->modes();
    const Int* w = modes.frequency(i);
    const Turn key = modes.key(w);
    for (size_t j = 0; j < band_->dim(); ++j) {
      for (const Int step : {1, -1, 2, -2}) {
        const Int entry = band_->canonical(j, w[j] + step);
        if (entry != w[j]) visit(j, entry, key + static_cast<Turn>(entry - w[j]) * modes.salt(j));
      }
    }
  }

  /// The estimate of a step's mode, written to w, if it is significant and no single round's doing.
  std::optional<Estimate> test(const Step& step, Background background, double smallest,
                               Estimator& estimator, std::vector<Int>& w) const {
    const Int* parent = fit_->modes().frequency(step.parent);
    w.assign(parent, parent + band_->dim());
    w[step.axis] = step.entry;
    const Estimate estimate = estimator.estimate(*fit_, w.data(), {}, background);
    const double needed =
        background.to_admit() * std::max(estimate.variance, background.total / fit_->samples());
    if (power_of(estimate.amount) < std::max(needed, square(smallest)) ||
        estimate.support < background.to_confirm()) {
      return std::nullopt;
    }
    return estimate;
  }

  /// Tests all steps, then admits the largest first, each on what the earlier ones left.
  std::vector<size_t> admit(std::vector<Step>& steps, Background background, double smallest,
                            size_t room) {
    fit_->pool().for_each(steps.size(), fit_->work(), [&](size_t begin, size_t end) {
      Estimator estimator;
      std::vector<Int> w;
      for (size_t k = begin; k < end; ++k) {
        const auto estimate = test(steps[k], background, smallest, estimator, w);
        steps[k].power = estimate ? power_of(estimate->amount) : 0;
      }
    });
    steps.erase(
        std::remove_if(steps.begin(), steps.end(), [](const Step& s) { return s.power == 0; }),
        steps.end());
    std::stable_sort(steps.begin(), steps.end(),
                     [](const Step& a, const Step& b) { return a.power > b.power; });
    Estimator estimator;
    std::vector<Int> w;
    std::vector<size_t> added;
    std::vector<Change> changes;
    for (size_t k = 0; k < steps.size() && added.size() < room; ++k) {
      fit_->pool().poll();
      const auto estimate = test(steps[k], background, smallest, estimator, w);
      if (!estimate) continue;
      const size_t i = fit_->modes().insert(fit_->modes().prepare(w));
      Mode& mode = fit_->modes()[i];
      if (mode.live() || mode.withdrawals >= 2 * max_withdrawals) continue;
      mode.coefficient = estimate->amount;
      mode.variance = estimate->variance;
      mode.support = estimate->support;
      for (size_t r = 0; r < fit_->rounds().size(); ++r) {
        estimator.subtract(*fit_->rounds()[r], r, estimate->amount);
      }
      added.push_back(i);
      changes.push_back({i, estimate->amount});
    }
    fit_->subtract(changes, {fit_->spectrum()});
    return added;
  }

  const Band* band_;
  Fit* fit_;
};

}  // namespace msfft::detail
