// One output's model, tested at points that it has not seen, and then fitted to those too.
#pragma once

#include <algorithm>
#include <functional>
#include <limits>
#include <utility>
#include <vector>

#include "msfft/core/ending.hpp"
#include "msfft/regression/sparse/model.hpp"
#include "msfft/regression/summary.hpp"
#include "msfft/regression/table.hpp"

namespace msfft::detail {

class TestedFit {
 public:
  TestedFit(const Problem& problem, size_t output, ThreadPool& pool, WarmStart start = {})
      : problem_(problem),
        options_(problem.options),
        pool_(pool),
        column_(read_column(problem.samples, output, problem.domain, pool)),
        data_(column_.data),
        units_(units_of(data_)),
        model_(problem, data_, pool, std::move(start)) {
    double scatter = 0;
    double within = 0;
    for (size_t i = 0; i < data_.size(); ++i) {
      weight_ += weight(i);
      mean_ += (data_.values[i] - units_.centre) * weight(i);
      scatter += data_.scatter[i];
      within += data_.scatter[i] * data_.shares[i];
    }
    data_.weighted = scatter > square(standard::rounding_share * units_.scale);
    mean_ = units_.centre + mean_ / weight_;
    variance_ = within / weight_;
    for (size_t i = 0; i < data_.size(); ++i)
      variance_ += power_of(data_.values[i] - mean_) * (weight(i) / weight_);
    summary_.points = as_real(data_.size());
    summary_.repeats = as_real(column_.count - column_.failed) - summary_.points;
    summary_.noise = summary_.repeats > 0 ? std::sqrt(scatter / summary_.repeats) : std::nan("");
  }
  TestedFit(const TestedFit&) = delete;
  TestedFit& operator=(const TestedFit&) = delete;
  TestedFit(TestedFit&&) = delete;
  TestedFit& operator=(TestedFit&&) = delete;
  ~TestedFit() = default;

  /// Has `observer` called after each pass, with the unknowns and the error. False ends the fit.
  void observe(std::function<bool(size_t, double)> observer) {
    model_.observer = [this, observer = std::move(observer)] {
      stopped_ = !observer(static_cast<size_t>(fit_.unknowns), std::sqrt(fit_.error));
      return !stopped_;
    };
  }

  [[nodiscard]] const FitSummary& summary() const { return summary_; }
  [[nodiscard]] const WarmStart& warm_start() const { return model_.warm_start(); }
  [[nodiscard]] bool stopped() const { return stopped_; }

  /// Fits all points but some, and tests the fit at those.
  void validate() {
    if (data_.size() == 0) return;
    std::vector<size_t> order = column_.scattered;
    order.resize(std::min(order.size(), data_.size() > 1 ? data_.size() : 0));
    if (problem_.tests) {
      const size_t tests = std::min({*problem_.tests, order.size(), data_.size() * 7 / 10});
      fit_and_test({order.end() - static_cast<std::ptrdiff_t>(tests), order.end()});
    } else {
      cross_validate(std::move(order));
    }
    summary_.explains = beats_the_mean();
    summarise();
  }

  /// The last fit goes on to take the points that tested it.
  void complete() {
    if (data_.size() == 0 || std::exchange(completed_, true)) return;
    const std::vector<FittedMode> tested = returned();
    if (!stopped_) {
      model_.add(unfitted_);
      apply_sparsity();
    }
    summary_.explains = beats_the_mean();
    HeldOutError& held_out = summary_.held_out;
    if (!summary_.explains) {
      model_.keep_only({});
      held_out = mean_only_;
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
    if (!given() && !problem_.tests && lean && fit_.exact && !problem_.domain.band.grid() &&
        held_out.ceiling() > square(fit_.rounding))
      held_out.scale(square(fit_.rounding) / held_out.ceiling());
    if (problem_.tests) summary_.moved = distance(tested, returned());
    summarise();
  }

  /// All modes, with variances that allow for the error that the tests have shown.
  [[nodiscard]] std::vector<FittedMode> series() const {
    std::vector<FittedMode> modes = returned();
    const HeldOutError held_out = final_error();
    const double ratio =
        held_out.count() > 0 && !data_.weighted ? held_out.power() / fit_.error : 1;
    for (FittedMode& mode : modes) mode.variance *= std::clamp(ratio, 1.0, tuning::most_optimism);
    return modes;
  }

  [[nodiscard]] Result result(const Ending& ending) const {
    Result result = empty_result(data_.dim, static_cast<size_t>(column_.count), ending);
    result.nfailed = column_.failed;
    result.rounds = 1;
    result.real = real();
    result.noise = options_.noise.value_or(summary_.noise);
    result.axes = fit_.axes;
    result.held_out = predictions_;
    for (const FittedMode& mode : largest(series(), sparsity(), real()))
      append_mode(result, mode.frequency.data(), mode.coefficient, std::sqrt(mode.variance));

    const HeldOutError held_out = final_error();
    if (held_out.count() == 0) return result;
    const auto with_omitted = [&](double power) {
      return std::sqrt(std::max(power, summary_.domain_error) + summary_.omitted);
    };
    result.residual = with_omitted(held_out.power());
    result.r2 = share_explained(result.residual, summary_.variance, summary_.rounding);
    result.detection_limit = with_omitted(held_out.ceiling());
    return result;
  }

 private:
  [[nodiscard]] double weight(size_t i) const { return data_.copies[i] * data_.shares[i]; }
  [[nodiscard]] size_t sparsity() const { return limit_of(options_.sparsity); }
  [[nodiscard]] bool real() const { return units_.outputs == 1; }
  [[nodiscard]] bool given() const { return problem_.samples.are_given(); }

  void cross_validate(std::vector<size_t> order) {
    Random random(options_.seed);
    for (size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[random.index(i)]);
    const tuning::FitSettings& settings = problem_.settings;
    const size_t size = std::max<size_t>(1, (data_.size() + settings.parts / 2) / settings.parts);
    const size_t wanted =
        std::min({order.size(), settings.folds * size, static_cast<size_t>(settings.tested)});
    for (size_t first = 0; first < wanted && !stopped_; first += size)
      fit_and_test({order.data() + first, order.data() + std::min(order.size(), first + size)});
    if (wanted == 0) fit_and_test({});
  }

  void fit_and_test(std::vector<size_t> tested) {
    model_.fit(rows_without(tested, data_.size()));
    apply_sparsity();
    test(tested);
    expected_ += fit_.error * as_real(tested.size());
    unfitted_ = std::move(tested);
  }

  /// Given points may lie anywhere, so the modes that `sparsity` keeps are fitted again. At drawn
  /// points they are orthogonal to the others, which are simply left out of the result.
  void apply_sparsity() {
    summary_.cut_short = given() && fit_.modes.size() > sparsity();
    if (summary_.cut_short) model_.keep_only(largest(fit_.modes, sparsity(), real()));
  }

  [[nodiscard]] std::vector<FittedMode> returned() const {
    return largest(fit_.modes, given() ? sparsity() : std::numeric_limits<size_t>::max(), real());
  }

  void test(const std::vector<size_t>& rows) {
    Complex sum;  // of the other points' values, less the mean of all
    double others = weight_;
    for (const size_t i : rows) {
      sum -= (data_.values[i] - mean_) * weight(i);
      others -= weight(i);
    }
    const std::vector<Complex> errors = errors_at(returned(), fit_.axes, data_, rows, pool_);
    for (size_t k = 0; k < rows.size(); ++k) {
      const size_t i = rows[k];
      const double within = data_.scatter[i] / data_.copies[i];
      const double plain = power_of(data_.values[i] - mean_ - sum / others);
      summary_.held_out.add(power_of(errors[k]) + within, weight(i));
      mean_only_.add(plain + within, weight(i));
      leads_.emplace_back(data_.shares[i] * (plain - power_of(errors[k])) / square(units_.scale));
      if (predictions_.size() < 2 * tuning::points_to_show)
        predictions_.insert(predictions_.end(), {data_.values[i], data_.values[i] - errors[k]});
    }
  }

  /// The tested error, less what the model expects to have gained from the points that tested it.
  [[nodiscard]] HeldOutError final_error() const {
    HeldOutError error = summary_.held_out;
    if (expected_ > 0 && summary_.explains && !summary_.cut_short)
      error.improve(fit_.error * error.count() / expected_);
    return error;
  }

  /// By the tests, or by the model's own evidence where they are too few to say.
  [[nodiscard]] bool beats_the_mean() const {
    if (fit_.unknowns == 1 || leads_.size() < 2) return false;
    const double lead = deviations_from_zero(leads_);
    const double evidence = summary_.points / 2 * std::log(square(units_.scale) / fit_.error);
    // A fit with many unknowns for its points can overrate its evidence without bound.
    const bool lean = tuning::points_for_a_column * fit_.unknowns < summary_.points;
    if (lean && evidence > 2 * tuning::evidence) return lead > -standard::held_out_confidence;
    // Where f has heavy tails, a few points can make even a vast lead look like chance.
    const auto wins =
        std::count_if(leads_.begin(), leads_.end(), [](Complex own) { return own.real() > 0; });
    const double tests = as_real(leads_.size());
    if ((problem_.domain.has_inputs() || !given()) && evidence > 2 * tuning::evidence &&
        standard::beyond_chance(2 * as_real(wins) - tests, tests))
      return true;
    return lead >
           (evidence > tuning::evidence ? standard::held_out_confidence : standard::confidence);
  }

  /// Given points stay near the middle. Drawn ones reach far along each axis, but seldom along two
  /// at once, which matters to a tight goal.
  [[nodiscard]] double error_in_tails() const {
    const double ceiling = summary_.held_out.ceiling();
    if (given()) return standard::error_in_tails * ceiling;
    if (fit_.exact) return 0;
    const double noise = summary_.repeats > 0 ? standard::same_noise * square(summary_.noise) : 0;
    return std::min(standard::error_in_tails *
                        std::max({ceiling - noise, summary_.moved, summary_.domain_error - noise}),
                    standard::power_in_corners * variance_);
  }

  /// Brings the summary up to date with the model.
  void summarise() {
    const std::vector<FittedMode> modes = returned();
    const bool inputs = problem_.domain.has_inputs();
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
    summary_.domain_error = inputs && !fit_.exact ? fit_.domain_error : 0;
    summary_.extrapolated = fit_.extrapolated + (fit_.has_tails ? error_in_tails() : 0);
    // A sample can overrate a variance that lies in the tails, and so can a fit.
    const double left = summary_.held_out.count() > 0
                            ? std::max(summary_.held_out.power(), summary_.domain_error)
                            : infinity;
    summary_.variance = inputs ? std::min(variance_, explained + left) : variance_;
    summary_.power = summary_.variance + power_of(mean_);
    summary_.rounding = fit_.rounding;
    summary_.exact = fit_.exact;
    summary_.settled = fit_.settled;
  }

  const Problem& problem_;
  const Options& options_;
  ThreadPool& pool_;
  Column column_;
  Dataset& data_;
  Units units_;
  SparseModel model_;
  const ModelFit& fit_ = model_.current();
  std::vector<size_t> unfitted_;  // the points that tested the last fit

  double weight_ = 0;  // the sum of the values' weights
  Complex mean_;
  double variance_ = 0;
  FitSummary summary_;
  HeldOutError mean_only_;      // what the mean alone would have left at the same tests
  double expected_ = 0;         // the sum of the tested errors, as the fits expected it
  std::vector<Complex> leads_;  // by how much each test's squared error is under the mean's
  std::vector<Complex> predictions_;
  bool completed_ = false;
  bool stopped_ = false;
};

}  // namespace msfft::detail
