// The adaptive method. Of the steps that could give the judge what it needs, it takes the one with
// the best return on its samples.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "msfft/schedule/chorus.hpp"
#include "msfft/schedule/plan.hpp"
#include "msfft/schedule/refine.hpp"

namespace msfft::detail {

class AdaptiveMethod {
 public:
  explicit AdaptiveMethod(Recovery& run)
      : run_(run), view_(run.view), refiner_(run), chorus_(run) {}

  Step choose(const Verdict& verdict) {
    if (verdict.need == Need::passes)
      return affordable(run_,
                        RoundPlan::of_whole_grid(run_.band, static_cast<size_t>(verdict.size)));
    if (leaking_ && run_.band.size() <= tuning::dense_if_leaking && dense_pays(infinity))
      return RoundPlan::of_whole_grid(run_.band, 1);
    std::optional<Ending> ending = verdict.ending ? verdict.ending : gives_up(verdict);
    const Offer offer = ending ? Offer{} : best_offer(verdict);
    if (!ending && !dense_pays(offer.to_go)) {
      Step step = plan(offer);
      if (std::holds_alternative<RoundPlan>(step)) return step;
      ending = std::get<Ending>(std::move(step));
    }
    // Free samples settle what sampling cannot. A comb, for one, vanishes on most cosets of a
    // subgroup, so only all entries show that an array is constant.
    const bool settled = ending && ending->status != Status::stalled &&
                         ending->status != Status::budget && view_.varying > 0;
    if (ending && (settled || !run_.prices.thrifty() || !dense_pays(infinity))) return *ending;
    return RoundPlan::of_whole_grid(run_.band, static_cast<size_t>(passes_needed(run_.seen)));
  }

  void absorb(Round& round, bool own) {
    switch (round.plan().layout) {
      case Layout::points: run_.reweigh(); return;
      case Layout::whole: rework(); return;
      case Layout::census:
        run_.reassess();
        looks_ += view_.quiet() ? 0 : 1;
        owed_census_ = 0;
        // Outliers would pass for noise that drowns the modes. The judge has them replaced first.
        if (run_.store.replaced() > 0 && has_spikes(round, run_.fit)) return;
        break;
      case Layout::ladder:
        if (chorus_.takes(round)) {
          if (!chorus_.read(own)) return;
          break;
        }
        const Peeled peeled = refiner_.read(round);
        looks_ = 0;
        if (own) learn(round, peeled);
    }
    growing_ = refiner_.settle();
    found_ = std::max(found_, view_.varying);
    notice_leakage();
  }

  void rework() {
    const std::vector<Round*> wholes = run_.store.all(Layout::whole);
    run_.catch_up(wholes);
    if (!wholes.empty()) adopt_peaks(*wholes.back(), run_.band, run_.fit);
    run_.reassess();
    if (!wholes.empty()) return;
    run_.fit.modes().pardon();
    chorus_.rework();
    refiner_.polish();
    refiner_.settle();
    caution_ = {};
    owed_census_ = 0;
    barren_ = 0;
  }

  /// Growth has put other modes in place of those that the rounds read.
  void start_over() {
    found_ = view_.varying;
    owed_census_ = 0;
  }

  [[nodiscard]] bool wary() const { return barren_ > 0 || chorus_.wary(); }

 private:
  /// A census of `samples` bins, or a round for `view`.
  struct Offer {
    double samples = 0;
    double spares = infinity;  ///< The samples of later rounds that it should make needless.
    double to_go = 0;          ///< The least that the run will still spend if it takes this.
    bool thorough = true;
    std::optional<Assessment> view = std::nullopt;
    double peeling = 0;  ///< The samples of rounds for all that the view shows.
  };

  [[nodiscard]] std::optional<Ending> gives_up(const Verdict& verdict) const {
    const Options& goal = run_.options;
    // The edge of a region that fails is a jump too. More modes would only trace it.
    const bool jumps = view_.jump > 0 || run_.survey.fails_in_a_region(run_.sampler.failed_share());
    if (verdict.need == Need::modes && barren_ >= tuning::barren_rounds / (jumps ? 2 : 1))
      return run_.stalled(wording::unreadable);
    const bool chasing = verdict.need == Need::modes && !view_.resolved && view_.cutoff == 0;
    const bool approximating =
        goal.max_samples || (!jumps && (approximates(goal) || goal.min_amplitude || goal.sparsity));
    if (!verdict.blind && (!chasing || approximating)) return std::nullopt;
    // Without a goal, a spectrum that only decays would be followed down to rounding error.
    double patience =
        std::max({(chasing ? 2 : 1) * tuning::patience, 2 * as_real(goal.sparsity.value_or(0)),
                  as_real(goal.max_samples.value_or(0))});
    if (!approximating && refiner_.connected()) patience = tuning::patience_if_connected;
    if (!approximating && (jumps || !view_.outside.empty()))
      patience = tuning::patience_if_spilling;
    if (view_.census.bins <= patience) return std::nullopt;
    return run_.stalled(view_.presumed && view_.varying == 0 ? wording::unexplained
                                                             : wording::not_sparse);
  }

  Offer best_offer(const Verdict& verdict) {
    const double bins = view_.census.bins;
    if (!view_.has_census()) {
      // One that growth has taken in need not be grown to its size again.
      const Round* last = run_.store.other_census(nullptr);
      const double least = std::max(
          {tuning::first_census, run_.fit.grown_samples / 10,
           last != nullptr ? std::min(as_real(last->bins()), run_.fit.grown_samples / 2) : 0});
      const double first = run_.prices.thrifty() ? whiteness_census(run_.seen) : least;
      return {first, infinity, std::max(first, standard::shortest_run), false};
    }
    if (verdict.need == Need::samples) return {verdict.size, infinity, verdict.size};
    if (verdict.need == Need::census) {
      // A subgroup is quicker to read, and will do to look through plain noise.
      const double size = census_bins(run_, verdict);
      return {size, infinity, verdict.blind ? run_.prices.growth() * size : size,
              !verdict.blind || view_.varying > 0 || !view_.resolved || view_.rounding ||
                  caution_.thorough};
    }
    if (owed_census_ > 0) return {owed_census_ * bins, infinity, owed_census_ * bins};
    // Growth finds the rest for less, once the few large modes that it cannot see are out of the
    // way.
    if (auto round = run_.has_strays() ? round_for_strays(run_.allowance()) : std::nullopt)
      return *round;
    return offer_for_modes();
  }

  /// A round returns its own cost. A census returns what it spares the rounds.
  Offer offer_for_modes() {
    const double bins = view_.census.bins;
    Assessment focused =
        view_.resolved ? view_ : focus(view_, smallest_needed(view_, run_.options));
    auto round = Planner(run_, focused, caution_).choose(infinity);
    // Under a budget, a round for the largest peaks beats a cramped one for all of them.
    for (size_t peaks = focused.targets * 3 / 4;
         round && tuning::overrun * round->cost > run_.allowance() && !view_.resolved && peaks > 0;
         peaks = peaks * 3 / 4) {
      Assessment narrower = focus(view_, view_.census.peaks[peaks - 1]);
      const auto smaller = Planner(run_, narrower, caution_).choose(infinity);
      if (!smaller || tuning::overrun * smaller->cost > run_.allowance()) continue;
      focused = std::move(narrower);
      round = smaller;
    }
    // A peak that no round within the default budget can read is worth a closer look.
    if (round && round->cost > run_.allowance() && !run_.options.max_samples) round.reset();
    const double cost = round ? round->cost : infinity;
    const double sharpening = sharpening_saves(focused, cost);
    const double peeling =
        round && chorus_.is_possible() ? Planner(run_, focused, caution_).cost_of_all(*round) : 0;
    Offer best{cost, cost, cost, true, std::move(focused), peeling};
    const auto consider = [&](double samples, double spares, bool thorough) {
      if (samples < run_.allowance() && (spares / samples > best.spares / best.samples || !round))
        best = {samples, spares, samples, thorough};
    };
    consider(tuning::sharper * bins, sharpening, caution_.thorough);
    // A peak that barely clears the floor, or the coefficients' errors, may not be there.
    const bool faint =
        view_.resolved && view_.targets <= 2 && view_.census.largest < 1.3 * view_.census.certain;
    if (faint && looks_ < 2 && cost > run_.spent() / 4)
      consider(1.5 * bins, tuning::census_saving * cost, true);
    if (view_.peaks_may_be_errors() && looks_ < 3) consider(bins, std::max(cost, 2 * bins), true);
    // While neighbours keep turning up, plain samples find them for less than a round would.
    if (growing_ && cost > run_.spent() / 4) {
      const double plain = std::max(bins, run_.spent() / 3);
      double tested = 0;
      for (const Round* used : run_.fit.rounds()) tested += as_real(used->bins());
      // A large peak that has outlasted the search is nobody's neighbour.
      const bool outlasted = square(view_.census.largest) * tested >= 100 * view_.census.total;
      if (auto strays = outlasted ? round_for_strays(run_.spent() / 2) : std::nullopt)
        return *strays;
      return {plain, infinity, plain};
    }
    return best;
  }

  /// A sharper census may show that far cheaper rounds will do, unless their noise is mostly peaks
  /// that it has resolved already.
  [[nodiscard]] double sharpening_saves(const Assessment& focused, double round_cost) const {
    const Census& census = view_.census;
    // A few more give the search from the origin its chance, for a fraction of a round's cost.
    const double enough = std::max(300.0, 4 * as_real(run_.band.dim()));
    if (refiner_.wants_samples() && view_.decaying() &&
        census.bins < std::min(enough, run_.allowance() / 10))
      return infinity;
    if (view_.resolved || focused.census.floor > 3 * census.floor) return 0;
    const double missing = as_real(run_.seen.sparsity()) - as_real(view_.inside.size());
    const double rounds = std::min(1 / std::max(census.peak_share(), 0.05),
                                   std::max(1.0, missing / as_real(view_.targets)));
    return tuning::census_saving * std::min(rounds * round_cost, run_.allowance());
  }

  /// A small round for the largest peaks, which takes all lesser modes for noise.
  std::optional<Offer> round_for_strays(double most) {
    Assessment focused = focus(view_, view_.census.peaks.front() / 2);
    const auto round = Planner(run_, focused, caution_).choose(std::min(most, run_.allowance()));
    if (!round) return std::nullopt;
    return Offer{1.15 * round->cost, infinity, round->cost, true, std::move(focused)};
  }

  /// The offer, or what the budget leaves of it.
  Step plan(const Offer& offer) {
    expected_ = 0;
    if (offer.view) {
      Planner planner(run_, *offer.view, caution_);
      if (offer.peeling > 0) {
        if (std::optional<RoundPlan> plan = chorus_.next(offer.peeling)) return std::move(*plan);
      }
      double allowance =
          std::min(run_.allowance(), offer.spares == infinity ? offer.samples : infinity);
      while (const auto choice = planner.choose(allowance)) {
        allowance = 0.8 * std::min(allowance, tuning::overrun * choice->cost);
        RoundPlan plan = planner.build(*choice);
        expected_ = choice->targets;
        if (plan.cost() <= run_.allowance()) return plan;
      }
    } else if (Step step = plan_census(run_, offer.samples, offer.thorough);
               std::holds_alternative<RoundPlan>(step)) {
      return step;
    }
    // Plain samples still improve a connected spectrum, and a last few tell its error.
    const double rest = 0.99 * run_.allowance() - 1.4 * tuning::held_out;
    const bool worthwhile = refiner_.wants_samples() && run_.options.max_samples;
    double bins = std::max(rest, tuning::held_out);
    while (worthwhile && bins >= tuning::held_out) {
      Step step = plan_census(run_, std::exchange(bins, bins / 2), true);
      if (std::holds_alternative<RoundPlan>(step)) return step;
    }
    return run_.unaffordable(offer.samples);
  }

  /// Whether the dense FFT is the cheaper way, if sampling takes this much more. What is spent
  /// counts too, which bounds the loss at a factor of two. No census can be larger than the grid.
  [[nodiscard]] bool dense_pays(double to_go) const {
    if (!run_.band.grid() || (leaking_ && run_.band.size() > tuning::dense_if_leaking))
      return false;
    if (run_.store.fixed() && !run_.dense_fits(run_.store.bytes())) return false;
    const double dense = run_.band.size() * passes_needed(run_.seen);
    const bool cheaper = (run_.spent() + to_go) * run_.prices.dense_ratio() >= dense;
    const double unpaid = dense - run_.band.size() + run_.cost_of_grid();
    return (cheaper || to_go >= run_.band.size()) && unpaid <= run_.allowance();
  }

  /// Leakage has no floor. Without a goal, chance would decide whether its tail passes for noise or
  /// is followed to the dense FFT, so the size of the array does.
  void notice_leakage() {
    Options& goal = run_.options;
    if (!run_.store.fixed() || approximates(goal) || goal.sparsity || goal.min_amplitude ||
        goal.noise || leaking_)
      return;
    const double largest = leaking_amplitude(run_.fit.modes(), run_.band);
    leaking_ = largest > 0;
    if (!leaking_ || run_.band.size() <= tuning::dense_if_leaking) return;
    goal.min_amplitude = std::max(tuning::leakage_share * largest,
                                  standard::amplitude_share * std::sqrt(view_.census.total));
    run_.reweigh();
  }

  /// Rounds fail because modes collide, because the census misled, because the noise is worse than
  /// it seemed, or because the frequencies are not of the kind that the code can spell.
  void learn(const Round& round, const Peeled& peeled) {
    const bool grid = run_.band.grid();
    caution_.thorough |= grid && !round.hash().windowed() && !run_.band.has_many_subgroups();
    // In a crowded census, peaks are sums of modes and promise more than a round can deliver.
    if (!view_.resolved && !refiner_.connected() &&
        as_real(peeled.added) < tuning::misled * expected_ &&
        tuning::sharper * view_.census.bins < std::min(2 * round.plan().cost(), tuning::patience)) {
      owed_census_ = tuning::sharper;
    } else if (view_.varying > found_) {
      barren_ = 0;
      caution_.relax(peeled.unreadable < peeled.added);
    } else if (view_.targets > 0) {
      run_.fit.modes().pardon();
      caution_.thorough = true;
      caution_.widen_margin(view_.exact());
      const bool misspelt = ++barren_ >= 2 && peeled.unreadable > 0;
      if (misspelt && run_.options.max_order && !std::exchange(caution_.any_order, true)) {
        barren_ = 0;
      } else if (misspelt && !grid) {
        caution_.widen_band();
      } else {
        caution_.enlarge(peeled.unreadable == 0);
      }
      if (barren_ % 2 == 0 || grid) owed_census_ = grid && barren_ < 3 ? 1 : tuning::closer;
    }
  }

  Recovery& run_;
  const Assessment& view_;
  Refiner refiner_;
  Chorus chorus_;
  Caution caution_;
  double expected_ = 0;     // the modes that the last round was planned for
  double owed_census_ = 0;  // its size over the last one's, if that has misled a round
  size_t found_ = 0;        // the most modes held so far, so that churn does not count as progress
  int barren_ = 0;          // rounds in a row that found nothing
  int looks_ = 0;           // censuses since the last round that showed something to chase
  bool leaking_ = false;    // an array has tones between its bins, and no goal
  bool growing_ = false;    // the last samples turned up neighbours
};

}  // namespace msfft::detail
