// Gets the most from the samples at hand: peels, refits, and tests neighbours.
#pragma once

#include <utility>
#include <vector>

#include "msfft/schedule/recovery.hpp"
#include "msfft/solve/neighbours.hpp"

namespace msfft::detail {

class Refiner {
 public:
  explicit Refiner(Recovery& run) : run_(run), view_(run.view), neighbours_(run.band, run.fit) {}

  /// Whether the spectrum has neighbours worth testing.
  [[nodiscard]] bool connected() const { return connected_; }
  /// Whether plain samples are worth having, to test neighbours on.
  [[nodiscard]] bool wants_samples() const {
    return run_.prices.affords(NeighbourSearch::effort) && (connected_ || view_.decaying());
  }

  Peeled read(Round& round) {
    run_.fit.use(round);
    if (!round.failed().empty()) run_.reassess();
    const Peeled peeled = peel_all();
    run_.reassess();
    // Short signatures leave coefficient errors that are large enough to hide other modes.
    if (peeled.added == 0 || peeled.corrected > 0 || !view_.resolved || !round.failed().empty() ||
        (round.rows() < 32 && !run_.prices.thrifty()))
      polish();
    return peeled;
  }

  /// Works until nothing more is to be had. Returns whether testing neighbours paid.
  bool settle() {
    bool paid = false;
    for (bool again = view_.has_census(); again;) {
      const bool imprecise =
          view_.quiet() ? view_.vague && !view_.meets_tol : view_.peaks_may_be_errors();
      if (imprecise || wants_samples() || (view_.quiet() && view_.resolved && small_fit()))
        use_old(Layout::census);
      // Modes that are still missing would bias a fit to the crowded bins of a line.
      if (view_.quiet()) use_old(Layout::ladder);
      const size_t known = view_.varying;
      again = searched_ < run_.fit.samples() && search_neighbours();
      paid = paid || as_real(view_.varying) > 1.02 * as_real(known);
      if (again || polished_ == run_.fit.samples() || !(view_.quiet() || imprecise)) continue;
      polish();
      again = true;
    }
    if (view_.has_census() && run_.fit.evidence() < view_.census.bins) run_.recentre();
    return paid;
  }

  /// Refits and peels until the coefficients stop moving.
  void polish() {
    polished_ = run_.fit.samples();
    if (polished_ == 0 || view_.census.total == 0) return;
    for (int sweep = 0; sweep < (run_.fit.overlap > 0.3 ? 80 : 30); ++sweep) {
      const double total = view_.census.total;
      const bool thrifty = run_.prices.thrifty();
      // For an array, refitting every mode would take a third of the time, to about halve the
      // errors.
      const bool hurry = thrifty && !view_.rounding && view_.resolved && view_.targets == 0;
      const double step =
          refit(run_.fit, view_.background(), hurry ? 10 * view_.census.floor / polished_ : 0,
                run_.trusts_growth());
      run_.reassess();
      const bool finished = view_.resolved && view_.targets == 0;
      if (!finished && peel_all().changed) {
        const size_t known = view_.varying;
        run_.reassess();
        if (view_.varying != known) continue;
      }
      const bool falling = view_.census.total < 0.8 * total;
      if (!finished && (step < 3 || (!falling && sweep >= 2))) break;
      // The first sweep moves each coefficient from one bin's estimate to all rounds', and usually
      // leaves nothing for a second. Modes that share most of their rows take many small steps.
      const bool creeping = connected_ || run_.fit.overlap > 0.15 || run_.sampler.failed() > 0;
      double settled = thrifty ? 50 : 15;
      if (sweep > 0 || falling) settled = 3;
      if (finished && step < (creeping ? 0.2 : settled)) break;
    }
  }

 private:
  Peeled peel_all() { return peel(run_.fit, view_.census.floor, view_.artefact / 4); }

  /// Whether the censuses would add much to the rounds' samples, and are worth the arithmetic.
  [[nodiscard]] bool small_fit() const {
    return !run_.prices.thrifty() && !view_.rounding && run_.fit.samples() < 2 * view_.census.bins;
  }

  void use_old(Layout layout) {
    for (Round* round : run_.store.all(layout)) {
      if (round->subtracted) run_.fit.use(*round);
    }
  }

  /// Returns whether the fit improved by enough to search again.
  bool search_neighbours() {
    searched_ = run_.fit.samples();
    // Modes that stand well above the noise are cheap to read, and reading is the safer way.
    const bool done = view_.resolved && (view_.targets == 0 || view_.rounding ||
                                         view_.census.peaks[view_.targets / 2] > view_.noise / 2);
    const bool growing = run_.trusts_growth() && run_.spent() < run_.points_for_growth();
    if (done || growing || !run_.prices.affords(NeighbourSearch::effort) ||
        run_.fit.rounds().size() < 2)
      return false;
    connected_ = connected_ || neighbours_.promising(view_.census.largest);
    // The spectrum of a smooth function grows from the origin, so there is a place to start even
    // before any mode is read.
    if (!connected_ && (!view_.decaying() || searched_ < as_real(run_.band.dim()))) return false;
    if (polished_ < searched_) polish();
    const double smallest = std::max(view_.artefact, run_.options.min_amplitude.value_or(0) / 4);
    const double total = view_.census.total;
    const std::vector<size_t> added = neighbours_.search(view_.background(), smallest, !connected_);
    if (added.empty()) return false;
    run_.reassess();
    polish();
    if (view_.census.total > 1.05 * total) {  // they fit the kept rounds, but not f
      std::vector<Change> undo;
      undo.reserve(added.size());
      for (const size_t i : added) undo.push_back({i, -run_.fit.modes()[i].coefficient});
      run_.fit.apply(undo);
      polish();
      return false;
    }
    if (view_.census.total < 0.9 * total) searched_ = 0;
    return searched_ == 0;
  }

  Recovery& run_;
  const Assessment& view_;
  NeighbourSearch neighbours_;
  double polished_ = 0;  // the fit's samples when the coefficients were last refitted...
  double searched_ = 0;  // ...and when neighbours were last tested
  bool connected_ = false;
};

}  // namespace msfft::detail
