// What surrounds the rounds of lattice/paper.hpp, none of which is in the paper: the check of the
// answer, what changes after a round that finds nothing, and the rounds of earlier calls.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "msfft/lattice/loop.hpp"
#include "msfft/lattice/paper.hpp"

namespace msfft::detail {

class PaperRun final : public Method {
 public:
  PaperRun(LatticeRun& run, const PaperMethod& method)
      : run_(run), state_(run.state), paper_(run, method) {}

  /// Line 2. The paper stops at s modes. Here the residual's spectrum then says whether any remain.
  MSFFT_COLD void advance(bool /*replaying*/, const Take& take) override {
    const Decision decision = run_.decide(
        [&] { return empty_rounds_ > 0 && state_.has_spectrum(); }, [&] { reassess(); });
    const Round* taken = nullptr;
    if (std::optional<Step> step = instead_of_a_round(decision)) {
      taken = take(std::move(*step));
    } else {
      paper_round(run_, paper_, adjustments(), [&](RoundPlan plan) {
        Round* round = take(or_first_spectrum(run_.affordable(std::move(plan)), decision));
        taken = round;
        return round != nullptr && round->is(Layout::ladder) ? round : nullptr;
      });
    }
    if (taken == nullptr) return;
    if (!note_progress() && taken->is(Layout::ladder)) ++empty_rounds_;
  }

  /// A stored round may have been planned for any number of modes, so all its bins are read. One of
  /// another method has other rows than the vote expects, and has check rows instead.
  void replay(Round& round) override {
    if (round.is(Layout::ladder)) {
      const RoundPlan& plan = round.plan();
      const bool votes =
          plan.checks.empty() && plan.references == 1 && round.rows() == paper_.rows();
      const double tau = vote_threshold(run_, paper_, as_real(round.bins()), adjustments());
      run_.catch_up({&round});
      const auto bins = largest_bins(round, plan.code ? round.bins() : 0, paper_.a_min);
      const auto read = [&](BinReader& reader, size_t bin) -> std::optional<Candidate> {
        if (!votes) return reader.read_checked(round, bin);
        if (!passes_vote(round.bin(bin), paper_, tau)) return std::nullopt;
        return read_frequency(reader, round, bin, paper_, tau);
      };
      add_modes(run_, paper_, round, read_each(run_.pool, round, bins, read));
      ++paper_.i;
    }
    note_progress();
  }

  Result finish(const Ending& ending) override { return run_.result(ending); }

 private:
  /// A probe, a spectrum or an ending. Nothing if it is time for a round.
  MSFFT_COLD std::optional<Step> instead_of_a_round(const Decision& decision) {
    if (decision.ending) return run_.measure_before(*decision.ending);
    if (decision.probe) return run_.plan_probe(*decision.probe);
    if (empty_rounds_ >= tuning::paper::most_empty_rounds) {
      return run_.stalled(
          text("What is left fails the vote or cannot be read. Check bandwidth and period, and"
               " that noise and min_amplitude are right: the noise measures ",
               run_.probes.sigma, "."));
    }
    if (!seeks_the_first_modes() && decision.need != Need::modes) return plan_spectrum(decision);
    // A lattice that cannot fit may be too large to find a prime for.
    const double size = std::ceil(
        paper_lattice_size(run_.options, paper_.method, missing_modes(run_, adjustments())));
    if (run_.can_afford(size)) return std::nullopt;
    return or_first_spectrum(run_.unaffordable(size * as_real(paper_.rows())), decision);
  }

  /// Until the first check, rounds go on while fewer than s modes are known and more may come.
  [[nodiscard]] bool seeks_the_first_modes() const {
    return !state_.has_spectrum() && missing_modes(run_, {}) > 0 && !paper_.all_bins_empty &&
           empty_rounds_ < tuning::paper::empty_rounds_before_a_check;
  }

  /// Empty rounds in a row mean that more modes collide than were expected, or that they are
  /// structured, and so collide in every projection onto a block.
  [[nodiscard]] Adjustments adjustments() const {
    namespace tuned = tuning::paper;
    const int repeats = std::max(0, empty_rounds_ - 1);
    return {
        std::pow(tuned::growth, repeats), tuned::prime_step * repeats,
        empty_rounds_ > 0 || tilts_that_helped_ >= tuned::tilts_to_keep_tilting,
        std::min(tuned::least_tau * std::pow(tuned::tau_growth, empty_rounds_), tuned::most_tau)};
  }

  /// Takes in a new request. Returns whether more modes are known than ever before.
  bool note_progress() {
    reassess();
    if (state_.inside.size() <= most_found_) return false;
    most_found_ = state_.inside.size();
    tilts_that_helped_ += empty_rounds_ > 0 ? 1 : 0;
    empty_rounds_ = 0;
    return true;
  }

  /// A run that cannot afford a round still checks the modes that it has.
  MSFFT_COLD Step or_first_spectrum(Step round, const Decision& decision) {
    if (state_.has_spectrum() || std::holds_alternative<RoundPlan>(round)) return round;
    return plan_spectrum(decision);
  }

  MSFFT_COLD Step plan_spectrum(const Decision& decision) {
    if (decision.blind && state_.spectrum.bins > tuning::patience)
      return run_.stalled(messages::not_sparse(run_.options));
    const double bins = state_.has_spectrum() ? run_.bins_for(decision) : tuning::least_spectrum;
    if (!run_.can_afford_spectrum(bins)) return run_.unaffordable(bins);
    return run_.affordable(
        {Layout::spectrum, run_.draw_lattice(bins), run_.band.random_point(run_.random)});
  }

  /// The spectrum's peaks leave out the constant, so that is read here.
  void reassess() {
    run_.reassess();
    const ResidualSpectrum& spectrum = state_.spectrum;
    const double chance = standard::significance * std::sqrt(spectrum.total / spectrum.resolution);
    if (state_.has_spectrum() && std::abs(spectrum.offset) > std::max(chance, state_.artefact))
      run_.recentre();
  }

  LatticeRun& run_;
  const Assessment& state_;
  PaperState paper_;
  size_t most_found_ = 0;  // The highest count so far. Only exceeding it is progress.
  int empty_rounds_ = 0;   // in a row
  int tilts_that_helped_ = 0;
};

/// The paper knows a_min, reads each coefficient once, and finds the constant like any other mode.
inline Conventions paper_conventions() {
  Conventions conventions;
  conventions.min_amplitude = default_a_min;
  conventions.kept_share = a_min_share;
  conventions.refits = false;
  conventions.starts_from_the_mean = false;
  return conventions;
}

/// options.paper must be set.
MSFFT_COLD inline Result run_paper(Oracle oracle, const Options& options) {
  LatticeRun run(std::move(oracle), options, false, paper_conventions());
  PaperRun method(run, options.paper.value_or(PaperMethod{}));
  return Loop(run).run(method);
}

}  // namespace msfft::detail
