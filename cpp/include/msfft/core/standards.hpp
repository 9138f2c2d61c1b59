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
