// The adaptive method. A spectrum of the residual shows how many modes are missing and how large
// they are, and a round is planned to read them. The stopping rule says which of the two is needed.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "msfft/lattice/check/dense_result.hpp"
#include "msfft/lattice/expected.hpp"
#include "msfft/lattice/joint/decoder.hpp"
#include "msfft/lattice/planner.hpp"
#include "msfft/lattice/refine.hpp"
#include "msfft/lattice/whole_band.hpp"

namespace msfft::detail {

class AdaptiveMethod {
 public:
  explicit AdaptiveMethod(LatticeRun& run)
      : run_(run),
        state_(run.state),
        hashes_(run),
        refiner_(run),
        joint_(run),
        whole_(run),
        expected_(run) {}

  Step next() { return step_for(decide()); }

  /// The same beside another method, which lowers the squared error by the share `rate` with each
  /// sample. Nothing if that is the faster one.
  std::optional<Step> next_if_faster(double rate) {
    const Decision decision = decide();
    if (rate == 0 || decision.ending || decision.probe || !state_.has_spectrum())
      return step_for(decision);
    // Rounds finish a sparse spectrum, unless as many samples would lower the other method's
    // squared error by a factor of e.
    if (run_.is_sparse()) {
      const bool dear = decision.need == Need::modes && rate * cost_of_peeling(state_) > 1;
      return dear ? std::nullopt : std::optional(step_for(decision));
    }
    if (decision.need != Need::modes || gives_up(decision)) return std::nullopt;
    // A small round can read the largest peaks, if it takes the others for noise.
    Assessment largest = focus(state_, state_.spectrum.peaks.front() / 2);
    const double gain = -std::log1p(-std::min(largest.spectrum.peak_share(), 0.99));
    const Offer offer = round_for(std::move(largest));
    if (offer.samples > run_.allowance() / 2 || gain < rate * offer.samples) return std::nullopt;
    return plan(offer);
  }

  [[nodiscard]] bool took_whole_band() const { return whole_.taken(); }

  ExpectedModes& expected() { return expected_; }

  /// For an array whose dense FFT would return every coefficient.
  void forbid_whole_band() { whole_.forbidden = true; }

  /// `explained`: a series with few modes seems to hold all of f.
  std::optional<RoundPlan> whole_band_instead_of(double samples, bool explained) {
    return whole_.beats(samples, samples, explained) ? std::optional(whole_.plan()) : std::nullopt;
  }

  /// `own`: the round is the one that was asked for, not a stored one.
  void absorb(Round& round, bool own) {
    if (whole_.absorb(round)) return;
    switch (round.plan().layout) {
      case Layout::points: run_.reweigh(); return;
      case Layout::whole:
        expected_.release();
        rework();
        return;
      case Layout::spectrum:
        if (expected_.absorb_spectrum()) return;
        run_.reassess();
        spectrum_due_ = 0;
        // Outliers would pass for noise that drowns the modes. They are replaced first.
        if (run_.store.replaced() > 0 && has_spikes(round, run_.fit)) return;
        break;
      case Layout::ladder:
        if (expected_.sampling() ||
            run_.fit.samples() + round.plan().cost() >= run_.fit.series_worth())
          expected_.release();
        if (joint_.takes(round)) {
          if (!joint_.read(own)) return;
          break;
        }
        const Peeled peeled = refiner_.read(round);
        if (expected_.holding() && peeled.changed) expected_.solve();
        if (own) learn(round, peeled);
    }
    neighbours_pay_ = refiner_.settle();
    if (!run_.trusts_series()) expected_.release();
    most_found_ = std::max(most_found_, state_.varying);
  }

  /// Puts a series in place of the modes. It was fitted to all samples, which lie at `points`.
  void adopt(const std::vector<FittedMode>& series, double points) {
    expected_.release();
    run_.drop_spectrum();
    run_.fit.replace(series, points);
    run_.reassess();
    most_found_ = state_.varying;
    spectrum_due_ = 0;
  }

  Result finish(const Ending& ending) {
    const std::vector<Round*> wholes = run_.store.all(Layout::whole);
    if (wholes.empty() || !is_converged(ending.status)) return run_.result(ending);
    auto [spectrum, between] = mean_spectrum(wholes, run_.fit.modes());
    return result_of_table(run_.seen, Table(run_.band, spectrum.data()), run_.store.passes(),
                           between);
  }

  double loosest_tolerance(const Hash& hash) {
    return state_.spectrum.peaks.empty() ? infinity
                                         : Planner(run_, state_, {}).loosest_tolerance(hash);
  }

 private:
  /// A spectrum with `samples` bins or, if there is a `target`, a round for the peaks that it
  /// shows.
  struct Offer {
    double samples;
    /// On a grid: the spectrum's hash must have no blind spots, which makes it slower.
    bool thorough = true;
    std::optional<Assessment> target = std::nullopt;
  };

  Decision decide() {
    return run_.decide([&] { return empty_rounds_ > 0 || joint_.suspects_outliers(); },
                       [&] {
                         if (expected_.holding()) {
                           expected_.solve();
                         } else if (!whole_.taken()) {
                           run_.fit.distrust_series();
                         }
                         rework();
                       });
  }

  Step step_for(const Decision& decision) {
    const bool explained =
        (run_.fit.series_samples > 0 || expected_.sampling()) && !state_.has_spectrum();
    if (decision.need == Need::passes)
      return run_.affordable(
          RoundPlan::of_whole_grid(run_.band, static_cast<size_t>(decision.size)));
    if (decision.probe) {
      Step step = run_.plan_probe(*decision.probe);
      const auto* probe = std::get_if<RoundPlan>(&step);
      const double cost = probe != nullptr ? probe->cost() : run_.allowance();
      return whole_.beats(cost, cost, explained) ? whole_.plan() : step;
    }
    if (decision.ending) return run_.measure_before(*decision.ending);
    if (std::optional<Ending> ending = gives_up(decision)) return *ending;
    const Offer offer = offer_for(decision);
    // A spectrum that may show nothing is likely to be followed by a larger one.
    double to_go =
        offer.samples * (decision.blind ? tuning::spectrum_growth(run_.store.is_array()) : 1);
    if (expected_.sampling()) to_go = std::max(to_go, expected_.bins_needed() - run_.spent());
    return whole_.beats(offer.samples, to_go, explained) ? whole_.plan() : plan(offer);
  }

  [[nodiscard]] std::optional<Ending> gives_up(const Decision& decision) const {
    const Options& goal = run_.options;
    // The edge of a region that fails is a jump too. More modes would only trace it.
    const bool jumps = state_.jump > 0 || run_.seen.fails_in_a_region();
    if (decision.need == Need::modes &&
        empty_rounds_ >= tuning::most_empty_rounds / (jumps ? 2 : 1))
      return run_.stalled(messages::unreadable);
    const bool chasing = decision.need == Need::modes && !state_.resolved && state_.cutoff == 0;
    const bool approximating = goal.max_samples || (!jumps && has_goal(goal));
    if (!decision.blind && (!chasing || approximating)) return std::nullopt;

    // Without a goal, a spectrum that only decays would be followed down to rounding error.
    double patience =
        std::max({(chasing ? 2 : 1) * tuning::patience, 2 * as_real(goal.sparsity.value_or(0)),
                  as_real(goal.max_samples.value_or(0))});
    if (!approximating && refiner_.connected()) patience = tuning::patience_if_connected;
    if (!approximating && (jumps || !state_.outside.empty()))
      patience = tuning::patience_if_spilling;
    if (state_.spectrum.bins <= patience) return std::nullopt;
    return run_.stalled(state_.noise_unconfirmed && state_.varying == 0
                            ? messages::unexplained(goal)
                            : messages::not_sparse(goal));
  }

  Offer offer_for(const Decision& decision) {
    if (!state_.has_spectrum()) {
      if (expected_.sampling()) return {expected_.next_bins(), run_.fit.series_samples > 0};
      if (run_.store.is_array()) return {whiteness_spectrum(run_.seen), false};
      // Too few bins cannot fill the gaps of failed runs, whose leakage would pass for modes.
      const double bins =
          tuning::first_spectrum / square(std::max(1 - run_.sampler.failed_share(), 0.25));
      return {std::max(bins, tuning::look_share * run_.fit.series_samples),
              run_.fit.series_samples > 0};
    }
    if (decision.need == Need::samples) return {decision.size};
    if (decision.need == Need::spectrum) {
      // A subgroup is quicker to read, and will do to look through plain noise.
      const bool plain_noise =
          decision.blind && state_.varying == 0 && state_.resolved && !state_.rounding;
      return {run_.bins_for(decision), !plain_noise || caution_.thorough};
    }
    if (spectrum_due_ > 0) return {spectrum_due_ * state_.spectrum.bins};
    return offer_for_modes();
  }

  /// A round, unless another spectrum would save more samples than it takes.
  Offer offer_for_modes() {
    const double bins = state_.spectrum.bins;
    Offer round =
        round_for(state_.resolved ? state_ : focus(state_, smallest_needed(state_, run_.options)));
    // While neighbours keep turning up, plain samples find them for less than a round would.
    if (neighbours_pay_ && round.samples > run_.spent() / 4)
      return {std::max(bins, run_.spent() / 3)};

    // A peak that barely clears the floor is dear to read, and may not be there. Nor may one that
    // is no larger than the errors of the known coefficients.
    const bool slight =
        state_.targets <= 2 && state_.spectrum.largest < 1.3 * state_.spectrum.certain;
    const bool faint = state_.resolved && (slight || state_.peaks_may_be_errors());
    const double sharper = (faint ? tuning::closer : tuning::sharper) * bins;
    const double saving =
        faint ? tuning::spectrum_saving * round.samples : saving_of_a_sharper_spectrum(round);
    // Under the default budget, a peak that no round can afford is worth a closer look.
    const bool hopeless = round.samples == infinity ||
                          (round.samples > run_.allowance() && !run_.options.max_samples);
    if (sharper < run_.allowance() && (hopeless || sharper < saving))
      return {sharper, faint || caution_.thorough};
    return round;
  }

  /// It may show that far cheaper rounds will do, unless their noise is mostly peaks that this one
  /// has resolved already.
  [[nodiscard]] double saving_of_a_sharper_spectrum(const Offer& round) const {
    const ResidualSpectrum& spectrum = state_.spectrum;
    // A few more bins let the search for neighbours start from the origin.
    const double enough = std::max(300.0, 4 * as_real(run_.band.dim()));
    if (refiner_.wants_samples() && state_.decaying() &&
        spectrum.bins < std::min(enough, run_.allowance() / 10))
      return infinity;
    if (state_.resolved || !round.target || round.target->spectrum.floor > 3 * spectrum.floor)
      return 0;
    const double missing = as_real(run_.seen.sparsity()) - as_real(state_.inside.size());
    const double rounds = std::min(1 / std::max(spectrum.peak_share(), 0.05),
                                   std::max(1.0, missing / as_real(state_.targets)));
    return tuning::spectrum_saving * std::min(rounds * round.samples, run_.allowance());
  }

  /// Its samples are infinite if no round can read a peak.
  Offer round_for(Assessment target) {
    const std::optional<Planner::Choice> choice = Planner(run_, target, caution_).choose(infinity);
    return {choice ? choice->cost : infinity, true, std::move(target)};
  }

  /// About the samples that rounds would take for all the target's peaks.
  double cost_of_peeling(const Assessment& target) {
    const Planner planner(run_, target, caution_);
    const std::optional<Planner::Choice> choice = planner.choose(infinity);
    return choice ? planner.cost_of_all(*choice) : 0;
  }

  /// The offer, or what the budget leaves of it.
  Step plan(const Offer& offer) {
    if (offer.target) {
      if (std::optional<RoundPlan> plan =
              joint_.is_possible() ? joint_.next(cost_of_peeling(*offer.target)) : std::nullopt)
        return std::move(*plan);
      const Planner planner(run_, *offer.target, caution_);
      for (double most = run_.allowance(); const auto choice = planner.choose(most);) {
        most = 0.8 * std::min(most, tuning::overrun * choice->cost);
        RoundPlan plan =
            planner.build(*choice, hashes_.draw(Layout::ladder, choice->bins, caution_.thorough));
        if (run_.can_afford(plan.cost())) return plan;
      }
    } else if (std::optional<RoundPlan> plan = hashes_.spectrum(offer.samples, offer.thorough)) {
      return std::move(*plan);
    }
    // Plain samples still improve a connected spectrum, and a last few tell its error.
    const bool worthwhile =
        refiner_.wants_samples() && run_.options.max_samples && !run_.has_all_values();
    double bins =
        std::max(0.99 * run_.allowance() - 1.4 * tuning::last_spectrum, tuning::last_spectrum);
    while (worthwhile && bins >= tuning::last_spectrum) {
      if (std::optional<RoundPlan> plan = hashes_.spectrum(bins, true)) return std::move(*plan);
      bins /= 2;
    }
    return run_.unaffordable(offer.samples);
  }

  /// Rounds fail because modes collide, because the noise is worse than it seemed, or because the
  /// frequencies are not of the kind that the code can read.
  void learn(const Round& round, const Peeled& peeled) {
    const bool grid = run_.band.grid();
    caution_.thorough |= grid && !round.hash().windowed() && !run_.band.has_many_subgroups();
    if (state_.varying > most_found_) {
      empty_rounds_ = 0;
      caution_.relax(peeled.unreadable < peeled.added);
    } else if (state_.targets > 0) {
      run_.fit.modes().pardon();
      caution_.thorough = true;
      caution_.widen_margin(state_.exact());
      const bool wrong_code = ++empty_rounds_ >= 2 && peeled.unreadable > 0;
      if (wrong_code && run_.options.max_order && !std::exchange(caution_.any_order, true)) {
        empty_rounds_ = 0;
      } else if (wrong_code && !grid) {
        caution_.widen_band();
      } else {
        caution_.enlarge(peeled.unreadable == 0);
      }
      if (empty_rounds_ % 2 == 0 || grid)
        spectrum_due_ = grid && empty_rounds_ < 3 ? 1 : tuning::closer;
    }
  }

  /// Goes over the samples again, since outliers have been replaced or a whole grid has come in.
  void rework() {
    const std::vector<Round*> wholes = run_.store.all(Layout::whole);
    run_.catch_up(wholes);
    if (!wholes.empty()) adopt_peaks(*wholes.back(), run_.band, run_.fit);
    run_.reassess();
    if (!wholes.empty()) return;
    run_.fit.modes().pardon();
    joint_.rework();
    refiner_.polish();
    refiner_.settle();
    caution_ = {};
    spectrum_due_ = 0;
    empty_rounds_ = 0;
  }

  LatticeRun& run_;
  const Assessment& state_;
  HashSource hashes_;
  Refiner refiner_;
  JointDecoder joint_;
  WholeBand whole_;
  ExpectedModes expected_;
  Caution caution_;
  double spectrum_due_ = 0;      // its size over the last one's, after an empty round
  size_t most_found_ = 0;        // The highest count so far. Only exceeding it is progress.
  int empty_rounds_ = 0;         // in a row
  bool neighbours_pay_ = false;  // the last samples turned up neighbours of known modes
};

}  // namespace msfft::detail
