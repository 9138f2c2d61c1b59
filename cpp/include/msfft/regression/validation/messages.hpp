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
#include "msfft/regression/validation/summary.hpp"

namespace msfft::detail::messages {

MSFFT_COLD inline std::string tested(const FitSummary& fit) {
  if (fit.variance() == 0 || fit.held_out.count() == 0)
    return "The points give one value, and so the mean.";
  if (!fit.explains)
    return "No mode predicts the points that were held out better than the mean does. Add points, "
           "or check the axes' period, grid and inputs.";
  return text("At ", static_cast<Int>(fit.held_out.count()),
              " points that were held out, the fit leaves a share of ",
              (fit.overall(fit.held_out.power()) + fit.omitted) / fit.variance_at_points,
              " of the variance unexplained.");
}

MSFFT_COLD inline std::string goal_met(const Goal& wanted, const FitSummary& fit) {
  return text(tested(fit), " That meets ", goal(wanted), ".");
}

MSFFT_COLD inline Ending goal_not_shown(const Goal& wanted, const FitSummary& fit) {
  return {Status::budget, text(tested(fit), " That does not show that ", goal(wanted),
                               " is met. Add points, widen the band, or ask for less.")};
}

MSFFT_COLD inline std::string min_amplitude_met(const FitSummary& fit) {
  return tested(fit) + " What is left has no mode above min_amplitude.";
}

MSFFT_COLD inline std::string cut_short(const Goal& wanted, const FitSummary& fit) {
  return text(tested(fit), " Raise sparsity=", wanted.sparsity.value_or(0), " to get more modes.");
}

MSFFT_COLD inline std::string all_cells(const CellSummary& seen, bool omits) {
  return text("All ", static_cast<Int>(seen.cells), " combinations of the levels were evaluated",
              seen.spare_samples() > 0 ? "." : ", once each, so any noise in them is taken for f.",
              omits ? " Raise sparsity to get all modes." : "");
}

MSFFT_COLD inline std::string remainder(const FitSummary& fit, bool exact) {
  if (fit.variance() == 0) return constant(static_cast<Int>(fit.points));
  return text("Found ", fit.varying, " mode(s) besides the mean; what is left is ",
              exact ? "rounding error" : "noise", " of RMS ", std::sqrt(fit.held_out.power()), ".");
}

MSFFT_COLD inline Ending out_of_reach(const Goal& wanted, const FitSummary& fit) {
  const bool noisy = fit.repeats > 0 && 4 * square(fit.noise) > fit.held_out.power();
  return {Status::stalled, text("More samples help too slowly to meet ", goal(wanted), ": ",
                                noisy ? text("f has noise of RMS ", fit.noise)
                                      : "f may have jumps or kinks, or need a larger bandwidth",
                                ". Ask for less, or set max_samples to go on.")};
}

MSFFT_COLD inline Ending fails_in_a_region(const Goal& wanted) {
  return {Status::stalled, text("No samples can show that ", goal(wanted),
                                " is met where f fails. Narrow the inputs to where it runs.")};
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
    names += options.names.empty() ? text("x", order[k]) : options.names[order[k]];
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
MSFFT_COLD inline std::string dominant_runs(const Column& column, bool given) {
  constexpr size_t least_runs = 20;
  constexpr size_t runs_for_a_dominant_one = 40;
  const std::vector<Complex>& values = column.data.values;
  const Complex mean = mean_of(values);
  std::vector<std::pair<double, size_t>> powers;
  powers.reserve(values.size());
  for (size_t i = 0; i < values.size(); ++i) powers.emplace_back(-power_of(values[i] - mean), i);
  std::sort(powers.begin(), powers.end());
  const double total = as_real(values.size()) * variance_of(values);
  size_t few = 0;
  double held = 0;
  while (few < powers.size() && held <= total / 2) held -= powers[few++].first;
  if (values.size() < least_runs || total == 0 || few > 1 + values.size() / runs_for_a_dominant_one)
    return "";
  const std::string share = text(std::floor(100 * held / total), "% of the variance.");
  const char* advice = " The logarithm of the values may be far easier to fit.";
  if (few > 1) return text(" Only ", few, " of ", values.size(), " runs hold ", share, advice);
  const auto row = std::find(column.rows.begin(), column.rows.end(), powers[0].second);
  const Complex value = values[powers[0].second];
  return text(" The value ", value.imag() == 0 ? text(value.real()) : text(value),
              given ? " in row " : " of run ", row - column.rows.begin(), " alone holds ", share,
              " If it marks a failed run, make it NaN and pass nan_policy=\"omit\". If it is real, "
              "the logarithm of the values may be far easier to fit.");
}

}  // namespace msfft::detail::messages
