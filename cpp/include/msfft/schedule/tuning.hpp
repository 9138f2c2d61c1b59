// The prices that the schedule plans by, and its tuned choices. They trade samples against time and
// against the number of rounds. None bears on whether a success is true: see measure/standards.hpp.
#pragma once

#include <algorithm>
#include <cmath>

#include "msfft/grow/effort.hpp"
#include "msfft/measure/standards.hpp"

namespace msfft::detail {
namespace tuning {

/// Nanoseconds: for a value of a function, for an entry of an array, and to decode either.
inline constexpr double evaluation = 1e5;
inline constexpr double array_entry = 10;
inline constexpr double decoding = 70;
/// A sample takes this much memory while it is transformed, and a bin of a census that much.
inline constexpr double bytes_in_flight = 32;
inline constexpr double bytes_in_census = 256;

/// A smaller first census would know its floor too roughly, and a later one be no witness.
inline constexpr double first_census = 61;
inline constexpr double least_census = 127;
/// The share of the rounds' samples that a sharper census is expected to save.
inline constexpr double census_saving = 0.15;
/// The factor between one census and a sharper one, and one that only takes a second look.
inline constexpr double sharper = 2.5;
inline constexpr double closer = 1.3;
/// A census that the judge asks for is this much larger, and through a window that much again. One
/// beyond the last figure is reached in steps.
inline constexpr double census_margin = 1.15;
inline constexpr double window_loss = 1.75;
inline constexpr double large_census = 4096;

/// The least bins of a round: in all, for each known mode, and for each missing one up to a small
/// round.
inline constexpr double fewest_bins = 5;
inline constexpr double bins_for_a_known_mode = 0.03;
inline constexpr double bins_for_a_few = 1.3;
inline constexpr double small_round = 17;
/// On a spectrum that decays, a round adds at least this share to the samples.
inline constexpr double least_step = 0.15;
/// A wrong reading passes the hash and the checks once in two to this power.
inline constexpr double check_bits = 14;
/// A round that finds under this share of its modes was misled by its census.
inline constexpr double misled = 0.05;
/// The bins that peeling takes for each mode, in all its rounds.
inline constexpr double bins_for_a_mode = 1.4;
/// A round may take this many times the samples that it was estimated at.
inline constexpr double overrun = 1.1;
/// What a last, small census keeps of a budget, so that the result has its error.
inline constexpr double held_out = 250;
/// Rounds in a row that may find nothing.
inline constexpr int barren_rounds = 9;

/// Reading all modes at once needs so many, and must promise to save this factor.
inline constexpr size_t least_voices = 16;
inline constexpr double line_margin = 1.15;
/// The goal must need modes down to this many times the smallest.
inline constexpr double goal_gap = 1.5;
/// A round for the last names may cost this share of peeling, and a name may be read with so many
/// times the error planned.
inline constexpr double dearest_naming = 0.25;
inline constexpr double naming_slack = 4;
/// Rows are unmixed once they lack at most this share of the bins planned, or so many.
inline constexpr double short_share = 0.04;
inline constexpr double short_bins = 2;
/// The share of its bins that a row in doubt gets besides, before any mode is read and after.
inline constexpr double bins_if_stuck = 0.06;
inline constexpr double bins_if_noisy = 0.25;
/// Taking modes out means unmixing all rows again, which waits for this share of them.
inline constexpr double worth_taking = 0.25;
/// Where more runs than this fail, it is left to peeling.
inline constexpr double most_gaps = 0.1;
/// What is unread is left to peeling after so many rounds, or if no mode is read by so many times
/// the samples planned.
inline constexpr size_t naming_rounds = 12;
inline constexpr size_t spelling_rounds = 14;
inline constexpr double most_overrun = 1.8;

/// The largest census worth taking, without a goal, of a residual...
inline constexpr double patience_if_spilling = 0x1p13;   ///< ...that reaches outside the band;
inline constexpr double patience_if_connected = 0x1p14;  ///< ...that decays from mode to mode;
inline constexpr double patience = 0x1p18;               ///< ...of any other kind.

/// The seconds that a value costs unless the caller says.
inline constexpr double usual_cost = 1e-4;
/// For growth: in a first trial, where only accuracy counts, and on given points.
inline constexpr Effort trial_effort{200, 200, 300, 300, true};
inline constexpr Effort full_effort{4000, 2500, 600, 24000};
inline constexpr Effort given_effort{10000, 2500, 600, 24000};
/// Rounds take about this many times the samples of growth, so its arithmetic may cost as much: for
/// a goal that a census has to confirm in any case, and for one that growth can meet alone.
inline constexpr double saving = 4;
inline constexpr double saving_for_an_error = 20;
/// With more points for each unknown than this, testing neighbours on rounds does as well.
inline constexpr double points_for_a_column = 8;
/// Growth follows modes to this many times the band, so that they do not pass for noise.
inline constexpr Int spill = 2;
/// A trial with these log odds is tested at fresh points, and taken up if it beats the mean there
/// by so many deviations. The next trial waits for this factor on the samples.
inline constexpr double evidence = 7;
inline constexpr double confirmation = 1.5;
inline constexpr double retry = 1.5;
/// A budget up to this has no points to spare for probes that a fit does not need.
inline constexpr double small_budget = 2000;
/// Off a grid, a band that is solved outright becomes so many modes at most.
inline constexpr double largest_band = 0x1p16;
/// Growth leads while the squared error falls at least as this power of the samples.
inline constexpr double least_slope = 0.3;
/// If it falls faster than this power, f has no jump.
inline constexpr double slope_of_a_jump = 1.7;
/// The size of a batch of scattered points: the least, and the share of a budget that the last has.
inline constexpr double least_batch = 48;
inline constexpr double last_batch = 0.12;
/// A test is expected to bound the squared error at this many times its true size. It is worth
/// taking if that bound is within `margin` of the goal, which is `distant` from that factor on.
inline constexpr double bound = 1.5;
inline constexpr double margin = 1.25;
inline constexpr double distant = 5;
/// The most fits that a run makes only to test its error, under a budget and without one.
inline constexpr size_t folds_for_a_budget = 4;
inline constexpr size_t folds = 2;
/// The most that the errors of coefficients are widened by, in power, where tests show more error.
inline constexpr double most_optimism = 25;
/// While a census cannot resolve what is left, a sample in a round is worth this many for growth.
inline constexpr double round_worth = 0.25;
/// A round is worth its samples if a few peaks hold this share of what growth has left.
inline constexpr double stray_share = 0.15;

/// With inputs and no budget: the samples for each axis if there is no goal either, and else the
/// cap.
inline constexpr double samples_for_an_input = 100;
inline constexpr double cap_with_inputs = 20000;
/// Between two tests of a goal, the samples grow by this share.
inline constexpr double step_to_a_goal = 0.3;
/// The families of polynomials are chosen by quick fits to so many points at most, and axis by axis
/// for so many axes. A later one must leave at most this share of the error.
inline constexpr Effort choice_effort{400, 400, 300, 600, true};
inline constexpr size_t points_for_a_choice = 1000;
inline constexpr size_t axes_for_a_choice = 8;
inline constexpr double clear_gain = 0.8;
/// A result keeps so many of its tests.
inline constexpr size_t points_to_show = 500;

/// Several outputs are fitted in so many chains, each on one thread up to so many points.
inline constexpr size_t chains = 16;
inline constexpr size_t points_for_one_thread = 1000;
/// The passes over the outputs of a periodic f in which they may take samples.
inline constexpr int open_passes = 4;

/// For tones: the entries in a row of the first comb, and of the smallest. A record is read whole
/// if it is short, or no longer than so many rows.
inline constexpr double first_row = 1024;
inline constexpr double least_row = 4;
inline constexpr double short_record = 0x1p17;
inline constexpr double whole_ratio = 24;
inline constexpr double bytes_for_an_entry = 120;
/// A budget is to hold so many rows of the first comb.
inline constexpr double rows_in_a_budget = 40;
/// Combs in a row that may show a peak and yield no tone.
inline constexpr int barren_combs = 3;
/// Unless max_tones asks for more, a fit holds so many tones, or down to a quarter of them as their
/// number times the entries reaches the second figure.
inline constexpr double most_tones = 1000;
inline constexpr double tone_work = 2e8;
/// A taper is used if it lowers the floor of an octave by this factor.
inline constexpr double taper_gain = 6;
/// An array with tones between its bins gets the dense FFT up to this size. A larger one gets the
/// modes down to this share of the largest, since the rest go on for ever.
inline constexpr double dense_if_leaking = 0x1p20;
inline constexpr double leakage_share = 0.02;

/// How closely one output is fitted, and cross-validated: on up to `folds` of so many `parts`,
/// until so many points are `tested`.
struct Diligence {
  Effort effort;
  size_t parts;
  size_t folds;
  double tested;
};

/// Polynomials converge fast enough to repay the last small terms, and their error lies in a few
/// points, which takes more tests. Many outputs get less of everything.
inline Diligence diligence(size_t points, size_t outputs, bool inputs, Effort effort) {
  const double tested = (inputs ? 3 : 1) * standard::tested_points;
  if (outputs <= 2 * chains) {
    if (inputs && points <= points_for_one_thread) effort.negligible /= 10;
    return {effort, 10, 12, tested};
  }
  effort.hasty = true;
  effort.widest = effort.tests;
  return {effort, 5, 2, tested};
}

/// For a fit that starts from the terms of a like output.
inline Effort following(Effort effort) {
  effort.hasty = true;
  effort.tests = effort.widest = 100;
  return effort;
}

/// The points, two square matrices, and a sheet of columns.
inline double bytes_for_growth(double points, double dim, double columns) {
  return points * (8 * dim + 150) + 1.25 * columns * (2 * 1.25 * columns + 1024) * 8;
}

}  // namespace tuning

/// What follows from the price of a sample. An array is a function whose samples are nearly free.
struct Prices {
  double sample;    ///< Nanoseconds, as the rounds reckon them.
  double cost = 0;  ///< Seconds, as the caller does.

  /// A fit takes arithmetic for each point that grows as the square of its columns. With these,
  /// that is a few times the point's cost, which is what the samples that it saves would cost.
  [[nodiscard]] Effort effort() const {
    const double share = std::sqrt(cost / tuning::usual_cost) / 2;
    const Effort& full = tuning::full_effort;
    const auto scaled = [&](double size) { return size * std::min(1.0, share); };
    return {scaled(full.columns), scaled(full.soft_columns), full.tests,
            std::max(full.tests, scaled(full.widest))};
  }

  /// Whether arithmetic of this many nanoseconds for each sample is the lesser cost.
  [[nodiscard]] bool affords(double nanoseconds) const { return nanoseconds < sample; }
  [[nodiscard]] bool thrifty() const { return !affords(tuning::decoding); }
  /// How many entries of a dense FFT cost as much as a sample that is decoded.
  [[nodiscard]] double dense_ratio() const { return (sample + tuning::decoding) / sample; }
  /// The factor by which a census grows when it has shown nothing.
  [[nodiscard]] double growth() const { return thrifty() ? 4 : tuning::sharper; }
  /// Two modes a bin makes the most of peeling. A grid's hashes are less random, and free samples
  /// are cheaper than the passes of more rounds.
  [[nodiscard]] double load(bool grid) const {
    if (thrifty()) return 0.3;
    return grid ? 1.5 : 2;
  }
};

}  // namespace msfft::detail
