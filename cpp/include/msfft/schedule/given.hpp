// Fits all outputs of a table of runs. Many outputs are mostly a field or a series, so each may
// start from the terms of the one before it.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "msfft/schedule/regression.hpp"

namespace msfft::detail {

/// Returns the fit's result, or nothing if that makes the other outputs moot.
using Conclude = std::function<std::optional<Result>(Regression& fit)>;

/// The outputs lie in a fixed number of chains, which advance side by side. `advanced` is called
/// with the number of results after each step; false ends the work. Returns the output that made
/// the others moot, if one did.
inline std::optional<size_t> fit_each(const Problem& problem, Team& team, const Conclude& conclude,
                                      std::vector<Result>& results,
                                      const std::function<bool(size_t)>& advanced = {}) {
  const size_t outputs = problem.runs.outputs;
  const size_t length = (outputs + tuning::chains - 1) / tuning::chains;
  const bool small = outputs > 1 && problem.runs.count <= tuning::points_for_one_thread;
  std::vector<Precedent> precedents(tuning::chains);
  std::vector<std::uint8_t> moot(tuning::chains);
  const auto fit = [&](size_t chain, size_t step, Team& own) {
    const size_t k = chain * length + step;
    const bool follows = step > 0 && are_alike(problem.runs, k - 1, k);
    Regression regression(problem, k, own, follows ? std::move(precedents[chain]) : Precedent{});
    std::optional<Result> result = conclude(regression);
    moot[chain] = result ? 0 : 1;
    if (result) results[k] = std::move(*result);
    precedents[chain] = regression.precedent();
  };
  for (size_t step = 0, done = 0; step < length; ++step) {
    const size_t count = (outputs - step + length - 1) / length;
    if (small) {
      team.for_each(count, 1e8, [&](size_t begin, size_t end) {
        Team alone(1, nullptr);
        for (size_t chain = begin; chain < end; ++chain) fit(chain, step, alone);
      });
    }
    for (size_t chain = 0; !small && chain < count; ++chain) fit(chain, step, team);
    done += count;
    const auto failed = static_cast<size_t>(std::find(moot.begin(), moot.end(), 1) - moot.begin());
    if (failed < moot.size()) return failed * length + step;
    if (advanced && !advanced(done)) break;
  }
  return std::nullopt;
}

inline Result unfitted(size_t dim, size_t count, const Ending& ending) {
  Result result;
  result.dim = dim;
  result.nfev = static_cast<Int>(count);
  result.status = ending.status;
  result.message = ending.message;
  return result;
}

/// With one output the callback runs after each pass, and with more after each step of the chains.
inline std::vector<Result> fit_given(const Runs& runs, const Options& options) {
  const Domain domain(options);
  Team team(options.threads, options.poll);
  const Problem problem{
      options, domain, runs, std::nullopt,
      tuning::diligence(runs.count, runs.outputs, domain.has_inputs(), tuning::given_effort)};
  const auto nfev = static_cast<Int>(runs.count);
  std::vector<Result> results(runs.outputs,
                              unfitted(domain.band.dim(), runs.count, wording::stopped()));
  const auto conclude = [&](Regression& fit) {
    if (options.callback && runs.outputs == 1) {
      fit.observer = [&](size_t modes, double residual) {
        const auto partial = [&] { return fit.result(wording::unfinished()); };
        return options.callback(
            {nfev, modes, residual, partial, [&] { return std::vector{partial()}; }});
      };
    }
    fit.validate();
    fit.complete();
    Result result =
        fit.result(fit.stopped() ? wording::stopped() : Judge::of_given(options, fit.findings()));
    if (!options.grid && !domain.has_inputs()) result.message += wording::untested_seam(result.r2);
    return result;
  };
  fit_each(problem, team, conclude, results, [&](size_t done) {
    const Result& first = results.front();
    return !options.callback || done == runs.outputs ||
           options.callback({nfev, first.size(), first.residual, [&] { return first; },
                             [&] { return results; }});
  });
  return results;
}

}  // namespace msfft::detail
