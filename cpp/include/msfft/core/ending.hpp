// How a run ends: its status, a message that says what to change, and the parts of a Result that
// every method fills in the same way.
#pragma once

#include <algorithm>
#include <sstream>
#include <string>

#include "msfft/core/goal.hpp"
#include "msfft/core/sampler.hpp"

namespace msfft::detail {

struct Ending {
  Status status;
  std::string message;
};

/// A result without modes.
inline Result empty_result(size_t dim, size_t count, const Ending& ending) {
  Result result;
  result.dim = dim;
  result.nfev = static_cast<Int>(count);
  result.status = ending.status;
  result.message = ending.message;
  return result;
}

inline void append_mode(Result& result, const Int* w, Complex coefficient, double standard_error) {
  result.frequencies.insert(result.frequencies.end(), w, w + result.dim);
  result.coefficients.push_back(coefficient);
  result.standard_errors.push_back(standard_error);
}

/// R^2. A function that varies by no more than the amplitude `rounding` is fully explained.
inline double share_explained(double residual, double variance, double rounding) {
  return variance > square(rounding) ? 1 - square(residual) / variance : 1;
}

/// The mean of |f|^2, as a result's own figures give it.
inline double power_of_f(const Result& result) {
  double in_modes = 0;
  double in_mean = 0;
  for (size_t k = 0; k < result.size(); ++k) {
    const Int* w = &result.frequencies[k * result.dim];
    const bool constant = std::all_of(w, w + result.dim, [](Int entry) { return entry == 0; });
    (constant ? in_mean : in_modes) += power_of(result.coefficients[k]);
  }
  const double error = square(result.residual);
  return in_mean + std::max(in_modes + error, result.r2 < 1 ? error / (1 - result.r2) : 0);
}

/// The relative L2 error, which tol bounds.
inline double relative_error(const Result& result) {
  return result.residual == 0 ? 0 : result.residual / std::sqrt(power_of_f(result));
}

/// Whether a result would meet tol and r2 if its RMS error were `error`.
inline bool meets_goal(const Result& result, const Goal& goal, double error) {
  const double factor = error == result.residual ? 1 : error / result.residual;
  return (!goal.tol || factor * relative_error(result) <= *goal.tol) &&
         (!goal.r2 || 1 - square(factor) * (1 - result.r2) >= *goal.r2);
}

namespace messages {

MSFFT_COLD inline std::string goal(const Goal& goal) {
  std::ostringstream words;
  if (goal.tol) words << "tol=" << *goal.tol << (goal.r2 ? " and " : "");
  words.precision(12);
  if (goal.r2) words << "r2=" << *goal.r2;
  return words.str();
}

/// How to loosen the goals that are set.
MSFFT_COLD inline std::string ask_for_less(const Goal& goal) {
  std::string ways;
  const auto offer = [&](bool is_set, const char* way) {
    if (is_set) ways += text(ways.empty() ? "" : " or ", way);
  };
  offer(goal.tol.has_value(), "a larger tol");
  offer(goal.r2.has_value(), "a smaller r2");
  offer(goal.sparsity.has_value(), "a smaller sparsity");
  offer(goal.min_amplitude.has_value(), "a larger min_amplitude");
  return "ask for less, with " + ways;
}

MSFFT_COLD inline std::string largest(double cutoff, size_t sparsity) {
  return text("Found the largest modes; others under ", cutoff,
              " remain. Raise sparsity=", sparsity, " to get them.");
}

MSFFT_COLD inline std::string constant(Int points) {
  return text("f has the same value at all ", points,
              " points sampled. A narrow feature could still lie between them, so check that f "
              "varies over this domain.");
}

MSFFT_COLD inline std::string failures(Int failed, Int count) {
  return failed > 0 ? text(" ", failed, " of ", count, " runs failed and were left out.") : "";
}

MSFFT_COLD inline std::string region(const std::string& point) {
  return text(" They fill a whole region, around ", point,
              " for one. There the modes are a guess; narrow the domain to leave it out.");
}

MSFFT_COLD inline std::string gaps(Int count) {
  return count > 0 ? text(" ", count, " of the entries read are gaps, and were left out.") : "";
}

/// For a poor fit of a function that has not been probed for a jump across its period.
inline const char* untested_boundary(double r2) {
  return r2 < 0.999 ? " If f is not periodic, give its ranges as inputs." : "";
}

/// `limit` names what has run out.
MSFFT_COLD inline Ending spent(const std::string& limit, const Goal& goal) {
  return {Status::budget,
          text(limit, ". The modes are the best that the samples give. To get more, raise it. ",
               "To end in success, ",
               has_goal(goal) ? "do that or " + ask_for_less(goal)
                              : "set a goal within reach: tol, r2, sparsity or min_amplitude",
               ".")};
}

MSFFT_COLD inline Ending mostly_failed() {
  return {Status::stalled, "f fails in a region that is most of its domain; narrow that."};
}

MSFFT_COLD inline Ending mostly_gaps() {
  return {Status::stalled, "Most of the array is gaps; pass a part of it that has values."};
}

MSFFT_COLD inline Ending too_small() {
  return {Status::stalled,
          text("The values are under ", 1 / largest_value, ", too small to square; rescale them.")};
}

MSFFT_COLD inline Ending unfinished() { return {Status::stopped, "The run is not finished."}; }

MSFFT_COLD inline Ending stopped() {
  return {Status::stopped, "The callback stopped the run; the modes may be incomplete."};
}

}  // namespace messages
}  // namespace msfft::detail
