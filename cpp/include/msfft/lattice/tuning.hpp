// The tuned choices of the lattice methods. They trade samples against time and against the number
// of rounds. None bears on whether a success is true: see core/standards.hpp.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace msfft::detail::tuning {

/// A sample takes this much memory while it is transformed, and a bin of a spectrum that much.
inline constexpr double bytes_in_flight = 32;
inline constexpr double bytes_in_spectrum = 256;

// Spectra of the residual.

/// A smaller first spectrum would know its floor too roughly, and a later one could not confirm a
/// success.
inline constexpr double first_spectrum = 61;
inline constexpr double least_spectrum = 127;
/// The first spectrum of what a series leaves has this share of the samples behind that series.
inline constexpr double look_share = 0.17;
/// What a budget keeps for a last spectrum, so that the result knows its error.
inline constexpr double last_spectrum = 250;
/// The factor from one spectrum to a sharper one, and to one that only takes a second look.
inline constexpr double sharper = 2.5;
inline constexpr double closer = 1.3;
/// The factor by which a spectrum grows when it has shown nothing.
inline double spectrum_growth(bool array) { return array ? 4 : sharper; }
/// The share of the rounds' samples that a sharper spectrum is expected to save.
inline constexpr double spectrum_saving = 0.15;
/// A spectrum is this much larger than the stopping rule asks, or that much through a window.
inline constexpr double spectrum_margin = 1.15;
inline constexpr double window_loss = 1.75;
/// A larger spectrum than this is reached in steps.
inline constexpr double large_spectrum = 4096;
/// Without a goal, the largest spectrum worth taking: in general, of a residual whose modes have
/// neighbours, and of one that reaches outside the band.
inline constexpr double patience = 0x1p18;
inline constexpr double patience_if_connected = 0x1p14;
inline constexpr double patience_if_spilling = 0x1p13;

// Rounds.

/// Two modes a bin makes the most of peeling. A grid's hashes are less random, and an array's
/// entries are cheaper than the arithmetic of more rounds.
inline double modes_for_a_bin(bool grid, bool array) {
  if (array) return 0.3;
  return grid ? 1.5 : 2;
}
/// The least bins of a round: in all, for each known mode, and for each missing one up to a small
/// round.
inline constexpr double fewest_bins = 5;
inline constexpr double bins_for_a_known_mode = 0.03;
inline constexpr double bins_for_a_few = 1.3;
inline constexpr double small_round = 17;
/// On a spectrum that decays, a round adds at least this share to the samples.
inline constexpr double least_step = 0.15;
/// A wrong reading passes the hash and the check rows once in two to this power.
inline constexpr double check_bits = 14;
/// The bins that peeling takes for each mode, in all its rounds.
inline constexpr double bins_for_a_mode = 1.4;
/// A round may take this many times the samples that it was estimated at.
inline constexpr double overrun = 1.1;
/// Rounds in a row that may find nothing.
inline constexpr int most_empty_rounds = 9;
/// Until the spectrum's floor is known, a sample in a round is worth this many scattered points.
inline constexpr double round_worth = 0.25;

namespace planner {

/// After a round that finds nothing, the margin on the phase error grows by a step, up to a limit.
/// Without noise both are larger. It shrinks again by the last factor with each round that reads
/// well.
inline constexpr double margin_step = 1.15;
inline constexpr double most_margin = 2;
inline constexpr double exact_margin_step = 4;
inline constexpr double most_exact_margin = 0x1p12;
inline constexpr double margin_relief = 1.1;
/// Without noise, that margin takes the tolerance to at most so many turns.
inline constexpr double most_exact_tolerance = 0.05;
/// The band to read grows in the same way, if lone modes cannot be read.
inline constexpr double widening_step = 8;
inline constexpr double most_widening = 0x1p12;
/// Otherwise the bins grow by this factor, or by the second if none held a lone mode.
inline constexpr double enlargement = 1.3;
inline constexpr double crowded_enlargement = 1.6;

/// Where runs fail, this share of the bins is to stay empty, plus so many times the share that
/// fails, up to a limit.
inline constexpr double empty_bins = 0.25;
inline constexpr double empty_bins_for_a_gap = 3;
inline constexpr double most_empty_bins = 0.6;

/// A round is tried for each of these shares of the targets, the largest first.
inline constexpr std::array target_shares{0.0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 1.0};
/// It is tried at so many sizes, each a step larger, or until the smallest target's phase error is
/// this many times under what a ladder bears.
inline constexpr int most_sizes = 150;
inline constexpr double size_step_up = 1.25;
inline constexpr double ample_clearance = 3;
/// If none fits the budget, it shrinks in steps, by at most this factor in all.
inline constexpr double size_step_down = 1.15;
inline constexpr double most_shrinking = 4;
/// The cost of all rounds is estimated from about so many targets, and the smallest take so many
/// rounds of their own.
inline constexpr std::size_t sampled_targets = 32;
inline constexpr double rounds_for_the_smallest = 2;

/// The unshifted rows under noise: of a syndrome code, and of ladders unless they have few rows.
inline constexpr std::size_t syndrome_references = 3;
inline constexpr std::size_t ladder_references = 2;
inline constexpr std::size_t few_rows = 8;
/// About the number of those and of the check rows.
inline constexpr double extra_rows = 4;

/// A code that bears more than this many times the planned error would let collisions pass.
inline constexpr double tolerance_slack = 8;
/// The factor on the tolerance for syndromes, and through a window, where it also has a floor.
inline constexpr double syndrome_margin = 1.2;
inline constexpr double window_tolerance_gain = 1.3;
inline constexpr double least_window_tolerance = 0.015;
/// A mode's bin may hold this many times its share of the rounding errors' power, but at most this
/// share of its amplitude.
inline constexpr double rounding_in_a_bin = 4;
inline constexpr double most_rounding = 0.05;
/// A row tells apart phases that are so many deviations apart. The margin for the worst row is
/// that for at least so many rows, times the last factor.
inline constexpr double deviations_for_a_digit = 7;
inline constexpr double least_rows = 60;
inline constexpr double rows_gain = 1.6;

}  // namespace planner

// The whole band.

/// It is taken once this share of it is spent without a sign that the spectrum is sparse.
inline constexpr double band_share = 0.3;
/// Off a grid it may have so many frequencies. Up to the second size, a budget that just covers it
/// is spent on it at once.
inline constexpr double largest_band = 0x1p16;
inline constexpr double small_band = 0x1p14;
/// An array's dense FFT takes this many entries in the time that one is sampled and decoded.
inline constexpr double dense_advantage = 8;
/// An array with tones between its bins gets the dense FFT up to this size. A larger one gets the
/// modes down to this share of the largest.
inline constexpr double dense_if_leaking = 0x1p20;
inline constexpr double leakage_share = 0.02;
/// Before any DFT, a mean of this many deviations is subtracted.
inline constexpr double large_offset = 1000;

/// The bandwidth that a message advises leaves this share of the error allowed to the modes beyond
/// it.
inline constexpr double share_beyond_the_band = 0.5;
/// It is extrapolated if their power falls at least as this power of the width, and by up to this
/// factor.
inline constexpr double least_decay = 1;
inline constexpr double most_widening_advised = 1000;
/// The slowest part of a spectrum lasts longest, so only this share of the rate is counted on.
inline constexpr double lasting_decay = 2.0 / 3;

// Joint decoding.

/// It needs so many modes, and must promise to save this factor on the samples of peeling.
inline constexpr std::size_t least_joint_modes = 16;
inline constexpr double joint_margin = 1.15;
/// A grid must have subgroups within this factor of the size planned.
inline constexpr double size_miss = 1.6;
/// The goal must need modes down to this many times the smallest.
inline constexpr double goal_gap = 1.5;
/// Where more runs than this fail, the modes are left to peeling.
inline constexpr double most_gaps = 0.1;
/// A round for the last projections may cost this share of peeling.
inline constexpr double dearest_projection = 0.25;
/// A projection may be read with so many times the phase error planned.
inline constexpr double projection_slack = 4;
/// Rows are unmixed once they lack at most this share of the bins planned, or so many.
inline constexpr double short_share = 0.04;
inline constexpr double short_bins = 2;
/// The share of its bins that a row in doubt gets besides, before any mode is read and after.
inline constexpr double bins_if_stuck = 0.06;
inline constexpr double bins_if_noisy = 0.25;
/// Taking modes out means unmixing all rows again, which waits for this share of them.
inline constexpr double worth_taking = 0.25;
/// What is unread is left to peeling after so many rounds, or if no mode is read by so many times
/// the samples planned.
inline constexpr std::size_t projection_rounds = 12;
inline constexpr std::size_t residue_rounds = 14;
inline constexpr double most_overrun = 1.8;

// Around the paper's rounds.

namespace paper {

/// Rounds in a row that may find nothing: in all, and before the answer is first checked.
inline constexpr int most_empty_rounds = 12;
inline constexpr int empty_rounds_before_a_check = 3;
/// From the second such round on, each expects this many times the modes, and adds so much to p.
inline constexpr double growth = 1.5;
inline constexpr std::int64_t prime_step = 2;
/// Once so many tilted rounds have found modes, every round is tilted.
inline constexpr int tilts_to_keep_tilting = 3;
/// The floor under the vote's threshold, its growth with each empty round, and its limit.
inline constexpr double least_tau = 1e-9;
inline constexpr double tau_growth = 30;
inline constexpr double most_tau = 0.05;
/// The vote allows for this many times the measured rounding error.
inline constexpr double rounding_margin = 3;
/// The vote bounds the worst row. A mode's RMS misfit to all rows must be this much smaller.
inline constexpr double tau_over_misfit = 2.5;

}  // namespace paper

/// Of the modes that the caller expects.
namespace expected {
/// The first solution takes so many spectra, with so many bins in all for each mode and so many
/// more. Each test that fails adds this share of the spare bins, up to so many more for each mode.
inline constexpr double spectra = 12;
inline constexpr double bins_if_exact = 1.2;
inline constexpr double bins_under_noise = 2;
inline constexpr double least_bins = 24;
inline constexpr double smallest_spectrum = 11;
inline constexpr double growth = 0.3;
inline constexpr double most_bins = 2;
/// Conjugate gradients stop at a step of this share of the noise, which is taken to be at least
/// this share of the rounding amplitude.
inline constexpr int most_steps = 1500;
inline constexpr double slight_step = 0.02;
inline constexpr double finest = 0.01;
/// A bin's weight halves at this share of the usual residual. The weights are renewed after so many
/// steps, until so many renewals have not lowered that residual to this share.
inline constexpr double knee = 0.5;
inline constexpr int steps_for_new_weights = 25;
inline constexpr int patience = 8;
inline constexpr double progress = 0.8;
/// The bins that are then off by so many times it are left out, if that cuts the variance so much.
inline constexpr double stray = 8;
inline constexpr double least_gain = 2;
}  // namespace expected

}  // namespace msfft::detail::tuning
