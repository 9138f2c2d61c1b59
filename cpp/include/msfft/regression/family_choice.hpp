// Which family of polynomials each input gets: the one under which a quick fit does best.
#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "msfft/regression/smooth/model.hpp"
#include "msfft/regression/sparse/tails.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

/// For inputs that have a distribution, by sparse fits.
class FamilyChoice {
 public:
  FamilyChoice(const Families& families, const Band& band, const Options& options,
               const Dataset& data, std::vector<size_t> rows, ThreadPool& pool)
      : families_(families),
        band_(band),
        options_(options),
        data_(data),
        rows_(std::move(rows)),
        pool_(pool),
        best_(families.size()) {
    rows_.resize(std::min(rows_.size(), tuning::points_for_a_choice));
  }

  /// Tries one kind of family on all axes at once, then changes the axes that matter one by one.
  Picks choose() && {
    std::vector<size_t> open;
    for (size_t j = 0; j < families_.size(); ++j) {
      if (families_[j].size() > 1) open.push_back(j);
    }
    if (open.empty()) return best_;
    spare_the_outermost(open);
    attempt(best_);
    attempt(all([](const Axis& axis) { return !is_logarithmic(axis) && !is_bounded(axis); }));
    attempt(all(is_logarithmic));
    attempt(all(is_bounded));
    std::stable_sort(open.begin(), open.end(),
                     [&](size_t a, size_t b) { return powers_[a] > powers_[b]; });
    open.resize(std::min(open.size(), tuning::axes_for_a_choice));
    for (const size_t j : open) {
      for (size_t pick = 0; pick < families_[j].size() && powers_[j] > error_ / 4; ++pick) {
        Picks picks = best_;
        picks[j] = pick;
        attempt(picks);
      }
    }
    return best_;
  }

 private:
  /// The families differ most in how they go on beyond the points, which the outermost ones test.
  void spare_the_outermost(const std::vector<size_t>& axes) {
    const size_t most = rows_.size() / 10;
    for (size_t turn = 0; turn < 4 * axes.size() && outer_.size() < most; ++turn) {
      const size_t j = axes[turn / 2 % axes.size()];
      if (families_[j].front().unseen.empty()) continue;
      const auto x = [&](size_t i) {
        return (turn % 2 == 0 ? 1 : -1) * value_of(data_.points[i * data_.dim + j]);
      };
      const auto end = std::max_element(rows_.begin(), rows_.end(),
                                        [&](size_t a, size_t b) { return x(a) < x(b); });
      outer_.push_back(*end);
      rows_.erase(end);
    }
  }

  /// The best picks so far, with each axis that has a family of this kind changed to it.
  [[nodiscard]] Picks all(bool (*kind)(const Axis&)) const {
    Picks picks = best_;
    for (size_t j = 0; j < picks.size(); ++j) {
      const auto found = std::find_if(families_[j].begin(), families_[j].end(),
                                      [&](const AxisOffer& own) { return kind(own.axis); });
      if (found != families_[j].end()) picks[j] = static_cast<size_t>(found - families_[j].begin());
    }
    return picks;
  }

  void attempt(const Picks& picks) {
    if (exact_ || std::find(tried_.begin(), tried_.end(), picks) != tried_.end()) return;
    tried_.push_back(picks);
    const Units units = units_of(data_);
    const Basis basis(band_, options_.max_order, units.outputs == 1, axes_of(families_, picks));
    SparseRegression fit(basis, data_, units, pool_);
    fit.add_rows(rows_);
    fit.start_from_low_degrees(tuning::first_terms(rows_.size()));
    grow_tamely(fit, tuning::choice_effort, {}, unseen_of(families_, picks));
    double error = fit.wide_error();
    const std::vector<Complex> misses = errors_at(fit.modes(), basis.axes(), data_, outer_, pool_);
    for (size_t k = 0; k < outer_.size(); ++k)
      error += power_of(misses[k] / units.scale) * data_.weight(outer_[k]) / fit.system().weight();
    if (error > tuning::clear_gain * error_) return;
    best_ = picks;
    error_ = error;
    exact_ = fit.is_exact();
    powers_.assign(picks.size(), 0);
    for (const FittedMode& mode : fit.modes()) {
      for (const Factor factor : basis.term_of(mode.frequency.data()))
        powers_[factor.axis] += power_of(mode.coefficient / units.scale);
    }
  }

  const Families& families_;
  const Band& band_;
  const Options& options_;
  const Dataset& data_;
  std::vector<size_t> rows_;
  std::vector<size_t> outer_;
  ThreadPool& pool_;
  Picks best_;
  std::vector<Picks> tried_;
  double error_ = infinity;
  bool exact_ = false;
  std::vector<double> powers_ =
      std::vector<double>(families_.size());  // by axis, as shares of the variance
};

/// For the columns of a table, where no few terms need fit: by the evidence for the prior over all
/// terms. A skewed column's logarithm must raise that clearly.
MSFFT_COLD inline Picks choose_by_evidence(const Problem& problem, const Dataset& data,
                                           const std::vector<size_t>& rows, ThreadPool& pool) {
  const Units units = units_of(data);
  const auto tune = [&](const Picks& picks, std::vector<double>& parameters) {
    const Basis basis(problem.domain.band, std::nullopt, units.outputs == 1,
                      axes_of(problem.families, picks));
    const SmoothPrior prior(basis, problem.domain, data);
    ProcessSolver solver(prior, data, units, random_rows(rows, tuning::points_for_evidence), pool);
    const int steps = parameters.empty() ? tuning::tuning_steps : tuning::retuning_steps;
    if (parameters.empty()) parameters = prior.start();
    return minimise([&](const auto& p, auto& gradient) { return solver.loss(p, gradient); },
                    parameters, steps, tuning::least_gain(tuning::points_for_evidence),
                    [] { return true; });
  };
  Picks best(problem.families.size());
  std::vector<double> parameters;
  std::optional<double> least;
  for (size_t j = 0, tried = 0; j < best.size() && tried < 2 * tuning::axes_for_a_choice; ++j) {
    if (problem.families[j].size() < 2 || !SmoothModel::suits(data)) continue;
    ++tried;
    if (!least) least = tune(best, parameters);
    Picks picks = best;
    picks[j] = 1;
    std::vector<double> own = parameters;
    const double loss = tune(picks, own);
    if (loss < *least - tuning::tested_evidence)
      std::tie(best, parameters, least) = std::tuple(picks, own, loss);
  }
  return best;
}

inline Picks choose_families(const Problem& problem, const Dataset& data,
                             const std::vector<size_t>& rows, ThreadPool& pool) {
  if (problem.domain.is_empirical()) return choose_by_evidence(problem, data, rows, pool);
  return FamilyChoice(problem.families, problem.domain.band, problem.options, data, rows, pool)
      .choose();
}

}  // namespace msfft::detail
