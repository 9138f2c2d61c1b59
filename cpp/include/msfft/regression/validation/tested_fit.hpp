// One output's series, tested at points that it has not seen, and then fitted to those too.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/regression/models/family_choice.hpp"
#include "msfft/regression/validation/ensemble.hpp"
#include "msfft/regression/validation/messages.hpp"
#include "msfft/regression/validation/openness.hpp"

namespace msfft::detail {

class TestedFit {
 public:
  TestedFit(const Problem& problem, size_t output, ThreadPool& pool, WarmStart start = {})
      : problem_(problem),
        options_(problem.options),
        domain_(problem.domain),
        pool_(pool),
        output_(output),
        column_(read_for_a_fit(problem.samples, output, problem.domain, pool)),
        data_(column_.data),
        units_(units_of(data_)),
        warm_(std::move(start)),
        axes_(axes_of(problem.families, Picks(problem.families.size()))) {
    data_.weighted = column_.scatter > square(standard::rounding_share * units_.scale);
    summary_.points = as_real(data_.size());
    summary_.repeats = column_.repeats;
    summary_.noise =
        column_.repeats > 0 ? std::sqrt(column_.scatter / column_.repeats) : std::nan("");
    measure_variance();
  }
  TestedFit(const TestedFit&) = delete;
  TestedFit& operator=(const TestedFit&) = delete;
  TestedFit(TestedFit&&) = delete;
  TestedFit& operator=(TestedFit&&) = delete;
  ~TestedFit() = default;

  /// Runs after each step of a fit, with its unknowns and RMS error. False ends the fit.
  std::function<bool(size_t, double)> observer;

  [[nodiscard]] size_t output() const { return output_; }
  [[nodiscard]] const FitSummary& summary() const { return summary_; }
  [[nodiscard]] const WarmStart& warm_start() const { return warm_; }
  [[nodiscard]] bool stopped() const { return stopped_; }

  /// Fits all points but some, and tests the fit at those.
  MSFFT_COLD void validate() {
    if (data_.size() == 0) return;
    std::vector<size_t> redundant;
    Groups groups = groups_of(column_, problem_, redundant, pool_);
    Folds folds = folds_of(column_, groups, problem_);
    std::vector<size_t> distinct = groups.representatives();
    independent_ = as_real(distinct.size()) / summary_.points;
    // One row of each of a few groups would be too few to show what the design misses.
    if (!options_.groups.empty() && distinct.size() < tuning::few_points)
      distinct = rows_without(redundant, data_.size());
    if (given() || (column_.failed > 0 && domain_.has_inputs()))
      openness_.uncovered = Coverage(data_, distinct, domain_).open_shares(pool_);
    choose_basis(folds.front(), std::move(redundant));
    ensemble_ = std::make_unique<Ensemble>(*context_, std::move(folds), stopped_);
    ensemble_->validate();
    fit_ = ensemble_->blend();
    record_tests();
    summary_.explains = beats_the_mean();
    summarise();
  }

  /// Goes on to fit the points that were held out.
  MSFFT_COLD void complete() {
    if (data_.size() == 0 || std::exchange(completed_, true)) return;
    const std::vector<FittedMode> tested = fit_.modes;
    ensemble_->complete();
    fit_ = ensemble_->blend();
    summary_.explains = beats_the_mean();
    HeldOutError& held_out = summary_.held_out;
    if (!summary_.explains) {
      const bool settled = fit_.settled;
      fit_ = ridge_fit(*context_, first_rows(data_.size()), {});
      fit_.settled = settled;
      held_out = of_means_ = mean_only_;
    }
    // Held-out points that happen to lie far from the mean have large errors too, the more so the
    // less a fit explains. The variance of all points corrects for that.
    if (mean_only_.count() > 0 && mean_only_.power() > 0) {
      const double spread = variance_ * square(summary_.points / (summary_.points - 1));
      held_out.scale(std::pow(spread / mean_only_.power(),
                              std::min(1.0, held_out.power() / mean_only_.power())));
    }
    // No choice of so few terms fits so many drawn points by chance, even if a fold has missed it.
    const bool lean = 4 * fit_.unknowns <= summary_.points;
    if (!given() && !problem_.tests && lean && fit_.exact && !domain_.band.grid() &&
        held_out.ceiling() > square(fit_.rounding)) {
      held_out.scale(square(fit_.rounding) / held_out.ceiling());
      of_means_ = held_out;
    }
    if (problem_.tests) summary_.moved = distance(tested, fit_.modes);
    summarise();
  }

  /// All modes, with variances that allow for the error that the tests have shown.
  [[nodiscard]] std::vector<FittedMode> series() const {
    std::vector<FittedMode> modes = fit_.modes;
    // Near copies do not average a model's error out, and they flatter its own estimate of it.
    const double tested = of_means_.count() > 0 ? of_means_.power() * gain() / independent_ : 0;
    const double ratio = std::max(1.0, tested / fit_.error);
    const double uneven = given() && domain_.has_inputs() ? standard::uneven_points : 1;
    for (FittedMode& mode : modes) {
      const double most = std::max(standard::most_optimism * mode.variance,
                                   has_groups() ? tested / summary_.points : 0);
      mode.variance = uneven * std::min(ratio * mode.variance, most);
    }
    openness_.widen(modes, axes_);
    return largest(std::move(modes), limit_of(std::nullopt), real());
  }

  [[nodiscard]] MSFFT_COLD Result result(const Ending& ending) const {
    Result result = empty_result(data_.dim, static_cast<size_t>(column_.count), ending);
    result.nfailed = column_.failed;
    result.rounds = 1;
    result.real = real();
    result.noise = options_.noise.value_or(summary_.noise);
    result.axes = axes_;
    result.held_out = predictions_;
    result.held_out_rows = predicted_runs_;
    result.undetermined = openness_.share();
    result.directions = fit_.directions;
    HeldOutError held_out = summary_.held_out;
    held_out.scale(gain());
    std::vector<FittedMode> modes = series();
    if (domain_.is_empirical()) {
      const double error = held_out.count() > 0 ? held_out.power() : variance_;
      rewrite_over_samples(modes, result.axes, domain_, error / (independent_ * summary_.points),
                           fit_.exact ? std::optional(fit_.rounding) : std::nullopt);
    }
    for (const FittedMode& mode : largest(std::move(modes), sparsity(), real()))
      append_mode(result, mode.frequency.data(), mode.coefficient, std::sqrt(mode.variance));
    if (held_out.count() == 0) return result;

    const auto overall = [&](double power) {
      return std::sqrt(summary_.overall(std::max(power, summary_.domain_error)) + summary_.open +
                       summary_.omitted);
    };
    result.residual = overall(held_out.power());
    result.r2 = share_explained(result.residual, summary_.variance, summary_.rounding);
    result.detection_limit = overall(held_out.ceiling());
    const double at_points = held_out.power() + summary_.omitted;
    const bool differs = square(result.residual) > 2 * at_points &&
                         (result.r2 < 0.999 || (approximates(options_) && !result.success()));
    result.message += messages::directions(fit_.directions.size() / data_.dim);
    if (differs) result.message += messages::both_errors(1 - at_points / variance_, result.r2);
    result.message += openness_.reasons(options_, differs);
    if (!fit_.exact) result.message += messages::dominant_runs(column_, given());
    return result;
  }

 private:
  [[nodiscard]] size_t sparsity() const { return limit_of(options_.sparsity); }
  [[nodiscard]] bool real() const { return units_.outputs == 1; }
  [[nodiscard]] bool given() const { return problem_.samples.are_given(); }
  [[nodiscard]] bool has_groups() const { return independent_ < 0.9; }
  /// What the copies of a point add to its squared error.
  [[nodiscard]] double within(size_t i) const { return data_.scatter[i] / data_.copies[i]; }

  /// Each distinct point counts once. The points of a lattice round or a probe are no fair sample,
  /// so they count only if there are few others.
  void measure_variance() {
    const bool enough = as_real(column_.scattered.size()) >= standard::held_out;
    const std::vector<size_t> rows = enough ? column_.scattered : first_rows(data_.size());
    double weight = 0;
    for (const size_t i : rows) {
      weight += data_.shares[i];
      mean_ += (data_.values[i] - units_.centre) * data_.shares[i];
    }
    mean_ = units_.centre + mean_ / weight;
    for (const size_t i : rows) {
      variance_ += (power_of(data_.values[i] - mean_) + within(i)) * (data_.shares[i] / weight);
    }
  }

  /// From the points that the first fold is fitted to.
  void choose_basis(std::vector<size_t> unused, std::vector<size_t> redundant) {
    unused.insert(unused.end(), redundant.begin(), redundant.end());
    if (warm_.terms.empty())
      warm_.picks = choose_families(problem_, data_, rows_without(unused, data_.size()), pool_);
    axes_ = axes_of(problem_.families, warm_.picks);
    const auto report = [this](double unknowns, double error) {
      stopped_ =
          stopped_ || (observer && !observer(static_cast<size_t>(unknowns), std::sqrt(error)));
      return !stopped_;
    };
    context_ = std::make_unique<FitContext>(FitContext{
        problem_, data_, units_, Basis(domain_.band, options_.max_order, real(), axes_),
        unseen_of(problem_.families, warm_.picks), pool_, warm_, report, std::move(redundant)});
  }

  /// Compares the errors at each fold with those of the other points' mean.
  void record_tests() {
    const std::vector<Complex>& errors = ensemble_->errors();
    size_t k = 0;
    for (const std::vector<size_t>& fold : ensemble_->folds()) {
      Complex sum;
      double others = 0;
      for (const size_t i : rows_without(fold, data_.size())) {
        sum += (data_.values[i] - mean_) * data_.shares[i];
        others += data_.shares[i];
      }
      for (size_t place = 0; place < fold.size() && k < errors.size(); ++place, ++k) {
        const size_t i = fold[place];
        const double plain = power_of(data_.values[i] - mean_ - sum / others);
        summary_.held_out.add(power_of(errors[k]) + within(i), data_.shares[i]);
        of_means_.add(power_of(errors[k]), data_.shares[i]);
        mean_only_.add(plain + within(i), data_.shares[i]);
        leads_.emplace_back(data_.shares[i] * (plain - power_of(errors[k])) / square(units_.scale));
        if (predicted_runs_.size() == tuning::points_to_show) continue;
        predictions_.insert(predictions_.end(), {data_.values[i], data_.values[i] - errors[k]});
        predicted_runs_.push_back(std::find(column_.rows.begin(), column_.rows.end(), i) -
                                  column_.rows.begin());
      }
    }
    summary_.held_out.expect(fit_.worst);
  }

  /// The share of the tested error that is left once the fit has taken its tests in. The models'
  /// own estimates of that are rough, so only a modest gain is believed.
  [[nodiscard]] double gain() const {
    if (!summary_.explains || fit_.cut_short || has_groups()) return 1;
    // A fit that explains little has little to gain.
    const double lead = mean_only_.power() / summary_.held_out.power() - 1;
    const double least = std::clamp(1 - lead / 4, standard::least_share, 1.0);
    return std::clamp(fit_.error / ensemble_->expected(), least, 1.0);
  }

  /// By the tests, or by the model's own evidence where they are too few to say.
  [[nodiscard]] bool beats_the_mean() const {
    if (fit_.unknowns == 1 || leads_.size() < 3) return false;
    const double tests = as_real(leads_.size());
    // The points of a group tell little more than one of them, but a few groups must do.
    const double share =
        std::max(independent_, std::min(1.0, standard::tests_despite_groups / tests));
    const double shown =
        share * tests / 2 * std::log(mean_only_.power() / summary_.held_out.power());
    if (problem_.settings.blends && shown > standard::tested_odds) return true;
    const double lead = std::sqrt(share) * deviations_from_zero(leads_);
    // A model's own evidence counts where it has fewer unknowns than points, and those are
    // distinct.
    const bool credible = fit_.unknowns < summary_.points && !has_groups();
    const double evidence = credible || !problem_.settings.blends
                                ? summary_.points / 2 * std::log(square(units_.scale) / fit_.error)
                                : 0;
    // A fit with many unknowns for its points can overrate its evidence without bound.
    const bool lean = tuning::points_for_a_column * fit_.unknowns < summary_.points;
    // The prior over all terms finds a faint effect better, so then a weak fit needs some lead.
    const bool weak = problem_.settings.blends && 2 * fit_.error > square(units_.scale);
    if (lean && evidence > standard::strong_odds)
      return lead > (weak ? 1 : -standard::held_out_confidence);
    // Where f has heavy tails, a few points can make even a vast lead look like chance.
    const auto wins =
        std::count_if(leads_.begin(), leads_.end(), [](Complex own) { return own.real() > 0; });
    if ((domain_.has_inputs() || !given()) && evidence > standard::strong_odds &&
        standard::beyond_chance(2 * as_real(wins) - tests, tests))
      return true;
    return lead >
           (evidence > standard::good_odds ? standard::held_out_confidence : standard::confidence);
  }

  /// Given points stay near the middle. Drawn ones reach far along each axis, but seldom along two
  /// at once, which matters to a tight goal.
  [[nodiscard]] double error_in_tails() const {
    const double ceiling = summary_.held_out.ceiling();
    const double beyond = fit_.exact ? 0 : extrapolated_power(fit_.modes, context_->unseen);
    if (given()) return beyond + standard::error_in_tails * ceiling;
    if (fit_.exact) return 0;
    const double noise = summary_.repeats > 0 ? standard::same_noise * square(summary_.noise) : 0;
    const double seen = std::max({ceiling - noise, summary_.moved, summary_.domain_error - noise});
    return beyond +
           std::min(standard::error_in_tails * seen, standard::power_in_corners * variance_);
  }

  void measure_seen_cells() {
    const std::vector<Complex> errors =
        errors_at(fit_.modes, axes_, data_, first_rows(data_.size()), pool_);
    double seen = summary_.seen_error = 0;
    for (size_t i = 0; i < errors.size(); ++i) {
      seen += column_.chances[i];
      summary_.seen_error += column_.chances[i] * power_of(errors[i]);
    }
    // The cells that are left are unlikely ones. A test stands for them by what its weight has
    // beyond its own probability.
    HeldOutError of_unlikely;
    const std::vector<size_t>& tests = ensemble_->tests();
    for (size_t k = 0; k < tests.size(); ++k) {
      const double beyond = data_.shares[tests[k]] - summary_.points * column_.chances[tests[k]];
      if (beyond > 1e-9) of_unlikely.add(power_of(ensemble_->errors()[k]), beyond);
    }
    summary_.unseen = std::max(0.0, 1 - seen);
    if (of_unlikely.count() > 0 && summary_.held_out.power() > 0)
      summary_.unseen *= std::max(1.0, of_unlikely.power() / summary_.held_out.power());
  }

  /// Brings the summary up to date with the fit.
  void summarise() {
    const std::vector<FittedMode> modes = largest(fit_.modes, limit_of(std::nullopt), real());
    double explained = 0;
    summary_.varying = 0;
    for (const FittedMode& mode : modes) {
      explained += mode.term > 0 ? power_of(mode.coefficient) : 0;
      summary_.varying += mode.term > 0 ? 1 : 0;
    }
    const std::vector<FittedMode> kept = largest(modes, sparsity(), real());
    const bool omits = kept.size() < modes.size();
    summary_.cutoff = omits ? std::abs(modes[std::min(sparsity(), kept.size())].coefficient) : 0;
    summary_.omitted = omits ? distance(modes, kept) : 0;
    summary_.misfit = fit_.misfit;
    summary_.rounding = fit_.rounding;
    summary_.exact = fit_.exact;
    summary_.settled = fit_.settled;
    summary_.cut_short = fit_.cut_short;
    summary_.variance = summary_.variance_at_points = variance_;
    // Only inputs say where the fit is meant to hold. Otherwise that is where the points lie.
    if (domain_.has_inputs() && !domain_.is_empirical()) {
      summary_.domain_error = fit_.excess > 0 ? fit_.error + fit_.excess : 0;
      summary_.extrapolated = has_tails(context_->unseen) ? error_in_tails() : 0;
      // A sample can overrate a variance that lies in the tails, and so can a fit.
      if (summary_.held_out.count() > 0) {
        const double left = std::max(summary_.held_out.power(), summary_.domain_error);
        summary_.variance = std::min(variance_, explained + left);
      }
      openness_.measure_gaps(modes, problem_.families, warm_.picks, summary_.variance);
      summary_.open = std::min(1.0, openness_.share() + openness_.gap_share()) * summary_.variance;
    }
    summary_.power = summary_.variance + power_of(mean_);
    if (!given() && !data_.weighted && !column_.chances.empty()) measure_seen_cells();
  }

  const Problem& problem_;
  const Options& options_;
  const Domain& domain_;
  ThreadPool& pool_;
  size_t output_;
  Column column_;
  Dataset& data_;
  Units units_;
  WarmStart warm_;
  std::vector<Axis> axes_;
  std::unique_ptr<FitContext> context_;
  std::unique_ptr<Ensemble> ensemble_;
  ModelFit fit_;
  Openness openness_;

  double independent_ = 1;  // the groups, for each point
  Complex mean_;
  double variance_ = 0;
  FitSummary summary_;
  HeldOutError of_means_;       // the tested error, without the scatter of each point's copies
  HeldOutError mean_only_;      // what the mean alone would have left at the same tests
  std::vector<Complex> leads_;  // by how much each test's squared error is under the mean's
  std::vector<Complex> predictions_;
  std::vector<Int> predicted_runs_;
  bool completed_ = false;
  bool stopped_ = false;
};

}  // namespace msfft::detail
