// Ridge regression on fixed terms. With the terms of a line it is a model, the one that no fit
// should lose to.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "msfft/regression/models/model.hpp"
#include "msfft/regression/models/system.hpp"

namespace msfft::detail {

/// Fits the constant and these terms. MacKay's iteration finds the likeliest penalty.
MSFFT_COLD inline ModelFit ridge_fit(const FitContext& context, const std::vector<size_t>& rows,
                                     std::vector<MultiIndex> terms) {
  constexpr int most_passes = 16;
  const Units& units = context.units;
  const double count = as_real(rows.size());
  System system(context.basis, context.data, units, context.pool);
  system.add_rows(rows);
  system.replace({true}, std::move(terms));
  const Index columns = system.columns();
  ModelFit fit;
  fit.rounding = rounding_of(units.centre, units.scale);
  Vector inverse;
  double spare = 0;  // the points, less the degrees of freedom
  double penalty = 0.1 * system.weight() / count * as_real(columns);
  for (int pass = 1;; ++pass) {
    Vector ridge = Vector::Constant(columns, penalty);
    ridge[0] = 0;
    inverse = system.solve(ridge, Matrix::Zero(columns, units.outputs));
    fit.misfit = system.misfit(system.residuals(system.rows()), fit.worst);
    const double freedom = as_real(columns) - inner_product(ridge.data(), inverse.data(), columns);
    spare = std::max(count - freedom, 1.0);
    double power = 1e-12;
    for (Index k = 0; k < units.outputs; ++k)
      power += inner_product(&system.coefficients(0, k) + 1, &system.coefficients(0, k) + 1,
                             columns - 1);
    const double next = fit.misfit * system.weight() / spare * std::max(freedom - 1, 0.0) / power;
    if (pass == most_passes || columns == 1 || std::abs(next - penalty) <= 0.2 * penalty) break;
    penalty = next;
    system.replace(std::vector<bool>(system.terms().size(), true), {});
  }
  fit.unknowns = as_real(columns);
  fit.misfit *= square(units.scale);
  fit.worst *= square(units.scale);
  fit.exact = fit.misfit <= square(fit.rounding) && spare > 2;
  fit.error = std::max(fit.misfit * square(count / spare), square(fit.rounding));
  const double noise = fit.error * spare / count * system.weight() / count;
  fit.modes = system.modes([&](Index column) { return noise * inverse[column]; }, fit.rounding);
  return fit;
}

class LinearModel final : public Model {
 public:
  /// The first degree of each axis, or all its contrasts if its values have no order.
  static std::vector<MultiIndex> terms_of(const FitContext& context) {
    const Basis& basis = context.basis;
    std::vector<MultiIndex> terms;
    for (size_t j = 0; j < basis.dim(); ++j) {
      Int top = basis.top(j);
      if (!basis.is_polynomial(j)) top = std::min(top, tuning::most_on_a_grid);
      if (context.problem.domain.is_ordered(j)) top = std::min<Int>(top, 1);
      for (Int k = 1; k <= top; ++k) terms.push_back(basis.canonical({basis.of_degree(j, k)}));
    }
    return terms;
  }

  explicit LinearModel(const FitContext& context) : context_(context) {}

  ModelFit fit(const std::vector<size_t>& rows) override {
    return ridge_fit(context_, rows, terms_of(context_));
  }
  ModelFit fit_all() override { return fit(context_.rows_but()); }

 private:
  const FitContext& context_;
};

}  // namespace msfft::detail
