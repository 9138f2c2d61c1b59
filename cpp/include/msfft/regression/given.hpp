// fit(): the end of a run on scattered points, for points that the caller has chosen.
#pragma once

#include <vector>

#include "msfft/regression/run.hpp"

namespace msfft::detail {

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
  const auto ending_of = [&](TestedFit& fit) {
    return fit.stopped() ? messages::stopped() : fit_rule::ending_of_given(fit.summary(), options);
  };
  ScatteredRun(options, pool)
      .fit_all(samples, tuning::given_effort, ending_of, results, observe, advanced);
  for (Result& result : results) {
    result.message += messages::failures(result.nfailed, nfev);
    if (!options.grid && !has_inputs(options))
      result.message += messages::untested_boundary(result.r2);
  }
  return results;
}

}  // namespace msfft::detail
