// Gets the most from the samples at hand: peels, refits, and tests neighbours.
#pragma once

#include <utility>
#include <vector>

#include "msfft/lattice/run.hpp"
#include "msfft/lattice/solve/neighbours.hpp"

namespace msfft::detail {

class Refiner {
 public:
  explicit Refiner(LatticeRun& run)
      : run_(run), state_(run.state), neighbours_(run.band, run.fit) {}

  /// Whether the spectrum has neighbours worth testing.
  [[nodiscard]] bool connected() const { return connected_; }
  /// Whether plain samples are worth having, to test neighbours on.
  [[nodiscard]] bool wants_samples() const {
    return may_search() && (connected_ || state_.decaying());
  }

  Peeled read(Round& round) {
    run_.fit.use(round);
    if (!round.failed().empty()) run_.reassess();
    const Peeled peeled = peel_all();
    run_.reassess();
    // Short signatures leave coefficient errors that are large enough to hide other modes.
    if (peeled.added == 0 || peeled.corrected > 0 || !state_.resolved || !round.failed().empty() ||
        (round.rows() < 32 && !run_.store.is_array()))
      polish();
    return peeled;
  }

  /// Works until nothing more is to be had. Returns whether testing neighbours paid.
  bool settle() {
    bool paid = false;
    for (bool again = state_.has_spectrum(); again;) {
      const bool imprecise = state_.quiet() ? state_.has_imprecise_mode && !state_.meets_tol
                                            : state_.peaks_may_be_errors();
      if (imprecise || wants_samples() || (state_.quiet() && state_.resolved && small_fit()))
        use_old(Layout::spectrum);
      // Modes that are still missing would bias a fit to the crowded bins of a line.
      if (state_.quiet()) use_old(Layout::ladder);
      const size_t known = state_.varying;
      again = searched_ < run_.fit.samples() && search_neighbours();
      paid = paid || as_real(state_.varying) > 1.02 * as_real(known);
      if (again || polished_ == run_.fit.samples() || !(state_.quiet() || imprecise)) continue;
      polish();
      again = true;
    }
    if (state_.has_spectrum() && run_.fit.evidence() < state_.spectrum.bins) run_.recentre();
    return paid;
  }

  /// Refits and peels until the coefficients stop moving.
  void polish() {
    polished_ = run_.fit.samples();
    if (polished_ == 0 || state_.spectrum.total == 0) return;
    for (int sweep = 0; sweep < (run_.fit.overlap > 0.3 ? 80 : 30); ++sweep) {
      const double total = state_.spectrum.total;
      const bool array = run_.store.is_array();
      // For an array, refitting every mode would take a third of the time, to about halve the
      // errors.
      const bool hurry = array && !state_.rounding && state_.resolved && state_.targets == 0;
      const double step =
          refit(run_.fit, background(), hurry ? 10 * state_.spectrum.floor / polished_ : 0,
                run_.trusts_series());
      run_.reassess();
      const bool finished = state_.resolved && state_.targets == 0;
      if (!finished && peel_all().changed) {
        const size_t known = state_.varying;
        run_.reassess();
        if (state_.varying != known) continue;
      }
      const bool falling = state_.spectrum.total < 0.8 * total;
      if (!finished && (step < 3 || (!falling && sweep >= 2))) break;
      // The first sweep moves each coefficient from one bin's estimate to all rounds', and usually
      // leaves nothing for a second. Modes that share most of their rows take many small steps.
      const bool creeping = connected_ || run_.fit.overlap > 0.15 || run_.sampler.failed() > 0;
      double settled = array ? 50 : 15;
      if (sweep > 0 || falling) settled = 3;
      if (finished && step < (creeping ? 0.2 : settled)) break;
    }
  }

 private:
  /// An array's entries are cheaper than the search. And where f fails in a whole region, a mode
  /// cannot be told from its neighbours.
  [[nodiscard]] bool may_search() const {
    return !run_.store.is_array() && !run_.seen.fails_in_a_region();
  }

  [[nodiscard]] Background background() const {
    Background background = state_.background();
    // A goal is to be met with modes that are certain: a loose fit can meet it at the samples
    // alone.
    const bool budget_alone = run_.options.max_samples && !has_goal(run_.options);
    background.is_a_tail = connected_ && !state_.resolved && budget_alone;
    return background;
  }

  Peeled peel_all() { return peel(run_.fit, state_.spectrum.floor, state_.artefact / 4); }

  /// Whether the spectra would add much to the rounds' samples, and are worth the arithmetic.
  [[nodiscard]] bool small_fit() const {
    return !run_.store.is_array() && !state_.rounding &&
           run_.fit.samples() < 2 * state_.spectrum.bins;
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
    const bool done =
        state_.resolved && (state_.targets == 0 || state_.rounding ||
                            state_.spectrum.peaks[state_.targets / 2] > state_.noise / 2);
    // While the values are kept, whoever fitted the series can find its neighbours for less.
    const bool fitted = run_.trusts_series() && run_.has_all_values();
    if (done || fitted || !may_search() || run_.fit.rounds().size() < 2) return false;
    connected_ = connected_ || neighbours_.promising(state_.spectrum.largest);
    // The spectrum of a smooth function grows from the origin, so there is a place to start even
    // before any mode is read.
    if (!connected_ && (!state_.decaying() || searched_ < as_real(run_.band.dim()))) return false;
    if (polished_ < searched_) polish();
    const double smallest = std::max(state_.artefact, run_.options.min_amplitude.value_or(0) / 4);
    const double total = state_.spectrum.total;
    const std::vector<size_t> added = neighbours_.search(background(), smallest, !connected_);
    if (added.empty()) return false;
    run_.reassess();
    polish();
    if (state_.spectrum.total > 1.05 * total) {  // they fit the kept rounds, but not f
      std::vector<Change> undo;
      undo.reserve(added.size());
      for (const size_t i : added) undo.push_back({i, -run_.fit.modes()[i].coefficient});
      run_.fit.apply(undo);
      polish();
      return false;
    }
    if (state_.spectrum.total < 0.9 * total) searched_ = 0;
    return searched_ == 0;
  }

  LatticeRun& run_;
  const Assessment& state_;
  NeighbourSearch neighbours_;
  double polished_ = 0;  // the fit's samples when the coefficients were last refitted
  double searched_ = 0;  // the same when neighbours were last tested
  bool connected_ = false;
};

}  // namespace msfft::detail
