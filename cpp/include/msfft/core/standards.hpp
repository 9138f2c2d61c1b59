// The standards of evidence. A stricter one costs samples, and a laxer one risks a false success.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace msfft::detail::standard {

/// Tests of signs and of means ask for so many deviations, which chance gives once in 30,000.
inline constexpr double deviations = 4;
/// A coefficient is returned at so many standard errors. Noise passes once in 150,000 at worst.
inline constexpr double significance = 4.5;
/// A mode that exceeds a threshold by this many times the RMS of a bin's noise falls under it once
/// in a million.
inline constexpr double miss_margin = 3.4;
/// A sample disagrees if it is off by this many times the RMS of the others.
inline constexpr double disagreement = 10;
/// Beside modes that are missing, a value that is off by this share of f's deviation is a feature.
inline constexpr double feature_share = 0.25;
/// Two measures of the noise agree within this factor.
inline constexpr double same_noise = 1.5;
/// Where values repeat, what is left is noise only if the modes explain this much of the variance.
inline constexpr double least_explained = 0.1;
/// Where more runs than this fail, their gaps cannot be filled.
inline constexpr double most_failed = 0.6;
/// Variation under this share of f's deviation is taken for rounding, as in single precision.
inline constexpr double rounding_share = 1e-6;
/// The rounding errors of computing f can fake a mode of this share of its RMS. Values that vary
/// by under the second share of it may be a constant. See ValueScale.
inline constexpr double last_bits_of_a_mode = 0x1p-46;
inline constexpr double last_bits_of_a_constant = 0x1p-49;
/// By default, the smallest mode worth finding is this share of the noise.
inline constexpr double amplitude_share = 0.25;
/// The confidence bound on an error lies this many deviations above its estimate.
inline constexpr double confidence = 3;
/// The share of a spectrum's power that is kept in hand under tol, so that the bound usually holds.
inline constexpr double tol_margin = 0.2;
/// The largest standard error of a coefficient that is returned, relative to its size.
inline constexpr double precision = 0.08;
/// A mode within this share of another may truly be the larger.
inline constexpr double tie = 0.8;
/// A second spectrum has at least this share of the resolution that the last spectrum needs.
inline constexpr double second_share = 0.3;

/// The least sizes of a last spectrum. Each bounds the share of the domain that can hide from it.
inline constexpr double spectrum = 120;
inline constexpr double spectrum_if_constant = 1000;
inline constexpr double spectrum_for_tol = 2000;
inline constexpr double spectrum_for_whiteness = 8192;  ///< Of values that repeat, on a grid.
/// Samples for each unit of excess kurtosis, which give the residual's power to 14%.
inline constexpr double spectrum_for_tails = 50;

/// A success by scattered points alone needs so many that the fit has not seen. This share of all
/// samples is held out, as far as they are scattered. The bound on their error lies fewer
/// deviations up than a spectrum's, since the fit then takes them in and gets better still.
inline constexpr double held_out = 100;
inline constexpr double held_out_if_exact = 32;
inline constexpr double held_out_share = 0.25;
inline constexpr double held_out_confidence = 2;
/// A run may fall short of `held_out` by a little, and by more once its budget is spent. Then, and
/// on given points, an exact fit needs only a share of its tests too: a larger one on a grid.
inline constexpr double share_of_tests = 0.9;
inline constexpr double share_of_tests_if_spent = 0.5;
inline constexpr double share_of_exact_tests_if_spent = 0.25;
inline constexpr double share_of_grid_tests_if_spent = 0.5;
inline constexpr double held_out_if_given = 8;
/// On a grid, an exact fit needs so many tests for each of its modes.
inline constexpr double grid_tests_for_a_mode = 2;
/// With so many points for each unknown, no choice of terms fits them exactly by chance.
inline constexpr double points_for_an_exact_unknown = 4;
/// The range of all samples that an exact fit needs there.
inline constexpr double least_if_exact = 150;
inline constexpr double most_if_exact = 400;
/// Under tol or r2, the tails of inputs are sampled down to this share of the error allowed.
inline constexpr double tail_share = 0.01;
/// The tails beyond the points may hold this many times their error. Beyond drawn points that is at
/// most this share of the variance.
inline constexpr double error_in_tails = 4;
inline constexpr double power_in_corners = 1e-4;
/// Where the points miss a part of the inputs' distribution, f may vary this many times as much as
/// a smooth prior expects.
inline constexpr double undetermined_gain = 5;
/// Given points are less even than a Latin hypercube, which raises the variances of polynomials'
/// coefficients by about this factor.
inline constexpr double uneven_points = 1.6;
/// The degrees that a column has too few values for may hold this share of its last degree's power.
inline constexpr double next_degrees = 0.3;
/// The rounding errors of an exact fit's values may grow by this factor at fresh points.
inline constexpr double rounding_gain = 100;
/// Where they are not far below f's deviation, they may grow only by this factor.
inline constexpr double least_rounding_gain = 3;
/// Tests have missed the runs that hold the variance if they show under this share of it.
inline constexpr double share_seen_by_tests = 0.25;
/// The log odds against chance at which failed runs are taken to fill a region.
inline constexpr double region_odds = 7;
/// A tested error up to this many times the power of the noise is all noise.
inline constexpr double only_noise = 1.25;
/// The bound on that error may be this many times the power of the noise.
inline constexpr double only_noise_bound = 2;
/// The error of a run without success, and of a fit, is tested at this many points if it has them.
inline constexpr double tested_points = 120;
/// The fit to all points is credited with at least this share of the squared error that was tested.
inline constexpr double least_share = 0.7;
/// Modes are ranked once their errors are under this share of the smallest that is returned.
inline constexpr double ranking = 1.0 / 30;
/// Where tests show more error than a fit expects, its variances grow by at most this factor.
inline constexpr double most_optimism = 25;

/// The log odds against the mean that show that a fit explains something: by its own account, where
/// they are good or strong, and by held-out points, which no fit can have flattered.
inline constexpr double good_odds = 7;
inline constexpr double strong_odds = 14;
inline constexpr double tested_odds = 4;
/// A fit's own odds are trusted if it has over so many points for each unknown.
inline constexpr double points_for_trusted_odds = 8;
/// A fit that leaves over this share of the variance is weak, and must also lead the mean at its
/// tests by so many deviations.
inline constexpr double weak_fit = 0.5;
inline constexpr double lead_if_weak = 1;
/// The tests that a comparison with the mean needs, and the most that count in full within groups.
inline constexpr std::size_t least_comparisons = 3;
inline constexpr double tests_despite_groups = 20;

/// Given rows that would give away each other's values are held out together. They are near copies
/// within this share of the spacing of evenly spread rows.
inline constexpr double near_copy = 0.03;
/// A tight cluster deviates by under this share of each column's width. The usual gap to the next
/// is so many times its radius, and the third figure over its rows, since chance makes small ones.
inline constexpr double cluster_width = 0.15;
inline constexpr double cluster_gap = 3;
inline constexpr double small_cluster_gap = 20;
/// Near copies agree if their values differ by under this share of the variance. If they also make
/// up over one row in so many, only one of each group is fitted.
inline constexpr double agreement = 1e-4;
inline constexpr std::size_t rows_for_a_copy = 10;
/// Rows that differ in one column are a group if that accounts for under this share of the
/// variance, and there are enough such groups, of a small mean size.
inline constexpr double idle_share = 0.1;
inline constexpr std::size_t least_groups = 10;
inline constexpr std::size_t largest_group = 10;
/// Some column must tell those groups apart. It has at most this share of the rows as distinct
/// values, and at least one value for so many groups.
inline constexpr double repeating_column = 0.75;
inline constexpr std::size_t groups_for_a_value = 3;
/// The rows come in groups if those number under this share of them.
inline constexpr double grouped_share = 0.9;

/// Other sets of rows are suspected of being groups. Rows share a column's value within this share
/// of the spacing of evenly spread ones. No such set has over the second share of all rows.
inline constexpr double jitter_share = 0.1;
inline constexpr double largest_set = 0.2;
/// Two columns change together if they make at most this many times the sets that one does.
inline constexpr double sets_of_two_columns = 1.3;
/// One column will do if f's jumps from set to set hold this share of the variance, and this many
/// times what chance gives.
inline constexpr double jumps_share = 0.15;
inline constexpr double jumps_over_chance = 4;
/// Values of f are the same within this share of their deviation. They are copies if the second
/// share of the rows lies in sets of one size.
inline constexpr double same_value = 1e-9;
inline constexpr double copied_share = 0.6;

/// The prior by which a design's coverage is judged: its noise, as a share of the variance, and the
/// length of its Matern 5/2 kernel, in probability.
inline constexpr double coverage_noise = 1e-3;
inline constexpr double coverage_length = 0.4;
/// A column's level covers this share of an even spacing on either side.
inline constexpr double level_reach = 0.55;

/// The chance that may remain of a tone having hidden under coloured noise in every comb.
inline constexpr double hidden_share = 0.01;
/// A tone is steady if it changes over the record by under this share of its amplitude, in RMS.
inline constexpr double steadiness = 0.05;
/// A band may be a line if its power is this many times that on both sides. Gaussian noise counts
/// as one only if half of its power lies within this share of the rate, and of its frequency over
/// the third figure.
inline constexpr double prominence = 6;
inline constexpr double line_width = 0.004;
inline constexpr double line_quality = 10;
/// A wider band must have a kurtosis under this, between that of a constant amplitude and of noise.
inline constexpr double even_kurtosis = 1.5;
/// A band that has over this share of the power of the tones within it makes them one line. Where
/// lines are expected to wander, the second share will do, except for tones that die away.
inline constexpr double wander_share = 0.1;
inline constexpr double slight_wander_share = 0.01;
/// Beside a line that wanders, a tone under this share of its power is taken for a part of it.
inline constexpr double skirt_share = 1e-3;
/// Side bands are one line if their sum beats by under this share of what unrelated lines would.
inline constexpr double beating = 0.15;
/// Lines that hold under this share of the variance together may be unsteady in a success.
inline constexpr double minor_share = 0.01;

/// A spectrum is asked for with this much to spare, or that much larger if it has left a doubt.
inline constexpr double second_margin = 1.3;
inline constexpr double second_look = 1.4;

/// No run that meets these standards by lattice rounds is shorter.
inline constexpr double shortest_run = 400;

/// More modes an axis than this would only trace a jump across the period.
inline constexpr double modes_for_a_jump = 16;

/// The sizes of the probes, in groups of points.
inline constexpr double pairs = 24;
inline constexpr double samples_for_a_pair = 40;  ///< Of a budget.
inline constexpr double close_pairs = 152;        ///< Give sigma to 6%, where a spectrum doubts it.
inline constexpr double boundary_pairs = 16;
inline constexpr double close_boundary_pairs = 64;
inline constexpr double signs_for_each_pair = 6;  ///< Twice as many if the jump is near the noise.
inline constexpr double walks = 32;
inline constexpr double vicinity_pairs = 12;

/// Those of the stopping rule for lattices, and of the measures that it reads.
namespace lattice {

// Probes.

/// A probe that the run could do without is taken if the budget has room for this many like it.
inline constexpr double ample_room = 4;
/// Before the first round, a run gives up only if more than this share of its points has failed.
inline constexpr double most_failed_probes = 0.9;
/// Variation up to this many times rounding_share may still prove to be rounding.
inline constexpr double coarse_rounding = 100;
/// Repeats that differ by more than these shares of the RMS of f and of its deviation are noisy.
inline constexpr double last_bits_of_size = 1e-13;
inline constexpr double last_bits_of_spread = 1e-10;
/// Rounding moves a value across the ends of the period by this share of the RMS of f.
inline constexpr double last_bits_of_a_step = 0x1p-45;
/// Noise that repeats is the main kind if it is this many times the noise that does not.
inline constexpr double rough_over_random = 3;
/// The least misfit of three segments is this much under the true one.
inline constexpr double least_misfit_bias = 1.2;
/// Values are rounded if they differ by multiples of a step, to within this share of it. The step
/// is at least the second share of their deviation, and differences under the third are none.
inline constexpr double step_tolerance = 0.02;
inline constexpr double least_quantum = 1e-5;
inline constexpr double least_gap = 1e-9;
/// Rounding errors can fake a mode of this many times their RMS.
inline constexpr double rounding_peak = 12;
/// A jump must exceed the power of the noise by this much, over the number of pairs that show it.
inline constexpr double jump_scatter = 26;
/// Where values repeat, a step of this many times their noise is no jump. Nor is one of the second
/// many times their rounding error.
inline constexpr double smooth_step = 8;
inline constexpr double rounded_period = 1000;
/// A jump may be this share of min_amplitude.
inline constexpr double bearable_jump = 0.25;
/// Modes up to this many times the smallest wanted may be the train of a non-integer frequency.
inline constexpr double train_amplitude = 5;
/// The rounding errors of outliers drown f once they reach its deviation over this.
inline constexpr double drowning = 100;

// Noise.

/// A spectrum's floor is the noise if its RMS is under this many times what the probes measure:
/// for noise that changes from call to call, and for noise that repeats, which they know less well.
inline constexpr double floor_over_random_noise = 1.3;
inline constexpr double floor_over_repeating_noise = 2;
/// A floor of up to this many times the noise's power calls for more pairs: beside peaks, and
/// without any.
inline constexpr double near_noise = 4;
inline constexpr double near_noise_if_quiet = 30;
/// Rounding errors can fake a mode of this many times the RMS of their floor.
inline constexpr double floor_artefact = 4;
/// A gain that drifts by over this share is no noise, but a function that changes.
inline constexpr double slight_gain = 0.1;
/// Drift accounts for at most this share of a mode.
inline constexpr double most_drift = 0.25;

// Spectra.

/// A peak is certain this many floors above noise_peak. A spectrum of the second many bins knows
/// its floor only to a factor of two.
inline constexpr double certain_peak = 5;
inline constexpr double rough_floor_bins = 30;
/// A spectrum has about this many bins for each unit of noise power over the threshold's square.
inline constexpr double bins_for_a_ratio = 16;
/// A spectrum is blind to what is left if all samples show this many times its power.
inline constexpr double blind_excess = 4;
/// A spectrum shows whiteness if it falls short of the size planned by at most this factor.
inline constexpr double whiteness_slack = 1.5;
/// For an array that size is its own over the first figure, and between the other two.
inline constexpr double entries_for_a_white_bin = 2048;
inline constexpr double least_white_bins = 256;
inline constexpr double most_white_bins = 0x1p16;
/// Ranking the modes at the cutoff more closely may take this share of the samples so far.
inline constexpr double ranking_share = 0.125;
/// Imprecise coefficients get the samples behind them, over this, in addition.
inline constexpr double sharpening_steps = 3;

// Modes and samples.

/// Estimates scatter, so modes are returned down to this share of the smallest amplitude wanted.
inline constexpr double kept_share = 0.9;
/// The mean power of a residual is at most this many times its median, but for outliers.
inline constexpr double mean_over_median = 4;
/// Rounding can put a sample off by this many times the largest mode that it can fake, and by at
/// most so many of its steps.
inline constexpr double artefacts_in_a_sample = 4;
inline constexpr double quanta_in_a_sample = 1.5;
/// So many samples that disagree are repeated at a time, or one in the second many if some have
/// proved to be noise.
inline constexpr double repeats_at_a_time = 2;
inline constexpr double samples_for_a_repeat = 20;
/// The gain differs from call to call if a test of that passes so many deviations.
inline constexpr double gain_deviations = 2;
/// A bin is empty up to this many times the power of the emptiest.
inline constexpr double empty_bin = 4;
/// One sample is a masked outlier if it explains this share of what the empty bins of its row hold.
inline constexpr double masked_share = 0.45;

// The whole band.

/// A grid under this size gives sigma too roughly to plan on. It gets two passes, and at least so
/// many samples.
inline constexpr double tiny_grid = 1000;
inline constexpr double samples_of_a_tiny_grid = 64;
/// One coefficient of a dense FFT may hold this many times the power of all rounding errors.
inline constexpr double rounding_in_a_coefficient = 4;
/// A floor is no noise if its phases have this coherence. Noise in half of the entries gives 0.55.
inline constexpr double coherent_floor = 0.8;
/// Under tol, a dense FFT leaves out at most this share of the squared error allowed.
inline constexpr double dense_tol_share = 0.999;
/// The error of a solution that is not exact is reported if so many random points have tested it.
/// The first probe alone is too few, since its points lie on one line.
inline constexpr double least_fair_tests = 32;
/// An exact solution makes do with this share of its tests if the budget is spent.
inline constexpr double tests_if_spent = 0.25;

}  // namespace lattice

/// Those of the stopping rule for tones, and of the measures that it reads.
namespace tones {

/// A band of a periodogram: its entries on each side of the highest, the least distance of that
/// from zero, and how many times the slowest entries it must be, to be no trend.
struct Band {
  int reach;
  int clearance;
  double over_trend;
};

/// Such a band is a line if it holds this share of all that is left.
inline constexpr Band lone_band{7, 8, 10};
inline constexpr double lone_share = 0.7;
/// In a short record it is one if white noise would reach its peak with this chance. The test holds
/// between the bins only from the first length on.
inline constexpr Band likely_line{3, 6, 4};
inline constexpr double false_alarm = 1e-3;
inline constexpr std::size_t shortest_for_fisher = 32;
inline constexpr std::size_t longest_for_fisher = 256;

/// Noise has a peak above the threshold in one comb of so many.
inline constexpr double combs_for_a_false_peak = 1000;
/// The relative rounding error of computing an entry, or a phase.
inline constexpr double last_bits = 0x1p-48;
/// What is left is noise, not rounding, from this many times the rounding error on.
inline constexpr double over_rounding = 4;
/// It is coloured if entries correlate by this much, or if one stretch of its floor lies so many
/// deviations above the usual one.
inline constexpr double coloured_correlation = 0.1;
inline constexpr double bump = 2.4;
/// A floor is raised, and may hide a tone, at this many times the floor of the quietest share.
inline constexpr double raised_floor = 10;
inline constexpr double quiet_share = 0.1;
/// A peak of coloured noise may be a tone this many times as large. A bend may be the crest of one
/// that is the second many times as large, and has a fifth of a cycle.
inline constexpr double peak_gain = 1.5;
inline constexpr double crest_gain = 14;
/// A line that decays at over this share of the fastest rate is a click, not a tone.
inline constexpr double click = 0.8;

}  // namespace tones

/// The samples that a series needs before it is called exact on scattered points alone. The fewer
/// its modes, the more room f has for a rare feature, and the cheaper a look for one is.
inline double points_if_exact(std::size_t varying, bool subgroups) {
  if (varying == 0) return spectrum_if_constant;
  return std::clamp(0x1p12 / static_cast<double>(varying + 2), least_if_exact,
                    subgroups ? spectrum_if_constant : most_if_exact);
}

/// Scattered points on a grid: as many as take about 8,000 evaluations of a mode.
inline double scattered_points(double modes) {
  return std::clamp(0x1p13 / (modes + 1), 64.0, 1024.0);
}

/// A spectrum of this many bins shows about one noise peak in 50 above this many times its floor.
inline double noise_peak(double bins) { return std::log(bins) + 4; }

/// Whether `lead` more signs of one kind than of the other, among `count`, are beyond chance.
inline bool beyond_chance(double lead, double count) {
  return lead > deviations * std::sqrt(count);
}

inline bool noise_agrees(double measured, double given) {
  return measured <= same_noise * given && given <= same_noise * measured;
}

}  // namespace msfft::detail::standard
