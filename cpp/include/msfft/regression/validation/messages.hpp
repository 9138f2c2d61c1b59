// What the result of a fit to scattered points says.
#pragma once

#include <algorithm>
#include <iomanip>
#include <numeric>
#include <sstream>
#include <string>
#include <vector>

#include "msfft/core/ending.hpp"
#include "msfft/regression/data/table.hpp"
#include "msfft/regression/validation/correlation.hpp"
#include "msfft/regression/validation/summary.hpp"

namespace msfft::detail::messages {

MSFFT_COLD inline std::string tested(const FitSummary& fit) {
  if (fit.held_out.count() == 0 || (!fit.explains && fit.r2() == 1))
    return "The points give one value, and so the mean.";
  if (!fit.explains)
    return "No mode predicts the points that were held out better than the mean does. Add points, "
           "or check the axes' period, grid and inputs.";
  return text("Judged at ", static_cast<Int>(fit.held_out.count()),
              " points that were held out, the fit leaves a share of ",
              square(fit.residual()) / fit.variance(), " of the variance unexplained.");
}

MSFFT_COLD inline std::string goal_met(const Goal& wanted, const FitSummary& fit) {
  return text(tested(fit), " That meets ", goal(wanted), ".");
}

MSFFT_COLD inline Ending goal_not_shown(const Goal& wanted, const FitSummary& fit) {
  const char* remedy = "Add points, widen the band,";
  if (fit.cut_short) remedy = "Raise sparsity, add points,";
  return {Status::budget,
          text(tested(fit), " That does not show that ", goal(wanted), " is met.",
               fit.fails_in_a_region ? "" : text(" ", remedy, " or ask for less."))};
}

MSFFT_COLD inline Ending goal_not_shown_for_sets(const Goal& wanted, const FitSummary& fit) {
  return {Status::budget, text(tested(fit), " That does not show that ", goal(wanted),
                               " is met for rows that are unlike these.")};
}

MSFFT_COLD inline Ending under_rounding(const Goal& wanted, const FitSummary& fit) {
  return {
      Status::stalled,
      text("The rounding errors of f's values, of up to ", fit.rounding, ", keep ", goal(wanted),
           " out of reach. Ask for less, or compute f without its offset if it has one.")};
}

MSFFT_COLD inline std::string min_amplitude_met(const FitSummary& fit) {
  return tested(fit) + " What is left has no mode above min_amplitude.";
}

MSFFT_COLD inline std::string cut_short(const Goal& wanted, const FitSummary& fit) {
  return text(tested(fit), " Raise sparsity=", wanted.sparsity.value_or(0), " to get more modes.");
}

MSFFT_COLD inline std::string all_cells(const CellSummary& seen, const TransformSummary& fit) {
  std::string rest =
      seen.spare_samples() > 0 ? "." : ", once each, so any noise in them is taken for f.";
  if (fit.noise > 0)
    rest = text(". The modes hold their noise of RMS ", fit.noise, ", which r2 and stderr count.");
  return text("All ", static_cast<Int>(seen.cells), " combinations of the levels were evaluated",
              rest, fit.omits ? " Raise sparsity to get all modes." : "");
}

MSFFT_COLD inline Ending all_cells_miss(const Goal& wanted, const CellSummary& seen,
                                        const TransformSummary& fit) {
  return {Status::stalled,
          text(all_cells(seen, fit), " That does not meet ", goal(wanted), ". Ask for less.")};
}

MSFFT_COLD inline std::string remainder(const FitSummary& fit, bool exact) {
  if (fit.variance() <= square(fit.rounding) && !fit.explains)
    return constant(static_cast<Int>(fit.points));
  return text("Found ", fit.varying, " mode(s) besides the mean; what is left is ",
              exact ? "rounding error" : "noise", " of RMS ", fit.residual(), ".");
}

MSFFT_COLD inline Ending out_of_reach(const Goal& wanted, const FitSummary& fit) {
  const bool noisy = fit.repeats > 0 && 4 * square(fit.noise) > fit.held_out.power();
  return {Status::stalled, text("More samples help too slowly to meet ", goal(wanted), ": ",
                                noisy ? text("f has noise of RMS ", fit.noise)
                                      : "f may have jumps or kinks, or need a larger bandwidth",
                                ". Ask for less, or set max_samples to go on.")};
}

MSFFT_COLD inline Ending fails_in_a_region(const Goal& wanted) {
  return {Status::stalled,
          text("No samples can show ",
               approximates(wanted) ? "that " + goal(wanted) + " is met" : "what f is",
               " where f fails.")};
}

MSFFT_COLD inline std::string region_of_inputs(const std::string& point) {
  return " They fill a whole region, around " + point +
         " for one, and r2 counts that as unexplained. Narrow the inputs to where f runs.";
}

MSFFT_COLD inline Ending no_more_cells(double cells) {
  return {Status::budget,
          text("All ", static_cast<Int>(cells),
               " combinations of the levels were evaluated, but the modes do not give them "
               "exactly: some runs failed, or the bandwidth is under the number of levels.")};
}

MSFFT_COLD inline std::string directions(size_t count) {
  if (count == 0) return "";
  return text(" The fit follows ", count == 1 ? "one oblique direction" : "two oblique directions",
              " of the inputs: see directions.");
}

inline std::string name_of(size_t axis, const Options& options) {
  return options.names.empty() ? text("x", axis) : options.names[axis];
}

MSFFT_COLD inline std::string held_together(size_t sets) {
  return text(
      " Rows that nearly repeat each other were held out together, so r2 is that for a new "
      "set like these ",
      sets, ". Pass groups if you know which rows belong together.");
}

/// `column` is the one whose value a set shares. Unset: it is clustered, or shares the value of f.
MSFFT_COLD inline std::string kinship(size_t sets, std::optional<size_t> column, bool clustered,
                                      const Options& options) {
  std::string bond = clustered ? "lie close together" : "share a value of y";
  if (column) bond = "share a value of " + name_of(*column, options);
  return text(
      " The rows come in ", sets, " sets that ", bond,
      column || clustered ? ", as the readings of one specimen do" : ", as mirror images do",
      ". r2 is that for a further row of a known set, and may be far lower for a new set. "
      "Pass groups: a label for each set, or for each row if the rows are independent.");
}

MSFFT_COLD inline std::string correlated(const std::vector<Correlation>& pairs,
                                         const Options& options) {
  constexpr size_t most_named = 3;
  if (pairs.empty()) return "";
  std::string words = " These columns are correlated: ";
  for (size_t k = 0; k < std::min(pairs.size(), most_named); ++k) {
    words +=
        text(k > 0 ? ", " : "", name_of(pairs[k].first, options), " with ",
             name_of(pairs[k].second, options), " (", std::rint(100 * pairs[k].value) / 100, ")");
  }
  if (pairs.size() > most_named) words += ", and others";
  return words +
         ". The mean and the Sobol indices take them as independent, and so do not describe these "
         "rows.";
}

/// The axes with the largest of these shares, by name.
MSFFT_COLD inline std::string names_of(const std::vector<double>& shares, const Options& options) {
  constexpr size_t most_names = 6;
  constexpr double least_ratio = 10;  // of the largest share to one that is left out
  std::vector<size_t> order = first_rows(shares.size());
  std::stable_sort(order.begin(), order.end(),
                   [&](size_t a, size_t b) { return shares[a] > shares[b]; });
  std::string names;
  for (size_t k = 0; k < order.size() && shares[order[k]] > shares[order[0]] / least_ratio; ++k) {
    if (k == most_names) return names + " and others";
    names += k > 0 ? ", " : "";
    names += name_of(order[k], options);
  }
  return names;
}

MSFFT_COLD inline std::string too_few_values(const std::string& names) {
  return " The points have too few values of " + names +
         " to determine f between them. Add some, or give that input as Levels.";
}

MSFFT_COLD inline std::string uncovered(const std::string& names) {
  return " The points do not cover " + names +
         ": such a column is constant, misses a part of its range, or does not vary independently "
         "of the others. The Sobol indices are uncertain. Drop a column that follows from others, "
         "narrow its range, or add points.";
}

MSFFT_COLD inline std::string both_errors(double at_points, double overall) {
  const auto shown = [](double r2) {
    std::ostringstream words;
    words << std::fixed << std::setprecision(r2 > 0.99 ? 4 : 2) << (std::abs(r2) < 0.005 ? 0 : r2);
    return words.str();
  };
  return " R^2 is " + shown(at_points) + " where the points lie, but may be as low as " +
         shown(overall) + " over the inputs' whole distribution, which r2 refers to.";
}

/// Says so if a few values hold most of the variance. Least squares then fits little else.
MSFFT_COLD inline std::string dominant_runs(const Column& column, bool given, NanPolicy policy) {
  const std::vector<Complex>& values = column.data.values;
  const std::vector<size_t> rows = dominant_rows(values);
  const size_t few = rows.size();
  if (few == 0) return "";
  const Complex mean = mean_of(values);
  const double total = as_real(values.size()) * variance_of(values);
  double held = 0;
  for (const size_t i : rows) held += power_of(values[i] - mean);
  const std::string share = text(std::floor(100 * held / total), "% of the variance.");
  const char* advice = " The logarithm of the values may be far easier to fit.";
  if (few > 1) return text(" Only ", few, " of ", values.size(), " runs hold ", share, advice);
  const auto row = std::find(column.rows.begin(), column.rows.end(), rows.front());
  const Complex value = values[rows.front()];
  return text(" The value ", value.imag() == 0 ? text(value.real()) : text(value),
              given ? " in row " : " of run ", row - column.rows.begin(), " alone holds ", share,
              " If it marks a failed run, make it NaN",
              policy == NanPolicy::omit ? "" : " and pass nan_policy=\"omit\"",
              ". If it is real, the logarithm of the values may be far easier to fit.");
}

}  // namespace msfft::detail::messages
