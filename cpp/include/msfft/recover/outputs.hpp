// Periodic problems with several outputs. Each output has a run of its own, which starts from
// all samples so far, as a resumed run does. A round that reads one output's modes reads the
// others' too, so later runs add little.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "msfft/recover/answers.hpp"
#include "msfft/recover/policy.hpp"

namespace msfft::detail {

/// A success must agree with every sample, so an output runs again if others have added any.
MSFFT_COLD inline std::vector<Result> recover_periodic(Oracle oracle, size_t outputs,
                                                       const Options& options) {
  Answers answers(std::move(oracle), outputs, options);
  std::vector<Result> results(outputs,
                              empty_result(options.bandwidth.size(), 0, messages::unfinished()));
  bool stopped = false;
  for (int pass = 0; pass <= tuning::sampling_passes; ++pass) {
    for (size_t k = 0; k < outputs; ++k) {
      if (pass > 0 && results[k].nfev == answers.count()) continue;
      Options own = options;
      own.stored = answers.requests();
      if (stopped || pass == tuning::sampling_passes)
        own.max_samples = std::max<Int>(1, answers.count());
      const Int paid = answers.count();
      own.callback = [&](const Progress& progress) {
        const auto partials = [&] {
          std::vector<Result> all = results;
          all[k] = progress.partial();
          return all;
        };
        if (answers.count() == paid) return true;
        stopped = !options.callback(
            {progress.nfev, progress.modes, progress.residual, progress.partial, partials});
        return !stopped;
      };
      if (!options.callback) own.callback = nullptr;
      results[k] = recover_periodic(answers.oracle_of(k), own);
      answers.drop_unanswered();
      if (stopped && !results[k].success()) {
        results[k].status = messages::stopped().status;
        results[k].message = messages::stopped().message;
      }
    }
  }
  return results;
}

}  // namespace msfft::detail
