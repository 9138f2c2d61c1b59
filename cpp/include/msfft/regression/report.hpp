// Turns a tested fit into a Result: its modes with their errors, its figures, and the remarks that
// follow the ending's message.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/regression/stopping_rule.hpp"
#include "msfft/regression/validation/tested_fit.hpp"

namespace msfft::detail {

class FitReport {
 public:
  explicit FitReport(const TestedFit& fit)
      : fit_(fit),
        blend_(fit.blend()),
        options_(fit.problem().options),
        domain_(fit.problem().domain),
        summary_(fit_rule::as_credited(fit.summary(), domain_.band)) {}

  /// All modes, with variances that allow for the error that the tests have shown.
  [[nodiscard]] std::vector<FittedMode> series() const {
    const HeldOutError& tests = fit_rule::outweighs_its_tests(fit_.summary(), domain_.band)
                                    ? summary_.held_out
                                    : fit_.tests().without_scatter;
    // Near copies do not average a model's error out, and they flatter its own estimate of it.
    const double tested = tests.count() > 0 ? tests.power() * share_left() / fit_.independent() : 0;
    const double ratio = std::max(1.0, tested / blend_.error);
    const double allowed = has_groups(fit_.independent()) ? tested / summary_.points : 0;
    const double uneven = !summary_.drawn && domain_.has_inputs() ? standard::uneven_points : 1;
    std::vector<FittedMode> modes = blend_.modes;
    for (FittedMode& mode : modes) {
      const double most = std::max(standard::most_optimism * mode.variance, allowed);
      mode.variance = uneven * std::min(ratio * mode.variance, most);
    }
    fit_.openness().widen(modes, fit_.axes());
    return largest(std::move(modes), limit_of(std::nullopt), fit_.real());
  }

  [[nodiscard]] MSFFT_COLD Result result(const Ending& ending) const {
    const Column& column = fit_.column();
    Result result = empty_result(column.data.dim, static_cast<size_t>(column.count), ending);
    result.nfailed = column.failed;
    result.rounds = 1;
    result.real = fit_.real();
    result.noise = options_.noise.value_or(summary_.noise);
    result.axes = fit_.axes();
    result.held_out = fit_.tests().predictions;
    result.held_out_rows = fit_.tests().predicted_runs;
    result.undetermined = fit_.openness().share();
    result.directions = blend_.directions;
    HeldOutError error = summary_.held_out;
    error.scale(share_left());
    add_modes(result, error);
    if (error.count() > 0) {
      add_errors(result, error);
      add_remarks(result, error);
    }
    return result;
  }

 private:
  /// The share of the tested error that is left once the fit has taken its tests in. The models'
  /// own estimates of that are rough, so only a modest gain is believed.
  [[nodiscard]] double share_left() const {
    if (!summary_.explains || blend_.cut_short || has_groups(fit_.independent())) return 1;
    // A fit that explains little has little to gain.
    const double lead = fit_.tests().of_mean.power() / summary_.held_out.power() - 1;
    const double least = std::clamp(1 - lead * tuning::gain_for_a_lead, standard::least_share, 1.0);
    return std::clamp(blend_.error / fit_.expected_error(), least, 1.0);
  }

  void add_modes(Result& result, const HeldOutError& error) const {
    std::vector<FittedMode> modes = series();
    if (domain_.is_empirical()) {
      const double power = error.count() > 0 ? error.power() : summary_.variance_at_points;
      rewrite_over_samples(modes, result.axes, domain_,
                           power / (fit_.independent() * summary_.points),
                           blend_.exact ? std::optional(blend_.rounding) : std::nullopt);
    }
    for (const FittedMode& mode :
         largest(std::move(modes), limit_of(options_.sparsity), fit_.real()))
      append_mode(result, mode.frequency.data(), mode.coefficient, std::sqrt(mode.variance));
  }

  void add_errors(Result& result, const HeldOutError& error) const {
    const auto overall = [&](double power) {
      return std::sqrt(summary_.overall(std::max(power, summary_.domain_error)) +
                       summary_.undetermined_error() + summary_.omitted);
    };
    result.residual = overall(error.power());
    result.r2 = share_explained(result.residual, summary_.variance(), summary_.rounding);
    result.detection_limit = overall(error.ceiling());
  }

  void add_remarks(Result& result, const HeldOutError& error) const {
    const Column& column = fit_.column();
    const double at_points = error.power() + summary_.omitted;
    const bool matters =
        result.r2 < tuning::notable_r2 || (approximates(options_) && !result.success());
    const bool differs = matters && square(result.residual) > tuning::notable_ratio * at_points;
    result.message += messages::directions(blend_.directions.size() / column.data.dim);
    if (differs)
      result.message +=
          messages::both_errors(1 - at_points / summary_.variance_at_points, result.r2);
    result.message += fit_.openness().reasons(options_, differs);
    if (!blend_.exact) result.message += messages::dominant_runs(column, !summary_.drawn);
  }

  const TestedFit& fit_;
  const ModelFit& blend_;
  const Options& options_;
  const Domain& domain_;
  FitSummary summary_;  // as the stopping rule credits it
};

inline Result result_of(const TestedFit& fit, const Ending& ending) {
  return FitReport(fit).result(ending);
}

}  // namespace msfft::detail
