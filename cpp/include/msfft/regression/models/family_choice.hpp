// Which family of polynomials each input gets: the one under which a quick fit does best.
#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "msfft/regression/models/smooth/model.hpp"
#include "msfft/regression/models/sparse/tails.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

inline bool is_plain(const Axis& axis) { return !is_logarithmic(axis) && !is_bounded(axis); }

/// The same picks, with each axis that has a family of this kind changed to it.
inline Picks with_kind(Picks picks, const Families& families, bool (*kind)(const Axis&)) {
  for (size_t j = 0; j < picks.size(); ++j) {
    const auto found = std::find_if(families[j].begin(), families[j].end(),
                                    [&](const AxisOffer& own) { return kind(own.axis); });
    if (found != families[j].end()) picks[j] = static_cast<size_t>(found - families[j].begin());
  }
  return picks;
}

/// By the errors of sparse fits.
class SparseChoice {
 public:
  SparseChoice(const Families& families, const Band& band, const Options& options,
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
  Picks choose() {
    std::vector<size_t> choosable;
    for (size_t j = 0; j < families_.size(); ++j) {
      if (families_[j].size() > 1) choosable.push_back(j);
    }
    spare_the_outermost(choosable);
    attempt(best_);
    for (const auto kind : {is_plain, is_logarithmic, is_bounded})
      attempt(with_kind(best_, families_, kind));
    std::stable_sort(choosable.begin(), choosable.end(),
                     [&](size_t a, size_t b) { return powers_[a] > powers_[b]; });
    choosable.resize(std::min(choosable.size(), tuning::axes_for_a_choice));
    for (const size_t j : choosable) {
      for (size_t pick = 0;
           pick < families_[j].size() && powers_[j] > tuning::share_for_a_choice * error_; ++pick) {
        Picks picks = best_;
        picks[j] = pick;
        attempt(picks);
      }
    }
    return best_;
  }

  /// Of the best fit, as a share of the variance.
  [[nodiscard]] double error() const { return error_; }

 private:
  /// The families differ most in how they go on beyond the points, which the outermost ones test.
  void spare_the_outermost(const std::vector<size_t>& axes) {
    const size_t most = rows_.size() / tuning::points_for_an_outer_one;
    for (size_t turn = 0;
         turn < tuning::outer_points_for_an_axis * axes.size() && outer_.size() < most; ++turn) {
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

  void attempt(const Picks& picks) {
    if (exact_ || std::find(tried_.begin(), tried_.end(), picks) != tried_.end()) return;
    tried_.push_back(picks);
    const Units units = units_of(data_);
    const Basis basis(band_, options_.max_order, units.outputs == 1, axes_of(families_, picks));
    SparseRegression fit(basis, data_, units, pool_);
    fit.add_rows(rows_);
    const Unseen unseen = unseen_of(families_, picks);
    start_tamely(fit, tuning::first_terms(rows_.size()), unseen);
    grow_tamely(fit, tuning::choice_effort, {}, unseen);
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

/// By the evidence for the prior over all terms, which a later family must raise clearly.
class EvidenceChoice {
 public:
  EvidenceChoice(const Problem& problem, const Dataset& data, const std::vector<size_t>& rows,
                 ThreadPool& pool)
      : problem_(problem),
        data_(data),
        rows_(random_rows(rows, tuning::points_for_evidence)),
        pool_(pool),
        best_(problem.families.size()) {}

  /// A table's columns have little in common, so each is tried alone. Inputs are tried all at once.
  Picks choose() {
    const Families& families = problem_.families;
    attempt(best_);
    if (!problem_.domain.is_empirical()) {
      for (const auto kind : {is_plain, is_logarithmic, is_bounded})
        attempt(with_kind(best_, families, kind));
      return best_;
    }
    for (size_t j = 0; j < best_.size() && tried_.size() <= 2 * tuning::axes_for_a_choice; ++j) {
      Picks picks = best_;
      picks[j] = families[j].size() - 1;
      attempt(picks);
    }
    return best_;
  }

  /// The best fit's leave-one-out error, as a share of the variance.
  [[nodiscard]] double error() const { return error_; }

 private:
  MSFFT_COLD void attempt(const Picks& picks) {
    if (std::find(tried_.begin(), tried_.end(), picks) != tried_.end()) return;
    tried_.push_back(picks);
    const Units units = units_of(data_);
    const Basis basis(problem_.domain.band, std::nullopt, units.outputs == 1,
                      axes_of(problem_.families, picks));
    const SmoothPrior prior(basis, problem_.domain, data_);
    if (prior.axes().empty()) return;
    SmoothFitter fitter(prior, data_, units, rows_, pool_);
    const bool warm = parameters_.size() == prior.start().size();
    std::vector<double> parameters = warm ? parameters_ : prior.start();
    const double loss = fitter.tune(parameters, warm, [] { return true; });
    if (loss > loss_ - tuning::clear_evidence) return;
    std::tie(best_, parameters_, loss_, error_) =
        std::tuple(picks, parameters, loss, fitter.error());
  }

  const Problem& problem_;
  const Dataset& data_;
  std::vector<size_t> rows_;
  ThreadPool& pool_;
  Picks best_;
  std::vector<Picks> tried_;
  std::vector<double> parameters_;
  double loss_ = infinity;
  double error_ = infinity;
};

/// The models share one basis, so the one that is likely to do better chooses it. On a table that
/// is the prior over all terms. Its evidence knows nothing of the tails, which matter more once a
/// fit is good.
MSFFT_COLD inline Picks choose_families(const Problem& problem, const Dataset& data,
                                        const std::vector<size_t>& rows, ThreadPool& pool) {
  const Families& families = problem.families;
  Picks picks(families.size());
  if (std::all_of(families.begin(), families.end(),
                  [](const auto& own) { return own.size() == 1; }))
    return picks;
  SparseChoice sparse(families, problem.domain.band, problem.options, data, rows, pool);
  if (!problem.domain.is_empirical()) picks = sparse.choose();
  if (!problem.settings.blends || !SmoothModel::suits(data) || sparse.error() < tuning::poor_fit)
    return picks;
  EvidenceChoice smooth(problem, data, rows, pool);
  const Picks others = smooth.choose();
  return smooth.error() < sparse.error() ? others : picks;
}

}  // namespace msfft::detail
