// The sparse regression as a model: it adds terms while they help.
#pragma once

#include <algorithm>
#include <memory>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/regression/models/model.hpp"
#include "msfft/regression/models/sparse/tails.hpp"

namespace msfft::detail {

class SparseModel final : public Model {
 public:
  SparseModel(const FitContext& context, bool rivals)
      : context_(context),
        problem_(context.problem),
        unit_(square(context.units.scale)),
        rivals_(rivals) {}

  ModelFit fit(const std::vector<size_t>& rows) override {
    regression_.reset();
    regression_ = std::make_unique<SparseRegression>(context_.basis, context_.data, context_.units,
                                                     context_.pool);
    regression_->noise = problem_.options.noise.value_or(0);
    regression_->observer = [this] {
      return context_.report(as_real(regression_->system().columns()),
                             unit_ * regression_->error());
    };
    unfitted_ = context_.rows_but(rows);
    return grow(rows, key_of(rows), rivals_ && !problem_.tests && rows.size() > tuning::few_points);
  }

  ModelFit fit_all() override { return grow(unfitted_, 0, false); }

 private:
  /// Beside other models, a `rough` fit tells well enough how much weight this one should get. But
  /// where the series converges fast, the last passes still gain a lot.
  ModelFit grow(const std::vector<size_t>& added, Turn key, bool rough) {
    SparseRegression& regression = *regression_;
    const bool fresh = regression.system().rows().count == 0;
    regression.add_rows(added);
    std::vector<MultiIndex>& stored = context_.warm.terms[key];
    std::vector<MultiIndex> seeds = stored;
    if (fresh && stored.empty()) seeds = expected_terms(added.size());
    // A few expected terms may be absent, or only a part of f, so they do not replace the start.
    const size_t room = tuning::first_terms(added.size());
    if (fresh && stored.empty() && seeds.size() <= room / 2)
      start_tamely(regression, room - seeds.size(), context_.unseen);
    for (const std::vector<Int>& w : problem_.known)
      seeds.push_back(context_.basis.term_of(w.data()));
    const Effort effort = stored.empty() ? limited_effort() : tuning::warm_effort(limited_effort());
    Effort first = effort;
    first.hasty = effort.hasty || rough;
    grow_tamely(regression, first, std::move(seeds), context_.unseen);
    if (first.hasty != effort.hasty && regression.error() < tuning::converging &&
        !regression.is_exact())
      grow_tamely(regression, effort, {}, context_.unseen);
    stored = regression.system().terms();

    ModelFit fit;
    fit.modes = regression.modes();
    fit.unknowns = as_real(regression.system().columns());
    fit.misfit = unit_ * regression.misfit();
    fit.worst = unit_ * regression.worst();
    fit.error = unit_ * regression.error();
    fit.rounding = regression.rounding();
    fit.exact = regression.is_exact();
    fit.settled = !regression.has_doubts();
    if (problem_.domain.has_inputs() && !fit.exact)
      fit.excess = unit_ * (regression.wide_error() - regression.error());
    return fit;
  }

  /// All that the caller expects if so many points determine them, and else the first few.
  [[nodiscard]] std::vector<MultiIndex> expected_terms(size_t points) const {
    const Basis& basis = context_.basis;
    const std::vector<Int>& expected = problem_.options.frequencies;
    const double most = std::min(tuning::fullest_start * as_real(points), limited_effort().columns);
    std::vector<MultiIndex> terms;
    std::unordered_set<Turn> seen;
    std::vector<Int> w(context_.data.dim);
    size_t few = 0;
    double columns = 1;
    for (size_t first = 0; first < expected.size() && columns <= most; first += w.size()) {
      for (size_t j = 0; j < w.size(); ++j) {
        const bool periodic = basis.axes().empty() || basis.axes()[j].family == Family::fourier;
        w[j] =
            periodic ? problem_.domain.band.canonical(j, expected[first + j]) : expected[first + j];
      }
      if (!basis.contains(w)) continue;
      MultiIndex term = basis.term_of(w.data());
      if (term.empty() || !basis.admits(term) || !seen.insert(basis.hash(term).key()).second)
        continue;
      columns += as_real(basis.width(term));
      terms.push_back(std::move(term));
      if (columns <= most / 2) few = terms.size();
    }
    if (columns > most) terms.resize(few);
    return terms;
  }

  /// Terms in doubt beyond one for each point are left to the prior over all terms.
  [[nodiscard]] Effort limited_effort() const {
    Effort effort = problem_.settings.effort;
    const Dataset& data = context_.data;
    if (rivals_) effort.soft_columns = std::min(effort.soft_columns, as_real(data.size()) + 20);
    while (effort.columns > effort.soft_columns &&
           tuning::bytes_for_a_fit(as_real(data.size()), as_real(data.dim), effort.columns) >
               memory_limit(problem_.options))
      effort.columns *= 0.9;
    return effort;
  }

  const FitContext& context_;
  const Problem& problem_;
  double unit_;
  bool rivals_;
  std::unique_ptr<SparseRegression> regression_;
  std::vector<size_t> unfitted_;
};

}  // namespace msfft::detail
