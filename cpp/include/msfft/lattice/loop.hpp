// The loop of a run on lattices: the method takes one step after another, until one ends the run.
// The requests of earlier calls are taken first, whatever the method asks for.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "msfft/core/stored.hpp"
#include "msfft/lattice/run.hpp"
#include "msfft/lattice/store/stored_plan.hpp"

namespace msfft::detail {

/// Carries out a step, and returns the round that it asks for. Null: the step is an ending, or a
/// stored request has been taken in its place.
using Take = std::function<Round*(Step)>;

class Method {
 public:
  Method() = default;
  Method(const Method&) = delete;
  Method& operator=(const Method&) = delete;
  Method(Method&&) = delete;
  Method& operator=(Method&&) = delete;
  virtual ~Method() = default;

  /// Chooses a step, calls `take` once, and reads the round that it gets. `replaying`: a stored
  /// request will be taken instead, so the choice is not worth much work.
  virtual void advance(bool replaying, const Take& take) = 0;
  /// Reads a stored round that the method has not asked for.
  virtual void replay(Round& round) = 0;
  virtual MSFFT_COLD Result finish(const Ending& ending) = 0;
  /// The largest phase error, in radians, at which to read a stored round with this hash.
  virtual double loosest_tolerance(const Hash& /*hash*/) { return infinity; }
};

class Loop {
 public:
  explicit Loop(LatticeRun& run) : run_(run), goal_(static_cast<const Goal&>(run.options)) {
    run_.pursue(current_goal());
  }

  MSFFT_COLD Result run(Method& method) {
    const auto& rounds = run_.store.rounds();
    while (!ending_) {
      run_.pool.poll();
      const Request* stored = next_stored();
      const size_t before = rounds.size();
      // Each request draws from a stream of its own, so that none repeats a stored one's points.
      run_.random = Random::stream(run_.options.seed, before + skipped_);
      method.advance(stored != nullptr && diverged_,
                     [&](Step step) { return take(method, std::move(step), stored); });
      if (rounds.size() == before) continue;
      leave_finished_stages();
      if (!report(*rounds.back())) ending_ = messages::stopped();
    }
    return finish(method, *ending_);
  }

 private:
  /// The goals of options.history are pursued first, in their order.
  [[nodiscard]] const Goal& current_goal() const {
    return stage_ < run_.options.history.size() ? run_.options.history[stage_].goal : goal_;
  }

  void next_stage() {
    ++stage_;
    run_.pursue(current_goal());
  }

  void leave_finished_stages() {
    const std::vector<Stage>& history = run_.options.history;
    while (stage_ < history.size() && run_.sampler.requests() >= history[stage_].requests)
      next_stage();
  }

  /// Null once none is left that fits. The allowance changes with the stage and with the memory in
  /// use, so the requests are fitted to it before each one.
  const Request* next_stored() {
    const std::vector<Request>& stored = run_.options.stored;
    if (next_ == stored.size()) return nullptr;
    const StoredFit fit = fit_to_budget(sizes_of(stored, next_), run_.allowance());
    if (fit.in_full.front()) return &stored[next_];
    if (fit.exhausted) run_.close();
    skipped_ = stored.size() - std::exchange(next_, stored.size());
    return nullptr;
  }

  /// A stored request goes first. Unless it is the very one that was planned, its design tells how
  /// to read it.
  MSFFT_COLD Round* take(Method& method, Step step, const Request* stored) {
    if (auto* plan = std::get_if<RoundPlan>(&step)) {
      const Design design = run_.request_for(*plan);
      if (design.count() == 0 && !diverged_) stored = nullptr;  // it costs nothing
      if (stored == nullptr || design == *stored->design) {
        next_ += stored != nullptr ? 1 : 0;
        return &run_.take(std::move(*plan), design);
      }
    } else if (auto& ending = std::get<Ending>(step);
               stored == nullptr || ending.status == Status::stopped) {
      end_stage(std::move(ending));
      return nullptr;
    }
    diverged_ = true;
    ++next_;
    method.replay(run_.take(plan_of(*stored, method), *stored->design));
    return nullptr;
  }

  /// Only the caller's own goal ends the run, or the callback.
  void end_stage(Ending ending) {
    if (stage_ == run_.options.history.size() || ending.status == Status::stopped) {
      ending_ = std::move(ending);
    } else {
      next_stage();
    }
  }

  [[nodiscard]] MSFFT_COLD RoundPlan plan_of(const Request& request, Method& method) const {
    const Band written_for(request.bandwidth.empty() ? run_.band.widths() : request.bandwidth,
                           run_.band.grid());
    RoundPlan plan = plan_behind(*request.design, run_.band, written_for, run_.window());
    plan.tolerance = std::min(plan.tolerance, method.loosest_tolerance(plan.hash));
    return plan;
  }

  /// Returns whether to go on. The callback is not told of single points or of the first spectrum.
  MSFFT_COLD bool report(const Round& round) {
    const bool first = round.is(Layout::spectrum) && run_.store.other_spectrum(&round) == nullptr;
    if (!run_.options.callback || round.is(Layout::points) || first) return true;
    const Assessment& state = run_.state;
    return run_.options.callback(
        {run_.sampler.count(), state.inside.size(),
         state.has_spectrum() ? std::sqrt(state.error_power()) : std::nan(""),
         [&] { return run_.result(messages::unfinished()); }});
  }

  Result finish(Method& method, const Ending& ending) const {
    Result result = method.finish(ending);
    hold_to_its_figures(result, run_.seen, run_.state);
    if (!result.success() && !run_.band.grid() && run_.probes.boundary_tests.empty())
      result.message += messages::untested_boundary(result.r2);
    return result;
  }

  LatticeRun& run_;
  std::optional<Ending> ending_;
  Goal goal_;              // the caller's own
  size_t stage_ = 0;       // of the history
  size_t next_ = 0;        // the first stored request that is yet to be taken
  size_t skipped_ = 0;     // stored requests that did not fit the budget
  bool diverged_ = false;  // one of them was not the step that this run chose
};

}  // namespace msfft::detail
