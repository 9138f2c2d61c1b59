// Fits all outputs of a table of samples. Many outputs are mostly a field or a time series, so each
// may start from the terms of the one before it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/regression/validation/tested_fit.hpp"

namespace msfft::detail {

/// Does the work on one output. Returns its result, or nothing to give up on all outputs.
using OutputTask = std::function<std::optional<Result>(TestedFit& fit)>;

/// The outputs lie in a fixed number of chains, which advance side by side. `advanced` is called
/// with the number of results after each step; false ends the work. Returns the output whose task
/// gave up, if one did.
inline std::optional<size_t> fit_each(const Problem& problem, ThreadPool& pool,
                                      const OutputTask& task, std::vector<Result>& results,
                                      const std::function<bool(size_t)>& advanced = {}) {
  const size_t outputs = problem.samples.outputs;
  const size_t length = (outputs + tuning::chains - 1) / tuning::chains;
  const bool small = outputs > 1 && problem.samples.count <= tuning::points_for_one_thread;
  std::vector<WarmStart> starts(tuning::chains);
  std::vector<std::uint8_t> gave_up(tuning::chains);
  const auto fit = [&](size_t chain, size_t step, ThreadPool& own) {
    const size_t k = chain * length + step;
    const bool warm = step > 0 && are_alike(problem.samples, k - 1, k);
    TestedFit tested(problem, k, own, warm ? std::move(starts[chain]) : WarmStart{});
    std::optional<Result> result = task(tested);
    gave_up[chain] = result ? 0 : 1;
    if (result) results[k] = std::move(*result);
    starts[chain] = tested.warm_start();
  };
  for (size_t step = 0, done = 0; step < length; ++step) {
    const size_t count = (outputs - step + length - 1) / length;
    if (small) {
      pool.for_each(count, 1e8, [&](size_t begin, size_t end) {
        ThreadPool alone(1, [&] { pool.poll_from_task(); });
        for (size_t chain = begin; chain < end; ++chain) fit(chain, step, alone);
      });
    }
    for (size_t chain = 0; !small && chain < count; ++chain) fit(chain, step, pool);
    done += count;
    const auto chain =
        static_cast<size_t>(std::find(gave_up.begin(), gave_up.end(), 1) - gave_up.begin());
    if (chain < gave_up.size()) return chain * length + step;
    if (advanced && !advanced(done)) break;
  }
  return std::nullopt;
}

}  // namespace msfft::detail
