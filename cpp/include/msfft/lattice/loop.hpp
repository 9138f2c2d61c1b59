// The loop of a run on lattices: ask the method for a step, take its samples, and hand them back.
// The requests of earlier calls are taken first, whatever the method asks for.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <variant>
#include <vector>

#include "msfft/lattice/run.hpp"
#include "msfft/lattice/store/stored_plan.hpp"

namespace msfft::detail {

class Method {
 public:
  Method() = default;
  Method(const Method&) = delete;
  Method& operator=(const Method&) = delete;
  Method(Method&&) = delete;
  Method& operator=(Method&&) = delete;
  virtual ~Method() = default;

  /// `replaying`: a stored request will be taken instead, so the answer is not worth much work.
  virtual Step next(bool replaying) = 0;
  /// `own`: the round is the one that next() asked for.
  virtual void absorb(Round& round, bool own) = 0;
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
    for (;;) {
      run_.pool.poll();
      const Request* stored = next_stored();
      // Each request draws from a stream of its own, so that none repeats a stored one's points.
      run_.random = Random::stream(run_.options.seed, run_.store.rounds().size() + skipped_);
      Step step = method.next(stored != nullptr && diverged_);
      if (const auto* ending = std::get_if<Ending>(&step)) {
        const bool done = stored == nullptr && stage_ == run_.options.history.size();
        if (done || ending->status == Status::stopped) return finish(method, *ending);
        if (stored == nullptr) {
          next_stage();
          continue;
        }
      }
      if (!report(take(method, std::get_if<RoundPlan>(&step), stored)))
        return finish(method, messages::stopped());
    }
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

  /// The next stored request that fits. Where one before the last does not, the budget is spent.
  const Request* next_stored() {
    const std::vector<Request>& stored = run_.options.stored;
    for (; next_ < stored.size() && as_real(stored[next_].design->count()) > run_.allowance();
         ++next_, ++skipped_) {
      if (next_ + 1 < stored.size()) run_.close();
    }
    return next_ < stored.size() && run_.allowance() > 0 ? &stored[next_] : nullptr;
  }

  /// A stored request goes first. Unless it is the very one that was planned, its design tells how
  /// to read it.
  MSFFT_COLD Round& take(Method& method, RoundPlan* plan, const Request* stored) {
    const Design design = plan != nullptr ? run_.request_for(*plan) : Design{};
    if (plan != nullptr && design.count() == 0 && !diverged_) stored = nullptr;  // it costs nothing
    const bool own = stored == nullptr || design == *stored->design;
    diverged_ = diverged_ || !own;
    next_ += stored != nullptr ? 1 : 0;
    Round& round = own ? run_.take(std::move(*plan), design)
                       : run_.take(plan_of(*stored, method), *stored->design);
    method.absorb(round, own);
    const std::vector<Stage>& history = run_.options.history;
    while (stage_ < history.size() && run_.sampler.requests() >= history[stage_].requests)
      next_stage();
    return round;
  }

  [[nodiscard]] MSFFT_COLD RoundPlan plan_of(const Request& request, Method& method) const {
    const Band written_for(request.bandwidth.empty() ? run_.band.widths() : request.bandwidth,
                           run_.band.grid());
    RoundPlan plan = plan_behind(*request.design, run_.band, written_for, run_.window());
    plan.tolerance = std::min(plan.tolerance, method.loosest_tolerance(plan.hash));
    return plan;
  }

  /// Returns whether to go on. Single points and the first spectrum are no news.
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
    if (!result.success() && !run_.band.grid() && run_.probes.boundary_tests.empty())
      result.message += messages::untested_boundary(result.r2);
    return result;
  }

  LatticeRun& run_;
  Goal goal_;              // the caller's own
  size_t stage_ = 0;       // of the history
  size_t next_ = 0;        // the first stored request that is yet to be taken
  size_t skipped_ = 0;     // stored requests that did not fit the budget
  bool diverged_ = false;  // one of them was not the step that this run chose
};

}  // namespace msfft::detail
