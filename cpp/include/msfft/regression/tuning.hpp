// The tuned choices of a run on scattered points. They trade samples against time. None bears on
// whether a success is true: see core/standards.hpp.
#pragma once

#include <algorithm>
#include <cmath>

#include "msfft/core/goal.hpp"
#include "msfft/core/samples.hpp"
#include "msfft/core/standards.hpp"

namespace msfft::detail {

/// The arithmetic that a fit may spend.
struct Effort {
  double columns;            ///< The most unknowns.
  double soft_columns;       ///< Beyond so many, only terms that are certainly there are added.
  double tests;              ///< The terms that a pass tests, besides the known ones' neighbours.
  double widest;             ///< The same after a pass that has found nothing.
  bool hasty = false;        ///< Stop sooner, since a rough fit will do.
  double negligible = 0.02;  ///< Terms that together remove this share of the error are left out.
};

}  // namespace msfft::detail

namespace msfft::detail::tuning {

/// The work of one fit: while nothing shows that f suits regression, where only accuracy counts,
/// and on given points.
inline constexpr Effort trial_effort{200, 200, 300, 300, true};
inline constexpr Effort full_effort{4000, 2500, 600, 24000};
inline constexpr Effort given_effort{10000, 2500, 600, 24000};

/// A fit with more points than this for each unknown is far from interpolating them.
inline constexpr double points_for_a_column = 8;

/// The least batch of points, and the least that only has to confirm an exact fit.
inline constexpr double least_batch = 48;
inline constexpr double least_confirmation = 16;
/// On the way to a goal, a batch adds between these shares to the samples.
inline constexpr double least_growth = 0.2;
inline constexpr double most_growth = 0.45;
/// A batch is sized for a squared error that falls as this power of the samples. The real power is
/// measured over this factor in their number.
inline constexpr double hoped_slope = 4;
inline constexpr double span_of_a_slope = 2.2;
/// A batch that would take over this share of the samples left takes them all.
inline constexpr double last_batch_share = 0.8;
/// The random cells among which a batch looks for an exact fit's highest and lowest values.
inline double candidates_for_extremes(double batch) { return 16 * std::max(batch, 64.0); }

/// A run holds out this many times the tests that a success needs, but at most this share of its
/// points. The last share holds while nothing shows that f suits regression.
inline constexpr double spare_tests = 1.1;
inline constexpr double most_tested = 0.7;
inline constexpr double most_tested_on_trial = 0.4;
/// The same limit for the distinct points that have a value.
inline size_t most_tests(size_t points) { return points * 7 / 10; }

/// The families of polynomials are chosen by quick fits to so many points at most, and axis by axis
/// for so many axes. A later family must leave at most this share of the error.
inline constexpr Effort choice_effort{400, 400, 300, 600, true};
inline constexpr size_t points_for_a_choice = 1000;
inline constexpr size_t points_for_evidence = 300;
inline constexpr size_t axes_for_a_choice = 8;
inline constexpr double clear_gain = 0.8;
/// Where the evidence chooses, a later family must raise its logarithm by this much.
inline constexpr double clear_evidence = 4;
/// It spares at most one point in so many to test the tails, and so many for each axis.
inline constexpr size_t points_for_an_outer_one = 10;
inline constexpr size_t outer_points_for_an_axis = 4;
/// An axis gets a choice of its own if its terms hold over this share of the error.
inline constexpr double share_for_a_choice = 0.25;
/// Such a fit is poor if it leaves over this share of the variance.
inline constexpr double poor_fit = 0.02;

/// A fit to no more than so many points is quick in any case, and gets more folds.
inline constexpr size_t few_points = 40;
/// A sparse fit converges fast if it leaves under this share of the variance.
inline constexpr double converging = 5e-4;
/// With inputs, a sparse fit starts from up to so many terms of low degree.
inline size_t first_terms(size_t points) { return std::min<size_t>(2 * points / 5, 100); }

/// It starts from all the terms that the caller expects if it has at most so many for each point. A
/// run with inputs takes so many points for each at once.
inline constexpr double fullest_start = 0.9;
inline constexpr double points_for_an_expected_term = 1.6;

/// The most frequencies of a grid's axis in a line, and the most modes of a fit to a table's
/// columns.
inline constexpr Int most_on_a_grid = 64;
inline constexpr size_t most_modes = 20000;

/// The smallest terms of a long series are dropped, as far as they hold this share of its error.
inline constexpr double dropped_share = 2e-3;
/// A predictor's series is fitted to so many free points, in so many steps at most. Each round
/// tests so many neighbours for each term.
inline size_t free_points(size_t terms) { return 500 + 4 * terms; }
inline constexpr int most_gradient_steps = 12;
inline constexpr size_t offers_for_a_term = 3;

/// A model is not tested further once its squared error at so many points is this many times the
/// best one's. It joins the blend only with this share of the best one's weight.
inline double far_behind(double tests) { return 2 * std::exp(4 / std::sqrt(tests)); }
inline constexpr size_t least_to_judge = 12;
inline constexpr double least_weight = 0.1;
/// A model helps or harms a blend clearly by so many deviations. To displace a sparse fit that has
/// no mode in doubt, a blend must also leave at most this share of its error.
inline constexpr double clear_lead = 1;
inline constexpr double gain_over_settled = 0.9;
/// A fit to all points has gone astray if it expects this many times the error that was tested.
inline constexpr double astray = 10;
/// On given points, the error that a model may have beyond them counts for at most this many times
/// its tested error.
inline constexpr double most_excess = 3;

/// A design's coverage is judged at so many of its points, and by at least so many fresh draws of
/// each coordinate.
inline size_t points_for_coverage(size_t dim) {
  return static_cast<size_t>(std::clamp(1000 / std::sqrt(as_real(dim)), 64., 300.));
}
inline constexpr size_t redraws = 200;

/// A region of failures is sought among so many points of each kind. It is sought on all axes, and
/// on up to so many alone, by so many neighbours of each point.
inline constexpr size_t failures_to_judge = 200;
inline constexpr size_t successes_to_judge = 1000;
inline constexpr size_t axes_of_a_region = 3;
inline constexpr size_t neighbours_of_a_failure = 6;
/// A run probes beside its first failures with so many points, this far from them in probability.
/// They are no fair sample, and have next to no weight.
inline constexpr size_t probes_of_failures = 12;
inline constexpr double probe_reach = 0.004;
inline constexpr double probe_weight = 1e-9;
/// Tight clusters are sought while the columns times the square of the rows are under this.
inline constexpr double work_for_clusters = 2e8;
/// Sets of rows are sought in so many of the columns that repeat their values.
inline constexpr size_t repeating_columns = 64;
/// A message names columns that are correlated by over this much, at so many rows.
inline constexpr double notable_correlation = 0.3;
inline size_t rows_for_correlations(size_t dim) {
  return static_cast<size_t>(std::clamp(1e9 / square(as_real(dim)), 50., 2000.));
}

/// A table with no more distinct rows than this is a list of cells.
inline constexpr size_t few_cells = 12;

/// A fit that takes its tests in may gain this share of its lead over the mean.
inline constexpr double gain_for_a_lead = 0.25;
/// A message gives both errors if that over the inputs' distribution is this many times that at the
/// points, and R^2 is under this. It names the columns that leave over this share undetermined.
inline constexpr double notable_ratio = 2;
inline constexpr double notable_r2 = 0.999;
inline constexpr double notable_share = 0.05;
/// A result keeps so many of its held-out predictions.
inline constexpr size_t points_to_show = 500;
/// Several outputs are fitted in so many chains, each on one thread up to so many points.
inline constexpr size_t chains = 16;
inline constexpr size_t points_for_one_thread = 1000;

/// The work of a fit to points that the run draws. Where lattices could take over, it follows the
/// cost of a sample: the arithmetic for each point grows as the square of the unknowns.
inline Effort effort_for(const Options& options) {
  const double cost = options.cost.value_or(0);
  if (has_inputs(options) || (options.max_samples && cost > 0)) return full_effort;
  // Without a goal, regression saves samples only if f turns out to have few modes.
  const double share =
      std::min(1.0, std::sqrt(cost / usual_cost) / 2) * (has_goal(options) ? 1 : 0.25);
  return {std::max(trial_effort.columns, share * full_effort.columns),
          std::max(trial_effort.columns, share * full_effort.soft_columns), full_effort.tests,
          std::max(full_effort.tests, share * full_effort.widest)};
}

/// For a fit that starts from the terms of a similar output.
inline Effort warm_effort(Effort effort) {
  effort.hasty = true;
  effort.tests = effort.widest = 100;
  return effort;
}

/// How closely one output is fitted and cross-validated: the points are cut into `parts`, and up to
/// `folds` of those are held out in turn, until so many points are `tested`.
struct FitSettings {
  Effort effort;
  size_t parts;
  size_t folds;
  double tested;
  bool blends = effort.columns > trial_effort.columns;  ///< Other models join the sparse fit.
};

/// Polynomials converge fast enough to repay the last small terms, and their error lies in a few
/// points, which takes more tests. Many outputs get less of everything.
inline FitSettings fit_settings(const Samples& samples, bool inputs, Effort effort) {
  const double drawn = inputs ? 1.5 : 1;
  const double tested = (samples.are_given() ? 3 : drawn) * standard::tested_points;
  if (samples.outputs > 2 * chains) {
    effort.hasty = true;
    effort.widest = effort.tests;
    return {effort, 5, 2, tested};
  }
  if (inputs && samples.count <= points_for_one_thread) effort.negligible /= 10;
  if (samples.count <= few_points) return {effort, 10, 12, tested};
  return {effort, 5, inputs || samples.are_given() ? 5U : 3U, tested};
}

/// The points, two square matrices, and a block of columns.
inline double bytes_for_a_fit(double points, double dim, double columns) {
  return points * (8 * dim + 150) + 1.25 * columns * (2 * 1.25 * columns + 1024) * 8;
}

/// Of the error bars for single points.
namespace spread {
/// The spread of k folds gets the share k / (k + doubt) of the fit's squared error. The rest is
/// flat.
inline constexpr double doubt = 0.5;
/// A fit's squared error over its mean squared difference from fits without a fifth of the points:
/// four times for its variance, and as much again for its bias.
inline constexpr double jackknife = 8;
/// Noise that a few repeats have measured leaves the fit this share, if the jackknife asks for it.
inline constexpr double beside_noise = 0.25;
inline constexpr double least_modes = 32;
inline constexpr double numbers_for_a_mode = 4;  ///< Coefficients for each mode of the result.
inline constexpr size_t points = 200;            ///< At which its mean is taken.
}  // namespace spread

}  // namespace msfft::detail::tuning
