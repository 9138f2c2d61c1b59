// The adaptive method on an array. Entries are nearly free, so the dense FFT is always at hand.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <variant>
#include <vector>

#include "msfft/core/array.hpp"
#include "msfft/lattice/adaptive.hpp"
#include "msfft/lattice/loop.hpp"
#include "msfft/lattice/solve/dense.hpp"

namespace msfft::detail {

class ArrayMethod final : public Method {
 public:
  explicit ArrayMethod(LatticeRun& run) : run_(run), adaptive_(run) {}

  void advance(bool /*replaying*/, const Take& take) override {
    if (Round* round = take(next())) absorb(*round, true);
  }
  void replay(Round& round) override { absorb(round, false); }

  Result finish(const Ending& ending) override {
    return dense_ ? transform() : adaptive_.finish(ending);
  }

  double loosest_tolerance(const Hash& hash) override { return adaptive_.loosest_tolerance(hash); }

 private:
  /// The dense FFT is no round of the store, since the array holds the samples itself. So a step
  /// that asks for it ends the loop, and finish() takes it.
  Step next() {
    const bool possible = adaptive_.whole_band_instead_of(infinity, false).has_value();
    dense_ = possible && leaking_;
    if (!dense_) {
      Step step = adaptive_.next();
      const auto* ending = std::get_if<Ending>(&step);
      // Sampling cannot show that an array is constant: a comb vanishes on most lattices.
      const bool unsettled =
          ending != nullptr && (ending->status == Status::stalled ||
                                ending->status == Status::budget || run_.state.varying == 0);
      dense_ = ending != nullptr ? unsettled && possible
                                 : std::get<RoundPlan>(step).layout == Layout::whole;
      if (!dense_) return step;
    }
    return messages::unfinished();
  }

  void absorb(Round& round, bool own) {
    adaptive_.absorb(round, own);
    if (!round.is(Layout::points)) notice_leakage();
  }

  /// A tone between two bins leaks into all others, so its spectrum has no floor. Without a goal,
  /// a small array then gets the dense FFT, and a large one the modes down to a share of the peak.
  void notice_leakage() {
    Options& goal = run_.options;
    if (has_goal(goal) || goal.noise || leaking_) return;
    const double largest = leaking_amplitude(run_.fit.modes(), run_.band);
    leaking_ = largest > 0;
    if (!leaking_ || run_.band.size() <= tuning::dense_if_leaking) return;
    goal.min_amplitude = std::max(tuning::leakage_share * largest,
                                  standard::amplitude_share * std::sqrt(run_.state.spectrum.total));
    adaptive_.forbid_whole_band();
    run_.reweigh();
  }

  /// Reads all entries, and transforms them where they were read to.
  Result transform() {
    const RoundPlan plan = RoundPlan::of_whole_grid(run_.band, 1);
    const std::vector<size_t>& shape = plan.hash.shape();
    Sampler& sampler = run_.sampler;
    const Answer answer = sampler.sample(plan.design(), room_for_array(shape, plan.hash.bins()));
    run_.probes.spread = std::sqrt(sampler.variance());
    if (as_real(answer.failed.size()) > standard::most_failed * run_.band.size())
      return run_.result(messages::mostly_gaps());
    if (is_tiny(sampler.largest())) return blank_result(run_.seen, {}, messages::too_small());
    const Complex offset = run_.large_offset();
    if (offset != 0.0) {
      for (size_t k = 0; k < plan.hash.bins(); ++k) answer.values[k] -= offset;
    }
    if (!answer.failed.empty())
      fill_array(run_.band, shape, answer.values, answer.failed, sampler.real(),
                 square(sampler.rounding_amplitude(0)), run_.pool);
    const Table table = spectrum_of(run_.band, shape, answer.values, run_.pool);
    table[0] += offset;
    return result_of_table(run_.seen, table, 1, std::nullopt);
  }

  LatticeRun& run_;
  AdaptiveMethod adaptive_;
  bool leaking_ = false;
  bool dense_ = false;
};

inline Result run_on_array(const ArrayView& array, const Options& options) {
  std::function<void()> poll;
  LatticeRun run(
      [&](const Design& design, Complex* values) { read_array(array, design, values, poll); },
      options, true);
  poll = [&] { run.pool.poll(); };
  run.sampler.set_precision(array.precision);
  ArrayMethod method(run);
  return Loop(run).run(method);
}

}  // namespace msfft::detail
