// The sparse regression as a model (see ../model.hpp): it chooses each input's polynomials, adds
// terms while they help, and keeps the series from diverging in the inputs' tails.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/regression/sparse/family_choice.hpp"

namespace msfft::detail {

/// What the fit of one output passes on to that of a similar one.
struct WarmStart {
  Picks picks;
  /// After each call of fit() or add(), so that no fold starts from terms that saw its tests.
  std::vector<std::vector<MultiIndex>> terms;
};

class SparseModel {
 public:
  SparseModel(const Problem& problem, const Dataset& data, ThreadPool& pool, WarmStart start = {})
      : problem_(problem),
        data_(data),
        pool_(pool),
        units_(units_of(data)),
        start_(std::move(start)) {
    current_.axes = axes_of(problem.families, own_.picks);
  }

  /// Runs after each pass of a fit, with current() up to date. Returning false ends that fit.
  std::function<bool()> observer;

  [[nodiscard]] const ModelFit& current() const { return current_; }
  [[nodiscard]] const WarmStart& warm_start() const { return own_; }

  void fit(const std::vector<size_t>& rows) {
    if (!basis_) choose_basis(rows);
    regression_.reset();
    regression_ = std::make_unique<SparseRegression>(*basis_, data_, units_, pool_);
    regression_->noise = problem_.options.noise.value_or(0);
    if (observer) {
      regression_->observer = [this] {
        update();
        return observer();
      };
    }
    add(rows);
  }

  void add(const std::vector<size_t>& rows) {
    regression_->add_rows(rows);
    const bool warm = own_.terms.size() < start_.terms.size();
    std::vector<MultiIndex> seeds =
        warm ? start_.terms[own_.terms.size()] : std::vector<MultiIndex>();
    for (const std::vector<Int>& w : problem_.known) seeds.push_back(basis_->term_of(w.data()));
    const Effort& effort = problem_.settings.effort;
    grow_tamely(*regression_, within_memory(warm ? tuning::warm_effort(effort) : effort),
                std::move(seeds), *basis_, unseen_);
    own_.terms.push_back(regression_->system().terms());
    update();
  }

  void keep_only(const std::vector<FittedMode>& modes) {
    std::vector<bool> keep(regression_->system().terms().size());
    keep[0] = true;
    for (const FittedMode& mode : modes) keep[mode.term] = true;
    regression_->restrict_to(keep);
    update();
  }

 private:
  void choose_basis(const std::vector<size_t>& rows) {
    const Band& band = problem_.domain.band;
    const Options& options = problem_.options;
    own_.picks = start_.terms.empty()
                     ? FamilyChoice(problem_.families, band, options, data_, rows, pool_).choose()
                     : start_.picks;
    unseen_ = unseen_of(problem_.families, own_.picks);
    current_.axes = axes_of(problem_.families, own_.picks);
    basis_ = std::make_unique<Basis>(band, options.max_order, units_.outputs == 1, current_.axes);
  }

  [[nodiscard]] Effort within_memory(Effort effort) const {
    while (effort.columns > effort.soft_columns &&
           tuning::bytes_for_a_fit(as_real(data_.size()), as_real(data_.dim), effort.columns) >
               memory_limit(problem_.options))
      effort.columns *= 0.9;
    return effort;
  }

  void update() {
    const SparseRegression& fit = *regression_;
    const double unit = square(units_.scale);
    std::vector<FittedMode>& modes = current_.modes = modes_in_band(fit, *basis_);
    if (std::abs(modes.front().coefficient) <= fit.rounding()) modes.erase(modes.begin());
    current_.unknowns = as_real(fit.system().columns());
    current_.misfit = unit * fit.misfit();
    current_.error = unit * fit.error();
    current_.domain_error = unit * fit.wide_error();
    current_.extrapolated = extrapolated_power(fit, *basis_, unseen_);
    current_.rounding = fit.rounding();
    current_.has_tails = has_tails(unseen_);
    current_.exact = fit.is_exact();
    current_.settled = !fit.has_doubts();
  }

  const Problem& problem_;
  const Dataset& data_;
  ThreadPool& pool_;
  Units units_;
  WarmStart start_;
  WarmStart own_{Picks(problem_.families.size()), {}};
  Unseen unseen_;
  std::unique_ptr<Basis> basis_;
  std::unique_ptr<SparseRegression> regression_;
  ModelFit current_;
};

}  // namespace msfft::detail
