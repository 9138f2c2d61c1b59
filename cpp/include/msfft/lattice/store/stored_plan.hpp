// The plan behind a design that an earlier call made. A design's lines and shifts say how to read
// it, so nothing is kept of the method that chose it.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/code/code_reader.hpp"
#include "msfft/lattice/code/projections.hpp"
#include "msfft/lattice/code/residues.hpp"
#include "msfft/lattice/store/probes.hpp"

namespace msfft::detail {

/// The hash that samples the design's lines. `base` becomes the centre of the window, which a line
/// has if it does not close.
MSFFT_COLD inline Hash hash_behind(const Design& design, const Band& band, const Window& window,
                                   Point& base) {
  std::vector<Hash::Factor> factors;
  std::optional<Hash::Line> windowed;
  for (const Design::Line& line : design.lines) {
    if (line.size == 1) continue;
    Hash::Factor factor{line.size, line.generator};
    bool closes = true;
    for (size_t j = 0; j < design.grid.size(); ++j) {
      const Division turns = multiply_divide(line.generator[j], line.size, design.grid[j]);
      closes = closes && turns.remainder == 0;
      factor.weights[j] = static_cast<Int>(turns.quotient);
    }
    if (closes) {
      factors.push_back(std::move(factor));
      continue;
    }
    const Window fitted = window.fitted_to(line.size);
    windowed = Hash::Line{fitted, line.size / fitted.fold(), line.generator};
  }
  Hash hash(band, std::move(factors), std::move(windowed));
  const Point start = hash.design(Point(band.dim())).base;
  for (size_t j = 0; j < base.size(); ++j) base[j] -= start[j];
  return hash;
}

/// `written_for` is the band of the earlier call. Rows that form no code become checks, which
/// still serve the fit. The tolerance is the most that the code can bear.
MSFFT_COLD inline RoundPlan plan_behind(const Design& design, const Band& band,
                                        const Band& written_for, const Window& window) {
  if (band.grid() && as_real(design.row_size()) == band.size()) {
    Design bare = design;
    if (bare.lines.size() > 1 && bare.lines.front().size == 1) bare.lines.erase(bare.lines.begin());
    RoundPlan whole = RoundPlan::of_whole_grid(band, design.rows());
    if (whole.design() == bare) return whole;
  }
  if (design.row_size() == 1) {
    std::vector<Point> points;
    points.reserve(design.rows());
    for (size_t r = 0; r < design.rows(); ++r) points.push_back(point_at(design, r));
    const bool scattered = are_scattered(points, band);
    RoundPlan plan = RoundPlan::of_points(band, std::move(points));
    plan.scattered = scattered;
    return plan;
  }
  Point base = design.base;
  Hash hash = hash_behind(design, band, window, base);
  RoundPlan plan{Layout::ladder, std::move(hash), std::move(base), nullptr, 0};
  while (plan.references < design.rows() && design.starts[plan.references + 1] == 0)
    ++plan.references;
  const bool at_origin = design.base == Point(band.dim());
  if (design.rows() == 1 && plan.references == 1) {
    plan.layout = Layout::spectrum;
    return plan;
  }
  // A round on the torus that starts at the origin has no row left over for a check.
  const size_t last = design.rows() - (at_origin && !band.grid() ? 0 : 1);
  if (plan.references > 0)
    plan.code = CodeReader(design, written_for, plan.references, last).code();
  if (!plan.code)
    plan.code = plan.references > 0 ? ProjectionCode::behind(design, plan.references, written_for)
                                    : ResidueCode::behind(design, written_for);
  if (plan.code) plan.tolerance = 2 * pi * plan.code->tolerance();
  while (plan.rows() < design.rows()) {
    Point shift = design.shift(plan.rows());
    for (size_t j = 0; j < shift.size(); ++j) shift[j] -= design.base[j];
    plan.checks.push_back(std::move(shift));
  }
  return plan;
}

}  // namespace msfft::detail
