// Tests each model at held-out points, and blends their series by the errors there.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/regression/basis/empirical.hpp"
#include "msfft/regression/models/directions/model.hpp"
#include "msfft/regression/models/smooth/model.hpp"
#include "msfft/regression/models/sparse/model.hpp"
#include "msfft/regression/validation/folds.hpp"

namespace msfft::detail {

/// The sparse fit comes first. Where it is exact, no other is tried.
inline std::vector<std::unique_ptr<Model>> other_models(const FitContext& context) {
  std::vector<std::unique_ptr<Model>> models;
  const tuning::FitSettings& settings = context.problem.settings;
  if (!settings.blends) return models;
  if (SmoothModel::suits(context.data)) models.push_back(std::make_unique<SmoothModel>(context));
  if (as_real(LinearModel::terms_of(context).size()) <= settings.effort.soft_columns / 2)
    models.push_back(std::make_unique<LinearModel>(context));
  if (DirectionModel::suits(context)) models.push_back(std::make_unique<DirectionModel>(context));
  return models;
}

class Ensemble {
 public:
  /// `stopped` says whether the caller has asked for an end.
  Ensemble(const FitContext& context, Folds folds, const bool& stopped)
      : context_(context), folds_(std::move(folds)), stopped_(stopped) {
    for (const std::vector<size_t>& fold : folds_)
      tests_.insert(tests_.end(), fold.begin(), fold.end());
  }

  /// Fits all points but one fold, for each fold. A model that falls far behind is tested no
  /// further.
  MSFFT_COLD void validate() {
    const bool rivals = context_.problem.settings.blends && SmoothModel::suits(context_.data);
    members_.push_back({std::make_unique<SparseModel>(context_, rivals)});
    Member& sparse = members_.front();
    do {
      advance(sparse);
    } while (is_exact(sparse) && sparse.folds < folds_.size() && !stopped_);
    if (!is_exact(sparse)) {
      for (auto& model : other_models(context_)) members_.push_back({std::move(model)});
    }
    for (size_t fold = 0; fold < folds_.size() && !stopped_; ++fold) {
      test_all_at(fold);
      drop_laggards(fold + 1);
    }
    weigh();
  }

  /// Fits all points. The sparse fit always does, since they may make it exact.
  MSFFT_COLD void complete() {
    const std::vector<size_t> rows = context_.rows_but();
    for (Member& member : members_) {
      const bool sparse = &member == &members_.front();
      if (stopped_ || (member.weight == 0 && !sparse)) continue;
      ModelFit fit = cut(member.model->fit_all(), rows);
      // No point tests this fit. If it has gone astray by its own account, the last fold's stays.
      const double tested = score(member, member.errors.size()) * square(context_.units.scale);
      const double before = member.fit.error + member.fit.excess;
      if (fit.error + fit.excess > tuning::astray * std::max(tested, before)) continue;
      member.fit = std::move(fit);
      // No choice of so few terms fits so many points by chance.
      if (member.fit.exact && standard::points_for_an_exact_unknown * member.fit.unknowns <=
                                  context_.problem.domain.rarest_level() * as_real(rows.size()))
        take_alone(member);
    }
  }

  /// The weighted mean of the members' last fits.
  [[nodiscard]] MSFFT_COLD ModelFit blend() const {
    ModelFit sum;
    sum.unknowns = as_real(context_.data.size());  // in effect, so only tests can vouch for it
    sum.rounding = members_.front().fit.rounding;
    SeriesMean mean(context_.basis);
    for (const Member& member : members_) {
      const ModelFit& fit = member.fit;
      if (member.weight == 0) continue;
      if (member.weight == 1 && fit.rounding > 0) return fit;
      mean.add(fit.modes, member.weight);
      sum.misfit += member.weight * fit.misfit;
      sum.worst += member.weight * fit.worst;
      sum.error += member.weight * fit.error;
      sum.excess += square(member.weight) * fit.excess;
      sum.cut_short = fit.cut_short;
      if (!fit.directions.empty()) sum.directions = fit.directions;
    }
    sum.modes = std::move(mean).modes();
    return sum;
  }

  /// The rows that were held out, and the blend's error at each, as far as the tests have come.
  [[nodiscard]] const Folds& folds() const { return folds_; }
  [[nodiscard]] const std::vector<size_t>& tests() const { return tests_; }
  [[nodiscard]] const std::vector<Complex>& errors() const { return errors_; }
  /// The mean squared error there, as the models themselves expected it.
  [[nodiscard]] double expected() const { return expected_; }

  /// The folds that have tested every member of the blend.
  [[nodiscard]] size_t tested_folds() const {
    size_t count = folds_.size();
    for (const Member& member : members_)
      count = member.weight > 0 ? std::min(count, member.folds) : count;
    return count;
  }

  /// Calls visit(fold, mode, weight) for the modes of the blend as it was without each of those.
  template <class Visit>
  void for_each_mode_of_a_fold(const Visit& visit) const {
    for (const Member& member : members_) {
      for (size_t fold = 0; member.weight > 0 && fold < tested_folds(); ++fold) {
        for (const FittedMode& mode : member.modes_of_folds[fold]) visit(fold, mode, member.weight);
      }
    }
  }

 private:
  struct Member {
    std::unique_ptr<Model> model;
    double weight = 1;
    size_t folds = 0;  // that have tested it
    // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
    ModelFit fit = {};
    std::vector<Complex> errors = {};  // at the tests so far
    std::vector<std::vector<FittedMode>> modes_of_folds = {};
    // NOLINTEND(readability-redundant-member-init)
    double expected = 0;  // the sum of their squares, by the fits' own account
    double excess = 0;    // the same for what lies beyond the points
  };

  [[nodiscard]] bool given() const { return context_.problem.samples.are_given(); }

  /// Given points may lie anywhere, so the modes that `sparsity` keeps are fitted again. At drawn
  /// points they are orthogonal to the others, which are simply left out of the result.
  [[nodiscard]] ModelFit cut(ModelFit fit, const std::vector<size_t>& rows) const {
    if (!given()) return fit;
    const Problem& problem = context_.problem;
    const auto keep = [&](std::vector<FittedMode> modes) {
      const size_t limit = limit_of(problem.options.sparsity);
      return within_closure(largest(std::move(modes), limit, context_.units.outputs == 1),
                            problem.domain, std::min(limit, tuning::most_modes));
    };
    const size_t count = fit.modes.size();
    fit.modes = keep(std::move(fit.modes));
    if (fit.modes.size() == count || !problem.options.sparsity) return fit;
    std::vector<double> directions = std::move(fit.directions);
    fit = ridge_fit(context_, rows, terms_of(fit.modes, context_.basis));
    fit.directions = std::move(directions);
    fit.modes = keep(std::move(fit.modes));
    fit.cut_short = true;
    return fit;
  }

  /// One fold's tests are few, so each rival is taken at the worse of those and its own estimate.
  [[nodiscard]] bool is_worth_testing(const Member& member) const {
    double least = infinity;
    for (const Member& rival : members_) {
      if (rival.folds == 0) continue;
      const double tested = score(rival, rival.errors.size()) * square(context_.units.scale);
      least = std::min(least, std::max(tested, rival.fit.error));
    }
    return member.model->may_beat(context_.rows_but(folds_.front()), least);
  }

  void test_all_at(size_t fold) {
    for (Member& member : members_) {
      if (member.folds == 0 && !stopped_ && !is_worth_testing(member)) member.weight = 0;
      if (member.weight > 0 && member.folds == fold && !stopped_) advance(member);
    }
  }

  /// Tests the member at its next fold.
  void advance(Member& member) const {
    const std::vector<size_t>& held = folds_[member.folds++];
    const std::vector<size_t> rows = context_.rows_but(held);
    const ModelFit& fit = member.fit = cut(member.model->fit(rows), rows);
    const std::vector<Complex> errors =
        errors_at(fit.modes, context_.basis.axes(), context_.data, held, context_.pool);
    member.errors.insert(member.errors.end(), errors.begin(), errors.end());
    member.modes_of_folds.push_back(fit.modes);
    member.expected += fit.error * as_real(held.size());
    member.excess += fit.excess * as_real(held.size());
  }

  /// In units of the variance, over the first tests.
  [[nodiscard]] double mean_square(const std::vector<Complex>& errors, size_t count) const {
    double sum = 0;
    double shares = 1e-300;
    for (size_t k = 0; k < count; ++k) {
      sum += context_.data.shares[tests_[k]] * power_of(errors[k] / context_.units.scale);
      shares += context_.data.shares[tests_[k]];
    }
    return sum / shares;
  }

  [[nodiscard]] bool is_exact(const Member& member) const {
    const double scale = context_.units.scale;
    const double rounding = rounding_at_fresh_points(member.fit.rounding, scale) / scale;
    return mean_square(member.errors, member.errors.size()) <= square(rounding);
  }

  /// The tested error, and what lies beyond the points. A fit to given points will mostly be used
  /// near them, so what lies off their design counts only up to a limit. Tails count in full.
  [[nodiscard]] double score(const Member& member, size_t count) const {
    const double tested = mean_square(member.errors, count);
    const double excess =
        member.excess / square(context_.units.scale) / std::max(1.0, as_real(member.errors.size()));
    const bool limited = given() && !has_tails(context_.unseen);
    const double sum = tested + std::min(excess, limited ? tuning::most_excess * tested : infinity);
    return std::isfinite(sum) ? sum + 1e-100 : 1e100;
  }

  void drop_laggards(size_t folds) {
    size_t count = 0;
    for (size_t k = 0; k < folds; ++k) count += folds_[k].size();
    if (stopped_ || count < tuning::least_to_judge) return;
    const Member* best = nullptr;
    for (const Member& member : members_) {
      if (member.weight > 0 && (best == nullptr || score(member, count) < score(*best, count)))
        best = &member;
    }
    for (Member& member : members_) {
      if (member.weight > 0 && best != nullptr &&
          score(member, count) > tuning::far_behind(as_real(count)) * score(*best, count) &&
          lead(best->errors, member.errors, count) > standard::held_out_confidence)
        member.weight = 0;
    }
  }

  void take_alone(const Member& chosen) {
    for (Member& member : members_) member.weight = &member == &chosen ? 1 : 0;
  }

  /// Scales the weights to a sum of one, and returns the blend's errors.
  std::vector<Complex> blended_errors() {
    double sum = 0;
    for (const Member& member : members_) sum += member.weight;
    std::vector<Complex> errors(tests_.size());
    for (Member& member : members_) {
      member.weight /= sum;
      for (size_t k = 0; member.weight > 0 && k < errors.size(); ++k)
        errors[k] += member.weight * member.errors[k];
    }
    return errors;
  }

  /// By how many standard errors the first errors' squares are under the second's.
  [[nodiscard]] double lead(const std::vector<Complex>& a, const std::vector<Complex>& b,
                            size_t count) const {
    std::vector<Complex> gains;
    gains.reserve(count);
    for (size_t k = 0; k < count; ++k) {
      gains.emplace_back(context_.data.shares[tests_[k]] * (power_of(b[k]) - power_of(a[k])) /
                         square(context_.units.scale));
    }
    return deviations_from_zero(gains);
  }

  /// A weight goes as the inverse square of the squared error. Returns the member with the most.
  const Member& weigh_by_score() {
    const Member* best = &members_.front();
    for (Member& member : members_) {
      if (member.errors.size() < tests_.size() || member.folds == 0) member.weight = 0;
      if (member.weight > 0) member.weight = 1 / square(score(member, tests_.size()));
      if (member.weight > best->weight) best = &member;
    }
    return *best;
  }

  /// Drops the members that have little weight beside the best, or that clearly harm the blend.
  void drop_the_unhelpful(const Member& best) {
    for (Member& member : members_) {
      if (member.weight < tuning::least_weight * best.weight) member.weight = 0;
    }
    errors_ = blended_errors();
    for (Member& member : members_) {
      if (&member == &best || member.weight == 0) continue;
      const double weight = std::exchange(member.weight, 0);
      const std::vector<Complex> without = blended_errors();
      if (lead(without, errors_, tests_.size()) < tuning::clear_lead)
        member.weight = weight / (1 - weight);
      errors_ = blended_errors();
    }
  }

  /// A few modes that are all certain say more than many small ones, unless those clearly help.
  /// But no table is sparse by nature.
  [[nodiscard]] bool prefers_the_sparse_fit() const {
    const Member& sparse = members_.front();
    const size_t count = tests_.size();
    return sparse.weight > 0 && sparse.fit.settled && !context_.problem.domain.is_empirical() &&
           (mean_square(errors_, count) > tuning::gain_over_settled * score(sparse, count) ||
            lead(errors_, sparse.errors, count) < tuning::clear_lead);
  }

  MSFFT_COLD void weigh() {
    size_t count = 0;
    for (const Member& member : members_)
      count = std::max(count, member.weight > 0 ? member.errors.size() : 0);
    tests_.resize(count);
    const Member& best = weigh_by_score();
    // A blend has the modes of all its parts, so `sparsity` rules it out.
    if (given() && context_.problem.options.sparsity) take_alone(best);
    drop_the_unhelpful(best);
    if (prefers_the_sparse_fit()) take_alone(members_.front());
    errors_ = blended_errors();
    for (const Member& member : members_)
      expected_ += member.weight * member.expected / std::max(1.0, as_real(count));
  }

  const FitContext& context_;
  Folds folds_;
  const bool& stopped_;
  std::vector<size_t> tests_;
  std::vector<Member> members_;
  std::vector<Complex> errors_;
  double expected_ = 0;
};

}  // namespace msfft::detail
