// The prior over all terms as a model: it tunes the prior by its evidence, solves for the posterior
// mean, and cuts that to a series.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "msfft/regression/models/ridge.hpp"
#include "msfft/regression/models/smooth/series.hpp"

namespace msfft::detail {

class SmoothModel final : public Model {
 public:
  /// It has two parameters for each axis to learn.
  static bool suits(const Dataset& data) {
    return 2 * data.dim + 4 <= data.size() && data.dim <= tuning::most_smooth_axes;
  }

  explicit SmoothModel(const FitContext& context)
      : context_(context), prior_(context.basis, context.problem.domain, context.data) {}

  /// Tuning flatters a fit at the points that it has seen. That is slight where the points are many
  /// for the parameters, and the fit is clearly good. Then the first fold's parameters serve for
  /// all.
  ModelFit fit(const std::vector<size_t>& rows) override {
    if (error_ > tuning::clearly_good ||
        tuned_on_ < tuning::points_for_a_parameter * parameters_.size()) {
      parameters_.clear();
      tune(rows, most_to_tune_on(false));
    }
    return solve(rows);
  }

  /// A table's fine structure may show only to many of its rows, so a long one is tuned anew.
  ModelFit fit_all() override {
    const std::vector<size_t> rows = context_.rows_but();
    const bool given = context_.problem.samples.are_given();
    const size_t most = most_to_tune_on(given);
    if (given && most_to_tune_on(false) < rows.size()) parameters_.clear();
    if (tuned_on_ < most) tune(rows, most);
    return solve(rows);
  }

 private:
  [[nodiscard]] const Effort& effort() const { return context_.problem.settings.effort; }

  [[nodiscard]] size_t most_to_tune_on(bool thorough) const {
    return tuning::points_to_tune_on(as_real(prior_.functions()), effort(), thorough);
  }

  [[nodiscard]] SmoothFitter fitter(const std::vector<size_t>& rows, size_t most) const {
    return {prior_, context_.data, context_.units, random_rows(rows, most), context_.pool};
  }

  void tune(const std::vector<size_t>& rows, size_t most) {
    std::vector<double>& stored = context_.warm.parameters[key_of(rows)];
    if (!stored.empty()) parameters_ = stored;
    const bool warm = !parameters_.empty();
    if (!warm) parameters_ = prior_.start();
    tuned_on_ = std::min(rows.size(), most);
    if (prior_.axes().empty()) return;
    SmoothFitter own = fitter(rows, tuned_on_);
    own.tune(parameters_, warm, [&] {
      return context_.report(as_real(tuned_on_), square(context_.units.scale) * own.error());
    });
    error_ = own.error();
    stored = parameters_;
  }

  [[nodiscard]] ModelFit solve(const std::vector<size_t>& rows) const {
    const size_t centres = tuning::smooth_centres(rows.size(), effort());
    SmoothFitter own = fitter(rows, centres);
    std::optional<SmoothPosterior> posterior = own.solve(parameters_);
    if (!posterior) return ridge_fit(context_, rows, {});
    if (centres < rows.size()) own.extend(*posterior, parameters_, rows);
    const double unit = square(context_.units.scale);
    ModelFit fit;
    PosteriorSeries::Cut cut =
        PosteriorSeries(*posterior, prior_, context_).cut(rows, tuning::smooth_modes(effort()));
    fit.modes = std::move(cut.modes);
    fit.unknowns = std::max(as_real(fit.modes.size()), as_real(rows.size()));
    fit.misfit = centres < rows.size() ? 0 : unit * posterior->errors.misfit;
    fit.worst = unit * posterior->errors.worst;
    fit.error = std::max(unit * posterior->errors.left_out, cut.missed);
    // Beyond the points the posterior falls back to the mean, which f need not do.
    fit.excess = extrapolated_power(fit.modes, context_.unseen);
    return fit;
  }

  const FitContext& context_;
  SmoothPrior prior_;
  SmoothPrior::Parameters parameters_;
  size_t tuned_on_ = 0;
  double error_ = 1;  // at the end of the last tuning, as a share of the variance
};

}  // namespace msfft::detail
