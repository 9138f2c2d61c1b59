// recover() with inputs. Lattices need periodic axes, so the run on scattered points works alone.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/stored.hpp"
#include "msfft/recover/answers.hpp"
#include "msfft/recover/tuning.hpp"
#include "msfft/regression/run.hpp"

namespace msfft::detail {

class InputsPolicy {
 public:
  MSFFT_COLD InputsPolicy(const Oracle& oracle, size_t outputs, const Options& options)
      : oracle_(oracle),
        options_(options),
        pool_(options.threads, options.poll),
        run_(options, pool_),
        log_{outputs} {
    const double dim = as_real(options.bandwidth.size());
    const double memory = memory_limit(options);
    const double fit = tuning::bytes_for_a_fit(0, 0, tuning::full_effort.soft_columns);
    const double room =
        std::max(memory - fit, memory / 4) / (32 * dim + 16 * as_real(outputs) + 150);
    cap_ = options.max_samples ? as_real(*options.max_samples)
                               : std::max(tuning::default_cap_with_inputs(has_goal(options), dim),
                                          2 * points_for_the_expected());
    budget_ = std::max(1.0, std::floor(std::min(cap_, room)));
  }

  MSFFT_COLD std::vector<Result> run() {
    take_stored();
    if (spent() == 0) take(run_.draw(log_.view(), first_batch()));
    for (;;) {
      for (size_t k = 0; k < log_.outputs; ++k) {
        if (auto failure = hopeless(k); failure && !run_.give_up(k, log_.outputs, *failure))
          return conclude(*failure);
      }
      probe_failures();
      if (auto results = run_.conclude_if_whole(log_.view(), spent() >= budget_))
        return counted(std::move(*results));
      if (spent() >= budget_) return conclude(out_of_budget());
      if (auto results = run_.test(log_.view(), tuning::full_effort))
        return counted(std::move(*results));
      if (!report()) return conclude(messages::stopped());
      if (auto failure = stall()) {
        if (!run_.give_up(run_.laggard(), log_.outputs, *failure)) return conclude(*failure);
        continue;
      }
      take(run_.draw(log_.view(), run_.batch_size(spent(), budget_ - spent())));
    }
  }

 private:
  [[nodiscard]] double spent() const { return as_real(log_.size()); }

  [[nodiscard]] double first_batch() const {
    if (budget_ < 2 * tuning::least_batch) return budget_;
    // An error goal may need only the largest of the expected modes.
    const double expected = approximates(options_) ? 0 : points_for_the_expected();
    return std::min(std::max(standard::least_if_exact + 2, expected), std::ceil(budget_ / 2));
  }

  [[nodiscard]] double points_for_the_expected() const {
    const double terms = as_real(options_.frequencies.size()) / as_real(options_.bandwidth.size());
    return std::ceil(tuning::points_for_an_expected_term *
                     std::min(terms, tuning::full_effort.columns));
  }

  /// A default budget grows to hold them all.
  void take_stored() {
    const StoredFit fit =
        fit_to_budget(sizes_of(options_.stored), options_.max_samples ? budget_ : infinity);
    for (size_t k = 0; k < options_.stored.size(); ++k) {
      if (fit.in_full[k]) take(*options_.stored[k].design);
    }
    if (fit.exhausted) budget_ = spent();
    if (!options_.max_samples && spent() > 0) cap_ = budget_ = std::max(budget_, spent());
  }

  void take(const Design& design) {
    const std::vector<Complex> values = ask(oracle_, design, log_.outputs, options_);
    log_.values.insert(log_.values.end(), values.begin(), values.end());
    log_.points.insert(log_.points.end(), design.coordinates.begin(), design.coordinates.end());
    log_.weights.insert(log_.weights.end(), design.weights.begin(), design.weights.end());
    while (log_.scattered.size() < log_.weights.size())
      log_.scattered.push_back(is_probe(log_.view(), run_.domain(), log_.scattered.size()) ? 0 : 1);
    ++requests_;
  }

  void probe_failures() {
    if (spent() + tuning::probes_of_failures > budget_) return;
    if (const std::optional<Design> probes = run_.probes(log_.view())) take(*probes);
  }

  /// The ending of an output that has too few usable values to go on with.
  [[nodiscard]] std::optional<Ending> hopeless(size_t output) const {
    const Samples samples = log_.view();
    double failed = 0;
    double largest = 0;
    for (size_t i = 0; i < samples.count; ++i) {
      const Complex value = samples.value(i, output);
      failed += is_finite(value) ? 0 : 1;
      largest = std::max(largest, is_finite(value) ? std::abs(value) : 0);
    }
    if (failed == spent() ||
        (failed > standard::most_failed * spent() && spent() >= standard::pairs))
      return messages::mostly_failed();
    if (is_tiny(largest)) return messages::too_small();
    return std::nullopt;
  }

  /// Returns whether to go on.
  MSFFT_COLD bool report() {
    if (!options_.callback) return true;
    const Result draft = run_.draft();
    const auto partials = [&] { return counted(run_.drafts()); };
    return options_.callback({static_cast<Int>(spent()), draft.size(), draft.residual,
                              [&] { return partials().front(); }, partials});
  }

  /// An ending for the output that was last tested, if its goal is under f's rounding errors.
  /// Without a budget, also if f fails in a region, or if the goal would be far off at the default
  /// cap even though the error fell twice as fast as it has.
  [[nodiscard]] std::optional<Ending> stall() const {
    const FitSummary& last = run_.last();
    const bool gives_up = !options_.max_samples && (has_goal(options_) || last.exact);
    if (last.fails_in_a_region)
      return gives_up ? std::optional(messages::fails_in_a_region(options_)) : std::nullopt;
    if (fit_rule::asks_for_less_than_rounding(options_, last))
      return messages::under_rounding(options_, last);
    if (options_.max_samples || !approximates(options_)) return std::nullopt;
    const double allowed = allowed_power(options_, last.power(), last.variance());
    const std::optional<double> slope = run_.slope();
    if (slope && spent() >= tuning::patience_with_inputs &&
        last.overall(last.held_out.power()) / allowed >
            tuning::far_off * std::pow(budget_ / spent(), 2 * std::max(*slope, 0.0)))
      return messages::out_of_reach(options_, last);
    return std::nullopt;
  }

  [[nodiscard]] Ending out_of_budget() const {
    if (budget_ < cap_ && spent() < cap_)
      return messages::spent(
          text("There is no room for more than ", static_cast<Int>(spent()), " samples"), options_);
    return messages::spent(text(options_.max_samples ? "" : "The default ",
                                "max_samples=", static_cast<Int>(cap_), " is spent"),
                           options_);
  }

  std::vector<Result> conclude(const Ending& ending) {
    return counted(run_.conclude(log_.view(), ending));
  }

  [[nodiscard]] std::vector<Result> counted(std::vector<Result> results) const {
    for (Result& result : results) result.rounds = requests_;
    return results;
  }

  const Oracle& oracle_;
  const Options& options_;
  ThreadPool pool_;
  ScatteredRun run_;
  SampleLog log_;
  Int requests_ = 0;
  double cap_ = 0;     // max_samples, or its default
  double budget_ = 0;  // as many of those as there is memory for
};

inline std::vector<Result> recover_inputs(const Oracle& oracle, size_t outputs,
                                          const Options& options) {
  return InputsPolicy(oracle, outputs, options).run();
}

}  // namespace msfft::detail
