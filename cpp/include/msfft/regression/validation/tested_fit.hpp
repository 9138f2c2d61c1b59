// One output's series, tested at points that it has not seen, and then fitted to those too. It
// only measures: the stopping rule judges its summary, and report.hpp makes a Result of it.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/regression/models/family_choice.hpp"
#include "msfft/regression/validation/ensemble.hpp"
#include "msfft/regression/validation/failures.hpp"
#include "msfft/regression/validation/held_out_tests.hpp"
#include "msfft/regression/validation/openness.hpp"
#include "msfft/regression/validation/summary.hpp"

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
    summary_.drawn = !given();
    summary_.rarest_level = domain_.rarest_level();
    // The runs that stand out among distinct cells may be the likeliest ones, and no tail.
    summary_.dominated =
        has_distribution() && column_.chances.empty() && !dominant_rows(data_.values).empty();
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
  [[nodiscard]] bool completed() const { return completed_ && !stopped_; }

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] ThreadPool& pool() const { return pool_; }
  [[nodiscard]] const Column& column() const { return column_; }
  [[nodiscard]] bool real() const { return units_.outputs == 1; }
  [[nodiscard]] const std::vector<Axis>& axes() const { return axes_; }
  [[nodiscard]] const ModelFit& blend() const { return fit_; }
  [[nodiscard]] const HeldOutTests& tests() const { return tests_; }
  [[nodiscard]] const Openness& openness() const { return openness_; }
  /// The number of groups for each point.
  [[nodiscard]] double independent() const { return independent_; }
  /// A run that lies in a region where f fails, if there is such a region.
  [[nodiscard]] std::optional<size_t> run_in_a_failing_region() const { return failed_run_; }
  /// It needs validate().
  [[nodiscard]] const Ensemble& ensemble() const { return *ensemble_; }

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
    if (!given()) distinct = column_.scattered;
    if (given() || (column_.failed > 0 && domain_.has_inputs()))
      openness_.uncovered = Coverage(data_, distinct, domain_).undetermined_shares(pool_);
    if (column_.failed > 0) look_for_a_failing_region();
    choose_basis(folds.front(), std::move(redundant));
    ensemble_ = std::make_unique<Ensemble>(*context_, std::move(folds), stopped_);
    ensemble_->validate();
    fit_ = ensemble_->blend();
    tests_ = tests_of(*ensemble_, column_, mean_, units_.scale);
    summary_.held_out = tests_.of_fit;
    summary_.held_out.expect(fit_.worst);
    summary_.explains = beats_the_mean(fit_, tests_, *context_, independent_);
    if (is_constant_but_for_rounding()) fall_back_on_the_mean();
    if (tests_miss_the_variance())
      summary_.held_out.scale(summary_.variance_at_points / tests_.of_mean.power());
    summarise();
  }

  /// Goes on to fit the points that were held out.
  MSFFT_COLD void complete() {
    if (data_.size() == 0 || std::exchange(completed_, true)) return;
    const std::vector<FittedMode> tested = fit_.modes;
    ensemble_->complete();
    fit_ = ensemble_->blend();
    summary_.explains = beats_the_mean(fit_, tests_, *context_, independent_);
    if (!summary_.explains) fall_back_on_the_mean();
    if (!tests_miss_the_variance()) correct_for_outlying_tests();
    if (given()) measure_missed();
    summary_.cross_validated = !problem_.tests;
    if (problem_.tests) summary_.moved = distance(tested, fit_.modes);
    summarise();
  }

 private:
  [[nodiscard]] bool given() const { return problem_.samples.are_given(); }
  /// Only inputs say where the fit is meant to hold. Otherwise that is where the points lie.
  [[nodiscard]] bool has_distribution() const {
    return domain_.has_inputs() && !domain_.is_empirical();
  }

  void look_for_a_failing_region() {
    const std::optional<FailingRegion> region =
        Failures(problem_.samples, output_, domain_).region(pool_);
    // Drawn points cover the inputs, unless failures have taken some away.
    const bool uncovered = !given() && openness_.uncovered_share() > 0;
    if (!region && !uncovered) return;
    const auto first = std::find(column_.rows.begin(), column_.rows.end(), std::nullopt);
    failed_run_ = region ? region->run : static_cast<size_t>(first - column_.rows.begin());
    summary_.fails_in_a_region = has_distribution() || !given();
    if (region && has_distribution()) openness_.failing = region->probability;
  }

  [[nodiscard]] double rounding_of_a_constant() const {
    return standard::last_bits_of_a_constant * std::abs(units_.centre);
  }
  [[nodiscard]] bool is_constant_but_for_rounding() const {
    return !summary_.explains && units_.scale <= rounding_of_a_constant();
  }

  /// Tests that miss the few runs which hold the variance have small errors for that reason alone.
  /// They can only say what share of their own variance the fit explains.
  [[nodiscard]] bool tests_miss_the_variance() const {
    const HeldOutError& of_mean = tests_.of_mean;
    return domain_.has_inputs() && summary_.explains && !fit_.exact && of_mean.power() > 0 &&
           of_mean.power() < standard::share_seen_by_tests * summary_.variance_at_points;
  }

  /// The share of the tested error that is left once the fit has taken its tests in. The models'
  /// own estimates of that are rough, so only a modest gain is believed.
  [[nodiscard]] double share_left() const {
    if (!summary_.explains || fit_.cut_short || has_groups(independent_)) return 1;
    // A fit that explains little has little to gain.
    const double lead = tests_.of_mean.power() / summary_.held_out.power() - 1;
    const double least = std::clamp(1 - lead * tuning::gain_for_a_lead, standard::least_share, 1.0);
    return std::clamp(fit_.error / ensemble_->expected(), least, 1.0);
  }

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
      summary_.variance_at_points +=
          (power_of(data_.values[i] - mean_) + scatter_at(data_, i)) * (data_.shares[i] / weight);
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

  /// The mean takes the fit's place, with its own errors at the tests.
  void fall_back_on_the_mean() {
    const bool settled = fit_.settled;
    fit_ = ridge_fit(*context_, first_rows(data_.size()), {});
    fit_.settled = settled;
    if (is_constant_but_for_rounding()) {
      fit_.rounding = rounding_of_a_constant();
      fit_.exact = true;
    }
    summary_.held_out = tests_.without_scatter = tests_.of_mean;
  }

  /// Held-out points that happen to lie far from the mean have large errors too, the more so the
  /// less a fit explains. The variance of all points serves as a control variate for that.
  void correct_for_outlying_tests() {
    const HeldOutError& of_mean = tests_.of_mean;
    const bool varies = of_mean.count() > 0 && of_mean.power() > 0;
    if (!varies) return;
    const double expected =
        summary_.variance_at_points * square(summary_.points / (summary_.points - 1));
    const double unexplained = std::min(1.0, summary_.held_out.power() / of_mean.power());
    summary_.held_out.scale(std::pow(expected / of_mean.power(), unexplained));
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
    return beyond + std::min(standard::error_in_tails * seen,
                             standard::power_in_corners * summary_.variance_at_points);
  }

  /// No test sees the fit to all points, and it does no better at fresh points than at those.
  void measure_missed() {
    const std::vector<Complex> errors =
        errors_at(fit_.modes, axes_, data_, first_rows(data_.size()), pool_);
    HeldOutError missed;
    for (size_t i = 0; i < errors.size(); ++i)
      missed.add(power_of(errors[i]) + scatter_at(data_, i), data_.shares[i]);
    summary_.missed = missed.power();
  }

  /// In a finite domain without noise, the error at the cells that were evaluated is known.
  void measure_seen_cells() {
    constexpr double rounding = 1e-9;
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
      if (beyond > rounding) of_unlikely.add(power_of(ensemble_->errors()[k]), beyond);
    }
    summary_.unseen_probability = std::max(0.0, 1 - seen);
    summary_.error_at_unlikely_cells = of_unlikely.count() > 0 ? of_unlikely.power() : 0;
  }

  /// What the inputs' whole distribution holds beyond what the tests can show.
  void measure_over_inputs(const std::vector<FittedMode>& modes) {
    double variance = 0;
    for (const FittedMode& mode : modes) variance += mode.term > 0 ? power_of(mode.coefficient) : 0;
    summary_.series_variance = variance;
    summary_.domain_error = fit_.excess > 0 ? fit_.error + fit_.excess : 0;
    summary_.extrapolated = has_tails(context_->unseen) ? error_in_tails() : 0;
    openness_.measure_gaps(modes, problem_.families, warm_.picks, summary_.variance());
    summary_.undetermined_share = std::min(1.0, openness_.share() + openness_.gap_share());
  }

  /// `modes` are in order of size.
  void measure_omitted(const std::vector<FittedMode>& modes) {
    const size_t sparsity = limit_of(options_.sparsity);
    const std::vector<FittedMode> kept = largest(modes, sparsity, real());
    const bool omits = kept.size() < modes.size();
    summary_.cutoff = omits ? std::abs(modes[std::min(sparsity, kept.size())].coefficient) : 0;
    summary_.omitted = omits ? distance(modes, kept) : 0;
  }

  /// Brings the summary up to date with the fit.
  void summarise() {
    const std::vector<FittedMode> modes = largest(fit_.modes, limit_of(std::nullopt), real());
    summary_.varying = static_cast<size_t>(std::count_if(
        modes.begin(), modes.end(), [](const FittedMode& mode) { return mode.term > 0; }));
    summary_.summation = as_real(summary_.varying) * square(spacing_at(units_.centre)) / 12;
    summary_.unknowns = fit_.unknowns;
    summary_.share_left = share_left();
    summary_.misfit = fit_.misfit;
    summary_.rounding = fit_.rounding;
    summary_.exact = fit_.exact;
    summary_.settled = fit_.settled;
    summary_.cut_short = fit_.cut_short;
    summary_.mean_power = power_of(mean_);
    measure_omitted(modes);
    if (has_distribution()) measure_over_inputs(modes);
    const bool noisy = data_.weighted || options_.noise.value_or(0) > 0;
    if (!given() && !noisy && !column_.chances.empty()) measure_seen_cells();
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
  std::optional<size_t> failed_run_;

  double independent_ = 1;
  Complex mean_;
  HeldOutTests tests_;
  FitSummary summary_;
  bool completed_ = false;
  bool stopped_ = false;
};

}  // namespace msfft::detail
