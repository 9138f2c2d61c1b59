// How the error of growth has fallen, and what follows from that: the batch that should meet the
// goal, and the evidence that scattered points cannot give.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/schedule/regrowth.hpp"

namespace msfft::detail {

class Forecast {
 public:
  Forecast(const Recovery& run, const Regrowth& regrowth)
      : run_(run), view_(run.view), regrowth_(regrowth) {}

  /// To be called when a batch has tested the run's modes, and when a fit has become those.
  void note_test() {
    if (regrowth_.adopted()) optimism_ = optimism(run_.validation);
    if (regrowth_.solved()) last_error_ = run_.validation.power();
    tested_ = run_.validation.count() > 0 ? run_.validation.power() : infinity;
  }
  void note_fit() {
    last_error_ = regrowth_.error_in_band();
    last_points_ = regrowth_.points();
  }

  /// The largest squared error that the last test leads one to expect of the newest fit.
  [[nodiscard]] double worst_error() const {
    if (regrowth_.exact()) return 0;
    return run_.validation.worst() * std::min(1.0, regrowth_.error_in_band() / last_error_);
  }

  /// Whether the squared error falls more slowly than one over the points.
  [[nodiscard]] bool is_slow() const { return slope_ < 1; }

  /// The squared error at fresh points over the fit's own estimate: so far, and by this test.
  [[nodiscard]] double optimism() const { return optimism_; }
  [[nodiscard]] double optimism(const Validation& validation) const {
    if (validation.count() == 0) return optimism_;
    return std::clamp(validation.power() / regrowth_.error(), 1.0, tuning::most_optimism);
  }

  /// Whether the error falls with the points at a rate that rounds would not match.
  bool gains() {
    const double growth = std::log(regrowth_.points() / last_points_);
    slope_ = std::log(last_error_ / regrowth_.error_in_band()) / std::max(growth, 0.1);
    // The error of a fit that is about to meet the goal matters more than its trend.
    return slope_ > tuning::least_slope || shortfall() < tuning::margin;
  }

  /// Whether only a census can tell the rest: that it is noise, or that it has no mode large
  /// enough.
  [[nodiscard]] bool needs_a_census() const {
    const Options& goal = run_.options;
    const double error = optimism_ * regrowth_.error();
    if (regrowth_.exact()) return false;
    if (run_.survey.kind == NoiseKind::random && error < 2 * square(run_.survey.sigma) &&
        !regrowth_.has_doubts() && !approximates(goal))
      return true;
    std::vector<size_t> ranked = view_.inside;
    run_.fit.modes().sort_by_magnitude(ranked);
    double smallest = goal.min_amplitude.value_or(0);
    if (ranked.size() > run_.seen.sparsity()) {
      const double cutoff =
          std::abs(run_.fit.modes()[ranked[run_.seen.sparsity() - 1]].coefficient);
      smallest = std::max(smallest, cutoff);
    }
    return error < square(standard::ranking * smallest) * regrowth_.points();
  }

  /// The probes that find a jump across the period are of no use to a fit, or to one that is done.
  [[nodiscard]] bool survey_is_due() const {
    // A jump leaves a spectrum that decays slowly.
    const double wait =
        slope_ < tuning::slope_of_a_jump ? standard::shortest_run / 2 : tuning::small_budget;
    return run_.spent() > wait && run_.budget() > tuning::small_budget &&
           shortfall() > tuning::distant && !regrowth_.exact() && !regrowth_.solved();
  }

  /// The error that the next test should show, over the one that tol or r2 allows.
  [[nodiscard]] double shortfall() const {
    if (!approximates(run_.options) || !regrowth_.adopted()) return infinity;
    const double outside = regrowth_.error_in_band() - regrowth_.error();
    const double error =
        std::min(optimism_ * regrowth_.error(), view_.has_census() ? view_.census.total : tested_);
    return (tuning::bound * error + outside) /
           allowed_power(run_.options, run_.sampler.power(), run_.sampler.variance());
  }

  [[nodiscard]] double next_batch() const {
    const double spent = run_.spent();
    double batch = (run_.options.max_samples && !approximates(run_.options) ? 1 : 0.5) * spent;
    const double test = 1.1 * spent * standard::held_out_share / (1 - standard::held_out_share);
    if ((regrowth_.solved() && run_.survey.kind != NoiseKind::random) || regrowth_.exact()) {
      batch = std::max(
          {exact_evidence(run_.seen, view_) - spent, 1.1 * exact_tests(run_.seen, view_), test});
    } else if (regrowth_.adopted() && shortfall() < tuning::margin) {
      batch = std::max(standard::held_out, test);
    } else if (regrowth_.adopted()) {
      const double needed = std::pow(shortfall(), 1 / std::max(slope_, 1.0)) - 1;
      batch = std::min(batch, std::max(needed, 0.15) * spent);
    }
    return final_batch(std::max(batch, tuning::least_batch));
  }

  /// A budget's last batch tells the error, so it is small, and leaves the fit before it large.
  [[nodiscard]] double final_batch(double batch) const {
    const double room = run_.allowance();
    const double last = std::ceil(tuning::last_batch * run_.budget());
    if (regrowth_.solved() || regrowth_.exact() ||
        (regrowth_.adopted() && shortfall() < tuning::margin))
      return std::min(batch, room);
    if (room < 1.5 * last) return room;
    return batch > 0.7 * (room - last) ? room - last : batch;
  }

 private:
  const Recovery& run_;
  const Assessment& view_;
  const Regrowth& regrowth_;
  double last_error_ = infinity;
  double last_points_ = 1;
  double tested_ = infinity;  // the squared error in the last test
  double slope_ = 1;          // of the log error against the log of the points
  double optimism_ = 1.3;
};

}  // namespace msfft::detail
