// Turns a tested fit into a Result: its modes with their errors, its figures, and the remarks that
// follow the ending's message.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "msfft/regression/stopping_rule.hpp"
#include "msfft/regression/validation/spread.hpp"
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
    const double tested =
        tests.count() > 0 ? tests.power() * summary_.share_left / fit_.independent() : 0;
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
    add_modes(result);
    if (is_tested()) {
      result.residual = summary_.residual();
      result.r2 = summary_.r2();
      result.detection_limit = std::sqrt(summary_.whole_error(
          std::max(summary_.fresh_error(), summary_.share_left * summary_.held_out.ceiling())));
      result.message += remarks(result);
      result.spread = spread_of(fit_, result);
    }
    result.message += failures();
    return result;
  }

 private:
  [[nodiscard]] bool is_tested() const { return summary_.held_out.count() > 0; }

  void add_modes(Result& result) const {
    std::vector<FittedMode> modes = series();
    if (domain_.is_empirical()) {
      const double power = is_tested() ? summary_.fresh_error() : summary_.variance_at_points;
      const double negligible =
          negligible_amplitude(blend_.rounding, units_of(fit_.column().data).scale);
      rewrite_over_samples(modes, result.axes, domain_,
                           power / (fit_.independent() * summary_.points),
                           blend_.exact ? std::optional(negligible) : std::nullopt);
    }
    for (const FittedMode& mode :
         largest(std::move(modes), limit_of(options_.sparsity), fit_.real()))
      append_mode(result, mode.frequency.data(), mode.coefficient, std::sqrt(mode.variance));
  }

  [[nodiscard]] std::string remarks(const Result& result) const {
    const Column& column = fit_.column();
    const double at_points = summary_.fresh_error() + summary_.omitted;
    // A success has met its goal by a bound over the whole distribution, which leaves no doubt.
    const bool matters =
        approximates(options_) ? !result.success() : result.r2 < tuning::notable_r2;
    const bool differs = matters && square(result.residual) > tuning::notable_ratio * at_points;
    std::string words = messages::directions(blend_.directions.size() / column.data.dim);
    if (differs)
      words += messages::both_errors(1 - at_points / summary_.variance_at_points, result.r2);
    words += fit_.openness().reasons(options_, differs);
    if (!blend_.exact)
      words += messages::dominant_runs(column, !summary_.drawn, options_.nan_policy);
    return words;
  }

  [[nodiscard]] std::string failures() const {
    std::string words = messages::failures(fit_.column().failed, fit_.column().count);
    const std::optional<size_t> run = fit_.run_in_a_failing_region();
    // Without inputs, a fit to given points claims nothing about where they do not lie.
    if (!run || !summary_.fails_in_a_region) return words;
    const size_t dim = domain_.band.dim();
    const double* x = fit_.problem().samples.points + *run * dim;
    const std::string point = name_point(Design::of_points(dim, {x, x + dim}), 0, {});
    return words +
           (domain_.has_inputs() ? messages::region_of_inputs(point) : messages::region(point));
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
