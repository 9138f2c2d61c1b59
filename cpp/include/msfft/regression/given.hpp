// fit(): the end of a run on scattered points, for points that the caller has chosen.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "msfft/regression/run.hpp"
#include "msfft/regression/validation/kinship.hpp"

namespace msfft::detail {

/// Sets of rows that may have flattered the tests of this fit, and were not held out together.
MSFFT_COLD inline std::optional<Kinship> suspected_groups(const TestedFit& fit) {
  const FitSummary& summary = fit.summary();
  const Problem& problem = fit.problem();
  const bool labelled = !problem.options.groups.empty();
  if (labelled || !summary.explains || std::isfinite(problem.domain.cells())) return std::nullopt;
  std::optional<Kinship> kin = find_kinship(fit.column().data, problem.domain, fit.pool());
  if (!kin) return kin;
  const bool held_together =
      kin->count() >= standard::grouped_share * fit.independent() * summary.points;
  // An exact fit with far fewer unknowns than sets has not learnt them by heart.
  const bool lean = summary.exact && 2 * summary.unknowns <= kin->count();
  return held_together || lean ? std::nullopt : kin;
}

/// What the same fit shows if each of these sets is held out together.
MSFFT_COLD inline FitSummary tested_apart(const TestedFit& fit, const Kinship& kin) {
  const Problem& problem = fit.problem();
  Options options = problem.options;
  for (const std::optional<size_t>& row : fit.column().rows)
    options.groups.push_back(row ? static_cast<Int>(kin.sets[*row]) : 0);
  const Problem grouped{options,      problem.domain, problem.samples, problem.settings,
                        std::nullopt, problem.known,  problem.families};
  TestedFit second(grouped, fit.output(), fit.pool());
  second.validate();
  second.complete();
  return second.summary();
}

MSFFT_COLD inline Result result_of_given(const TestedFit& fit) {
  if (fit.stopped()) return result_of(fit, messages::stopped());
  const Options& options = fit.problem().options;
  const std::optional<Kinship> kin = suspected_groups(fit);
  std::optional<FitSummary> apart;
  if (kin && fit_rule::meets_goal_as_given(fit.summary(), options)) apart = tested_apart(fit, *kin);
  Result result = result_of(fit, fit_rule::ending_of_given(fit.summary(), options, apart));
  const bool meets_a_goal = approximates(options) && result.success();
  if (meets_a_goal) return result;
  if (kin) {
    result.message += messages::kinship(kin->sizes.size(), kin->column, kin->clustered, options);
  } else if (options.groups.empty() && has_groups(fit.independent())) {
    result.message += messages::held_together(
        static_cast<size_t>(std::lround(fit.independent() * fit.summary().points)));
  }
  if (!options.grid && !has_inputs(options))
    result.message += messages::untested_boundary(result.r2);
  return result;
}

/// With one output the callback runs after each pass, and with more after each few outputs.
MSFFT_COLD inline std::vector<Result> fit_given(const Samples& samples, const Options& options) {
  ThreadPool pool(options.threads, options.poll);
  const auto nfev = static_cast<Int>(samples.count);
  std::vector<Result> results(
      samples.outputs, empty_result(options.bandwidth.size(), samples.count, messages::stopped()));
  const auto observe = [&](TestedFit& fit) {
    if (!options.callback || samples.outputs > 1) return;
    fit.observer = [&](size_t modes, double residual) {
      const auto partial = [&] { return result_of(fit, messages::unfinished()); };
      return options.callback(
          {nfev, modes, residual, partial, [&] { return std::vector{partial()}; }});
    };
  };
  const auto advanced = [&](size_t done) {
    const Result& first = results.front();
    return !options.callback || done == samples.outputs ||
           options.callback({nfev, first.size(), first.residual, [&] { return first; },
                             [&] { return results; }});
  };
  ScatteredRun run(options, pool);
  run.fit_all(samples, tuning::given_effort, result_of_given, results, observe, advanced);
  if (run.domain().is_empirical()) {
    const std::string remark =
        messages::correlated(correlated_columns(samples, run.domain(), pool), options);
    for (Result& result : results) result.message += remark;
  }
  return results;
}

}  // namespace msfft::detail
