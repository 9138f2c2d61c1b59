// The loop that every method runs: judge, choose a step, take it, and learn from it.
#pragma once

#include <optional>
#include <utility>
#include <variant>

#include "msfft/schedule/grower.hpp"
#include "msfft/schedule/plan.hpp"
#include "msfft/solve/dense.hpp"
#include "msfft/store/decipher.hpp"

namespace msfft::detail {

/// A Method finds terms. It has choose(verdict), which gives a Step; absorb(round, own), where
/// `own` says that it chose the round; rework(), for changed samples; start_over(), for changed
/// modes; and wary(). Growth may put a step of its own in place of any.
template <class Method>
class Loop {
 public:
  Loop(Recovery& run, Method method)
      : run_(run),
        method_(std::move(method)),
        grower_(run),
        goal_(static_cast<const Goal&>(run.options)) {
    run_.pursue(current_goal());
  }

  Result run() {
    for (;;) {
      const Request* stored = next_stored();
      Step step = next_step(stored != nullptr && diverged_);
      RoundPlan* plan = std::get_if<RoundPlan>(&step);
      if (plan == nullptr && stored == nullptr) {
        if (stage_ == run_.options.history.size()) return finish(std::get<Ending>(step));
        next_stage();
      } else if (plan != nullptr && plan->layout == Layout::whole && run_.store.fixed()) {
        return transform_whole(*plan);
      } else if (!report(take(plan, stored))) {
        return finish(wording::stopped());
      }
    }
  }

 private:
  [[nodiscard]] const Goal& current_goal() const {
    return stage_ < run_.options.history.size() ? run_.options.history[stage_].goal : goal_;
  }
  void next_stage() {
    ++stage_;
    run_.pursue(current_goal());
  }

  /// Audits until the judge has a verdict.
  Verdict judge() {
    for (;;) {
      Verdict verdict = Judge(run_.seen, run_.view, run_.allowance(), method_.wary()).verdict();
      if (verdict.need != Need::audit) return verdict;
      if (run_.run_audit()) method_.rework();
    }
  }

  /// Each request draws from a stream of its own, so that none repeats the points of a stored one.
  /// `moot`: a stored request will be taken instead, so growth can wait for the last of them.
  Step next_step(bool moot) {
    run_.team.poll();
    const auto request = static_cast<std::uint64_t>(run_.store.rounds().size()) + skipped_;
    run_.random = Random::stream(run_.options.seed, request);
    Verdict verdict = judge();
    for (; !moot && grower_.advance(verdict); verdict = judge()) method_.start_over();
    if (auto plan = moot ? std::nullopt : grower_.offer(verdict)) return *plan;
    Step step = verdict.probe ? plan_probe(run_, *verdict.probe) : method_.choose(verdict);
    if (auto plan = moot ? std::nullopt : grower_.amend(step)) return *plan;
    // However a run ends, some fresh points tell its error.
    if (std::holds_alternative<Ending>(step) && !run_.view.has_census() &&
        run_.validation.count() == 0 && run_.store.all(Layout::whole).empty() &&
        run_.sampler.count() > run_.sampler.failed()) {
      RoundPlan census = run_.draw(Layout::census, tuning::least_census, true);
      if (census.cost() <= run_.allowance()) return census;
    }
    return step;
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

  /// A stored request goes first. Unless it is the very one that was chosen, its design tells how
  /// to read it.
  Round& take(RoundPlan* plan, const Request* stored) {
    const Design design = plan != nullptr ? run_.request_for(*plan) : Design{};
    if (plan != nullptr && design.count() == 0 && !diverged_) stored = nullptr;  // it costs nothing
    const bool own = stored == nullptr || design == *stored->design;
    diverged_ = diverged_ || !own;
    next_ += stored != nullptr ? 1 : 0;
    Round& round =
        own ? run_.take(std::move(*plan), design) : run_.take(decipher(*stored), *stored->design);
    if (!grower_.absorb(round, own)) method_.absorb(round, own);
    const std::vector<Stage>& history = run_.options.history;
    while (stage_ < history.size() && run_.sampler.requests() >= history[stage_].requests)
      next_stage();
    return round;
  }

  [[nodiscard]] RoundPlan decipher(const Request& request) const {
    const Band written_for(request.bandwidth.empty() ? run_.band.widths() : request.bandwidth,
                           run_.band.grid());
    RoundPlan plan = plan_behind(*request.design, run_.band, written_for, run_.window());
    if (!run_.view.census.peaks.empty())
      plan.tolerance =
          std::min(plan.tolerance, Planner(run_, run_.view, {}).loosest_tolerance(plan.hash));
    return plan;
  }

  /// Returns whether to go on. Probes and the first census are no news.
  bool report(const Round& round) {
    const bool first = round.is(Layout::census) && run_.store.other_census(&round) == nullptr;
    const bool tested = &round == run_.fit.held_out;
    if (!run_.options.callback || (round.is(Layout::points) && !tested) || first) return true;
    const Assessment& view = run_.view;
    return run_.options.callback(
        {run_.sampler.count(), view.inside.size(),
         view.has_census() || tested ? std::sqrt(view.error_power()) : std::nan(""),
         [&] { return result_of_modes(run_.seen, view, wording::unfinished()); }});
  }

  Result finish(const Ending& ending) {
    grower_.conclude(ending.status);
    const std::vector<Round*> wholes = run_.store.all(Layout::whole);
    if (wholes.empty() || ending.status != Status::converged) {
      Result result = result_of_modes(run_.seen, run_.view, ending);
      if (!result.success() && !run_.band.grid() && run_.survey.seams.empty())
        result.message += wording::untested_seam(result.r2);
      return result;
    }
    auto [spectrum, between] = mean_spectrum(wholes, run_.fit.modes());
    return result_of_table(run_.seen, Table(run_.band, spectrum.data()), run_.store.passes(),
                           between);
  }

  /// An array is its own store, so it is transformed where it was read to.
  Result transform_whole(const RoundPlan& plan) {
    const std::vector<size_t>& shape = plan.hash.shape();
    const Answer answer =
        run_.sampler.sample(plan.design(), room_for_array(shape, plan.hash.bins()));
    run_.survey.spread = std::sqrt(run_.sampler.variance());
    if (as_real(answer.failed.size()) > standard::most_failed * run_.band.size())
      return finish(wording::mostly_gaps());
    if (auto ending = Judge(run_.seen, {}, 0, false).verdict().ending)
      return blank_result(run_.seen, {}, *ending);
    if (!answer.failed.empty())
      fill_array(run_.band, shape, answer.values, answer.failed, run_.sampler.real(),
                 square(run_.sampler.rounding_amplitude(0)), run_.team);
    return result_of_table(run_.seen, spectrum_of(run_.band, shape, answer.values, run_.team), 1,
                           std::nullopt);
  }

  Recovery& run_;
  Method method_;
  Grower grower_;
  Goal goal_;
  size_t stage_ = 0;       // of the history
  size_t next_ = 0;        // of the stored requests...
  size_t skipped_ = 0;     // ...and those that did not fit
  bool diverged_ = false;  // one of them was not the step that this run chose
};

}  // namespace msfft::detail
