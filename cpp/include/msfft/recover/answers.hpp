// The answers of an oracle with several outputs, which their runs share.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/core/sampler.hpp"

namespace msfft::detail {

/// The values of all outputs, point by point. Those that are not finite are failed runs.
inline std::vector<Complex> ask(const Oracle& oracle, const Design& design, size_t outputs,
                                const Options& options) {
  std::vector<Complex> values(design.count() * outputs);
  oracle(design, values.data());
  const bool omit = options.nan_policy == NanPolicy::omit;
  for (size_t i = 0; i < values.size(); ++i) {
    if (is_refused(values[i], omit))
      refuse_value(values[i], "the value at " + name_point(design, i / outputs, options.period),
                   omit);
  }
  return values;
}

class Answers {
 public:
  Answers(Oracle oracle, size_t outputs, const Options& options)
      : oracle_(std::move(oracle)),
        outputs_(outputs),
        options_(&options),
        requests_(options.stored),
        values_(requests_.size()) {}

  /// What a run is to ask for first.
  [[nodiscard]] const std::vector<Request>& requests() const { return requests_; }
  [[nodiscard]] Int count() const { return count_; }

  /// For a run that takes requests() in their order. Only what it adds to them is paid for.
  Oracle oracle_of(size_t output) {
    return [this, output, next = size_t{0}](const Design& design, Complex* values) mutable {
      while (next < requests_.size() && !(*requests_[next].design == design)) ++next;
      if (next == requests_.size()) {
        requests_.push_back({std::make_shared<Design>(design), {}});
        values_.emplace_back();
      }
      std::vector<Complex>& all = values_[next++];
      if (all.empty()) {
        all = ask(oracle_, design, outputs_, *options_);
        count_ += static_cast<Int>(design.count());
      }
      for (size_t i = 0; i < design.count(); ++i) values[i] = all[i * outputs_ + output];
    };
  }

  /// Forgets the stored requests that a run has passed over, since they do not fit its budget.
  void drop_unanswered() {
    for (size_t r = requests_.size(); r-- > 0;) {
      if (!values_[r].empty()) continue;
      requests_.erase(requests_.begin() + static_cast<std::ptrdiff_t>(r));
      values_.erase(values_.begin() + static_cast<std::ptrdiff_t>(r));
    }
  }

 private:
  Oracle oracle_;
  size_t outputs_;
  const Options* options_;
  std::vector<Request> requests_;
  std::vector<std::vector<Complex>> values_;
  Int count_ = 0;
};

}  // namespace msfft::detail
