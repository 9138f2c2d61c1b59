// Chooses the size and the ladder of the next round: the most modes for each sample.
#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "msfft/lattice/code/syndrome.hpp"
#include "msfft/lattice/code/unwrapping.hpp"
#include "msfft/lattice/run.hpp"
#include "msfft/lattice/solve/reader.hpp"

namespace msfft::detail {

/// Draws the hash of each round: a rank-1 lattice, or on a grid a subgroup or a windowed line.
class HashSource {
 public:
  MSFFT_COLD explicit HashSource(LatticeRun& run) : run_(run) {
    if (run.band.grid()) grid_.emplace(run.band);
  }

  /// A plan with one row of about this many bins. If `thorough`, it can separate any two modes.
  RoundPlan draw(Layout layout, double bins, bool thorough) {
    RoundPlan plan{
        layout,
        grid_ ? grid_->draw(bins, thorough, layout == Layout::spectrum, run_.window(), run_.random)
              : run_.draw_lattice(bins),
        run_.band.random_point(run_.random)};
    plan.thorough = thorough || !grid_;
    return plan;
  }

  /// Nothing if the budget or the memory has no room for it.
  std::optional<RoundPlan> spectrum(double bins, bool thorough) {
    if (!run_.can_afford_spectrum(bins)) return std::nullopt;
    RoundPlan plan = draw(Layout::spectrum, bins, thorough);
    return run_.can_afford(plan.cost()) ? std::optional(std::move(plan)) : std::nullopt;
  }

 private:
  LatticeRun& run_;
  std::optional<GridHasher> grid_;
};

/// The allowances that a round makes, after earlier ones have failed.
struct Caution {
  double size = 1;         ///< Factor on the bins.
  double margin = 1;       ///< Factor on the phase error to allow for.
  double widening = 1;     ///< Factor on the band to read.
  bool any_order = false;  ///< max_order has proved too low.
  bool thorough = false;   ///< Small subgroups of the grid have failed to separate the modes.

  /// After a round that has found modes, and could read most of its lone bins or not.
  void relax(bool legible) {
    size = 1;
    if (legible) margin = std::max(1.0, margin / tuning::planner::margin_relief);
  }
  /// Without noise, a wide margin costs few rows.
  void widen_margin(bool exact) {
    margin = exact ? std::min(tuning::planner::exact_margin_step * margin,
                              tuning::planner::most_exact_margin)
                   : std::min(tuning::planner::margin_step * margin, tuning::planner::most_margin);
  }
  void widen_band() {
    widening = std::min(tuning::planner::widening_step * widening, tuning::planner::most_widening);
  }
  /// By more if no bin held a lone mode.
  void enlarge(bool crowded) {
    size *= crowded ? tuning::planner::crowded_enlargement : tuning::planner::enlargement;
  }
};

/// The assessment for a round that reads the peaks from this amplitude up, and takes those under
/// half of it for noise.
inline Assessment focus(Assessment state, double amplitude) {
  const size_t peaks = state.spectrum.peaks.size();
  state.spectrum = state.spectrum.above(amplitude / 2);
  state.rounding = state.rounding && state.spectrum.peaks.size() == peaks;
  while (state.targets > 1 && (state.targets > state.spectrum.peaks.size() ||
                               state.spectrum.peaks[state.targets - 1] < amplitude))
    --state.targets;
  return state;
}

/// The smallest peak that the goal needs. Without this limit, each larger spectrum of a decaying
/// spectrum would call for a larger round still.
inline double smallest_needed(const Assessment& state, const Options& options) {
  const std::vector<double>& peaks = state.spectrum.peaks;
  size_t needed = state.targets;
  if (options.sparsity) needed = std::min(needed, static_cast<size_t>(*options.sparsity));
  double left = state.spectrum.total;
  for (size_t k = 0; approximates(options) && k < needed; ++k) {
    left -= square(peaks[k]);
    if (left < state.allowed / 2) needed = k + 1;
  }
  return peaks[needed - 1];
}

/// The modes a bin to aim at. The gaps of failed runs are filled from the empty bins, so those
/// must outnumber them in every row. The gap of a region is the harder to fill the longer the
/// row.
inline double load_for(const LatticeRun& run) {
  const double empty = run.sampler.failed() > 0
                           ? tuning::planner::empty_bins +
                                 tuning::planner::empty_bins_for_a_gap * run.sampler.failed_share()
                           : 0;
  return std::min(tuning::modes_for_a_bin(run.band.grid(), run.store.is_array()),
                  -std::log(std::min(empty, tuning::planner::most_empty_bins)));
}

class Planner {
 public:
  struct Choice {
    double bins;
    double amplitude;  ///< The smallest mode that the ladder can read.
    double cost;
  };

  Planner(LatticeRun& run, const Assessment& state, const Caution& caution)
      : run_(&run),
        state_(&state),
        caution_(caution),
        load_(load_for(run)),
        band_(run.band.widened(caution.widening)) {
    if (run.options.max_order && !caution.any_order) {
      order_ = std::min(static_cast<size_t>(*run.options.max_order), band_.dim());
      layers_ = digit_layers(band_);
    }
  }

  /// The best round of at most `allowance` samples, if any can read a target.
  [[nodiscard]] std::optional<Choice> choose(double allowance) const {
    const std::vector<double>& peaks = state_->spectrum.peaks;
    if (peaks.empty()) return std::nullopt;
    const double modes = state_->spectrum.modes();
    // Every round costs a pass over the known modes and a wait for the oracle, so none is tiny.
    const double least =
        std::max({tuning::fewest_bins, tuning::bins_for_a_known_mode * as_real(state_->varying),
                  std::min(tuning::bins_for_a_few * modes, tuning::small_round)});
    double bins = std::max(least, modes / load_) * caution_.size;
    // A decaying spectrum yields a few modes to any small round, and would take very many of them.
    if (!state_->resolved)
      bins = std::max(bins, tuning::least_step * run_->fit.samples() / rows_for(max_tolerance / 2));

    std::optional<Choice> best;
    double best_yield = 0;
    const auto consider = [&](double size) {
      for (const double share : tuning::planner::target_shares) {
        const auto rank = static_cast<size_t>(share * static_cast<double>(state_->targets - 1));
        const double tolerance = tolerance_for(1 / size, peaks[rank]);
        if (tolerance > max_tolerance) break;
        const double cost = size * rows_for(tolerance);
        const double yield = static_cast<double>(rank + 1) * std::exp(-modes / load_ / size) / cost;
        if (yield <= best_yield || tuning::overrun * cost > allowance) continue;
        best_yield = yield;
        best = {size, peaks[rank], cost};
      }
    };
    double size = bins;
    for (int step = 0; step < tuning::planner::most_sizes && size < allowance; ++step) {
      consider(size);
      if (tolerance_for(1 / size, peaks[state_->targets - 1]) <
          max_tolerance / tuning::planner::ample_clearance)
        break;
      size *= tuning::planner::size_step_up;
    }
    size = bins;
    // Only a smaller round may fit the allowance.
    while (!best && size > std::max(bins / tuning::planner::most_shrinking, tuning::fewest_bins)) {
      consider(size);
      size /= tuning::planner::size_step_down;
    }
    return best;
  }

  /// About the samples that rounds would take for all targets, the first of them being this one.
  [[nodiscard]] double cost_of_all(const Choice& first) const {
    const std::vector<double>& peaks = state_->spectrum.peaks;
    const double bins = std::max(state_->spectrum.modes() / load_, tuning::small_round);
    const size_t stride = 1 + state_->targets / tuning::planner::sampled_targets;
    double rows = 0;
    for (size_t k = 0; k < state_->targets; k += stride)
      rows += rows_for(std::min(tolerance_for(1 / bins, peaks[k]), max_tolerance));
    rows /= std::ceil(as_real(state_->targets) / as_real(stride));
    // The smallest take a few rounds in which they stand clear of the noise.
    const double clear = square(tolerance_for(1.0, state_->small_target()) / max_tolerance) *
                         code_rows(max_tolerance).first;
    return std::max(first.cost, tuning::bins_for_a_mode * load_ * bins * rows) +
           tuning::planner::rounds_for_the_smallest * clear;
  }

  /// The most error that a reading of the smallest peak should be allowed, in radians.
  [[nodiscard]] double loosest_tolerance(const Hash& hash) const {
    return 2 * pi * tuning::planner::tolerance_slack *
           tolerance_for(hash, state_->spectrum.peaks.back());
  }

  /// Adds the rows of shifts to a plan that has its hash.
  [[nodiscard]] RoundPlan build(const Choice& choice, RoundPlan plan) const {
    const double tolerance = tolerance_for(plan.hash, choice.amplitude);
    if (code_rows(tolerance).second) {
      plan.references = state_->exact() ? 1 : tuning::planner::syndrome_references;
      plan.code =
          std::make_shared<SyndromeCode>(band_, layers_, order_, syndrome_tolerance(tolerance));
    } else {
      plan.code = UnwrappingCode::shortest(band_, tolerance);
      plan.references = state_->exact() || plan.code->rows() < tuning::planner::few_rows
                            ? 1
                            : tuning::planner::ladder_references;
    }
    plan.tolerance =
        2 * pi * std::min(plan.code->tolerance(), tuning::planner::tolerance_slack * tolerance);
    // The chance that a wrong reading passes one check row.
    double pass = BinReader::check_limit(plan.tolerance) / pi;
    if (band_.grid())
      pass =
          std::max(pass, 1 / static_cast<double>(std::max<Int>(2, band_.counts().begin()->first)));
    const double missing = tuning::check_bits - std::log2(static_cast<double>(plan.hash.bins()));
    const auto checks = static_cast<size_t>(std::max(1.0, std::ceil(missing / -std::log2(pass))));
    for (size_t k = 0; k < checks; ++k) plan.checks.push_back(band_.random_point(run_->random));
    return plan;
  }

 private:
  /// Through a window a mode may show at two thirds of its size, beside its neighbours' skirts.
  [[nodiscard]] double tolerance_for(const Hash& hash, double amplitude) const {
    const double plain = in_steps(tolerance_for(hash.noise_gain(), amplitude));
    return std::min(hash.windowed() ? std::max(tuning::planner::window_tolerance_gain * plain,
                                               tuning::planner::least_window_tolerance)
                                    : plain,
                    max_tolerance);
  }

  /// The phase error, in turns, to allow for a mode of this amplitude.
  [[nodiscard]] double tolerance_for(double noise_gain, double amplitude) const {
    double power = state_->spectrum.floor * noise_gain;
    if (state_->rounding) {
      // Rounding errors can sit in the modes' own bins, where no spectrum floor shows them.
      const auto modes = as_real(state_->varying + state_->spectrum.peaks.size());
      const double rounding = square(std::max(state_->noise, run_->probes.sigma));
      power = std::max(power, std::min(tuning::planner::rounding_in_a_bin * rounding *
                                           std::max(noise_gain, 1 / modes),
                                       square(tuning::planner::most_rounding * amplitude)));
    }
    const double deviation = std::sqrt(power / 2) / amplitude / (2 * pi);
    // The margin leaves about one reading in three with a wrong decision, which a retry mends.
    const double rows =
        band_.bits() /
        std::max(1.0, -std::log2(tuning::planner::deviations_for_a_digit * deviation));
    const double margin = std::sqrt(
        2 * std::log(std::max(rows, tuning::planner::least_rows) * tuning::planner::rows_gain));
    const double tolerance = std::max(min_tolerance, margin * deviation);
    // Larger rounds do not lessen rounding errors, so caution must not make reading impossible.
    return std::min(tolerance * caution_.margin,
                    state_->exact() ? std::max(tolerance, tuning::planner::most_exact_tolerance)
                                    : tuning::planner::most_margin * tolerance);
  }

  /// Syndromes get no retries, and their reference phase is not refined.
  static double syndrome_tolerance(double tolerance) {
    return std::min(tuning::planner::syndrome_margin * tolerance, max_tolerance);
  }

  /// The rows of the shorter code, and whether that is the syndrome code.
  [[nodiscard]] std::pair<double, bool> code_rows(double tolerance) const {
    const double plain = UnwrappingCode::rows_needed(band_, tolerance);
    if (layers_.empty()) return {plain, false};
    const double sparse = SyndromeCode::rows_needed(layers_, order_, syndrome_tolerance(tolerance));
    return {std::min(plain, sparse), sparse < plain};
  }

  /// With references and checks.
  [[nodiscard]] double rows_for(double tolerance) const {
    return code_rows(tolerance).first + tuning::planner::extra_rows;
  }

  LatticeRun* run_;
  const Assessment* state_;
  Caution caution_;
  double load_;
  Band band_;
  size_t order_ = 0;
  std::vector<DigitLayer> layers_;
};

}  // namespace msfft::detail
