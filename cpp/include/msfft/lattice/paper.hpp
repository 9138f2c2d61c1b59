// Algorithm 1 of Choi, Christlieb and Wang, with the paper's names and its section and line
// numbers. paper_round(), at the end, is the body of its loop, and the parts of that come first.
//
// docs/paper.md lists where this departs from the printed text, and why. What the paper does not
// have is in paper_run.hpp: the check of the answer, stalls, and the rounds of earlier calls.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/code/unwrapping.hpp"
#include "msfft/lattice/run.hpp"
#include "msfft/lattice/solve/reader.hpp"

namespace msfft::detail {

/// a_min, the smallest coefficient, unless the caller gives min_amplitude.
inline constexpr double default_a_min = 1;
/// A bin or a coefficient under this share of a_min holds no mode.
inline constexpr double a_min_share = 0.5;

// Section 2.1, partial unwrapping. A block of axes becomes one integer, so the d axes of width N
// become d' of width N'.

inline std::vector<Block> paper_blocks(const Band& band, const PaperMethod& method) {
  constexpr double most_values = 0x1p42;  // beyond that, a double cannot hold the phases
  constexpr Int usual_block = 5;          // as in the paper's experiments
  return cut_into_blocks(band, most_values,
                         static_cast<size_t>(method.block.value_or(usual_block)));
}

/// N', the range of the widest block.
inline double unwrapped_range(const std::vector<Block>& blocks) {
  Int range = 1;
  for (const Block& block : blocks) range = std::max(range, block.range);
  return as_real(range);
}

// Section 3.1, the shifts. Each block is shifted by beta^alpha / (2 N'), for alpha from 0 to M.
// The phase at the first shift gives a rough frequency, and each later one corrects it: that is
// Ladder::estimate, in code/ladder.hpp.

/// M + 1.
inline double paper_scales(const std::vector<Block>& blocks, const PaperMethod& method) {
  return 2 + std::floor(std::log(unwrapped_range(blocks)) / std::log(method.beta));
}

MSFFT_COLD inline std::shared_ptr<const UnwrappingCode> paper_shifts(const Band& band,
                                                                     const PaperMethod& method) {
  std::vector<Block> blocks = paper_blocks(band, method);
  const auto scales = static_cast<size_t>(paper_scales(blocks, method));
  const double first = 1 / (2 * unwrapped_range(blocks));
  return std::make_shared<UnwrappingCode>(band, std::move(blocks), 0, [&](Int) {
    return Ladder::geometric(first, method.beta, scales, 1 / (2 * method.beta + 2));
  });
}

/// The inputs of Algorithm 1, and what it carries from round to round. R is the run's modes.
struct PaperState {
  PaperState(const LatticeRun& run, const PaperMethod& parameters)
      : method(parameters),
        a_min(run.options.min_amplitude.value_or(default_a_min)),
        blocks(paper_blocks(run.band, method).size()),
        scales(static_cast<size_t>(paper_scales(paper_blocks(run.band, method), method))),
        shifts(paper_shifts(run.band, method)) {}

  /// Of a round: the unshifted one, and one for each block and scale.
  [[nodiscard]] size_t rows() const { return 1 + shifts->rows(); }

  PaperMethod method;
  double a_min;
  size_t blocks;  ///< d'
  size_t scales;  ///< M + 1
  std::shared_ptr<const UnwrappingCode> shifts;
  size_t i = 0;                   ///< The rounds so far.
  double coefficient_errors = 0;  ///< Their power, which is noise to later rounds.
  bool all_bins_empty = false;    ///< In the last round.
};

/// How a round differs from the paper's, after rounds that have found nothing.
struct Adjustments {
  double growth = 1;     ///< Factor on the modes to expect.
  Int extra_bins = 0;    ///< Added to the bound on p, to get another prime.
  bool tilt = false;     ///< The line takes a random direction, not that of a block.
  double least_tau = 0;  ///< A floor under the vote's threshold.
};

/// s* = s - |R|. Once the answer has been checked, the check tells how many modes are missing.
inline double missing_modes(const LatticeRun& run, const Adjustments& adjust) {
  const double s = std::min(as_real(run.seen.sparsity()), run.band.size());
  const double missing =
      run.state.has_spectrum() ? run.state.spectrum.modes() : s - as_real(run.state.inside.size());
  return std::ceil(missing * adjust.growth);
}

// Section 4.1, the choice of p: enough bins to part the missing modes, and to average the noise.

inline double paper_lattice_size(const Options& options, const PaperMethod& method,
                                 double missing) {
  const double noise = options.noise.value_or(0) / options.min_amplitude.value_or(default_a_min);
  return std::max(method.c1 * missing,
                  square(method.beta * (method.beta + 1) * method.c_sigma * noise / pi));
}

// Section 4.2, the collision test. A shift turns a lone mode's bin and leaves its magnitude alone.

/// tau = c_sigma sigma / (a_min sqrt(p)). It has a floor at rounding error, or noise=0 would fail
/// every bin.
inline double vote_threshold(const LatticeRun& run, const PaperState& paper, double p,
                             const Adjustments& adjust) {
  const double noise = run.options.noise.value_or(0) / std::sqrt(p);
  const double rounding = run.probes.kind == NoiseKind::rounding
                              ? tuning::paper::rounding_margin * run.probes.sigma
                              : 0;
  return std::max(paper.method.c_sigma * std::max(noise, rounding) / paper.a_min, adjust.least_tau);
}

/// The number of scales at which some block's magnitude differs from that of the unshifted row by
/// more than the share `tau`. Rows run through one block's scales after another's.
inline size_t collision_votes(Row bin, size_t scales, double tau) {
  const double reference = power_of(bin[0]);
  const double low = reference / square(1 + tau);
  const double high = tau < 1 ? reference / square(1 - tau) : infinity;
  std::vector<Int> fails(scales);
  for (size_t first = 1; first < bin.size; first += scales) {
    for (size_t scale = 0; scale < scales; ++scale) {
      const double power = square(bin.re[first + scale]) + square(bin.im[first + scale]);
      fails[scale] |= static_cast<Int>(power < low) | static_cast<Int>(power > high);
    }
  }
  return static_cast<size_t>(std::count(fails.begin(), fails.end(), 1));
}

/// vote <= eta (M + 1).
inline bool passes_vote(Row bin, const PaperState& paper, double tau) {
  return as_real(collision_votes(bin, paper.scales, tau)) <=
         paper.method.eta * as_real(paper.scales);
}

// Section 4.4, the other steps of Algorithm 1.

/// SORT: at most `count` bins of the unshifted row, the largest first, and no empty one.
inline std::vector<size_t> largest_bins(const Round& round, size_t count, double a_min) {
  std::vector<std::pair<double, size_t>> ranked;
  for (size_t b = 0; b < round.bins(); ++b) {
    const double power = power_of(round.bin(b)[0]);
    if (power >= square(a_min_share * a_min)) ranked.emplace_back(-power, b);
  }
  std::sort(ranked.begin(), ranked.end());
  std::vector<size_t> bins(std::min(ranked.size(), count));
  for (size_t k = 0; k < bins.size(); ++k) bins[k] = ranked[k].second;
  return bins;
}

/// read(reader, bin) for each of the bins, on all threads.
template <class Read>
std::vector<std::optional<Candidate>> read_each(ThreadPool& pool, const Round& round,
                                                const std::vector<size_t>& bins, const Read& read) {
  std::vector<std::optional<Candidate>> found(bins.size());
  pool.for_each(bins.size(), 3 * round.work(), [&](size_t begin, size_t end) {
    BinReader reader;
    for (size_t k = begin; k < end; ++k) found[k] = read(reader, bins[k]);
  });
  return found;
}

/// The multiscale estimate of each block's frequency, wrapped back into its axes as in line 42.
/// Nothing if that mode does not explain the bin.
inline std::optional<Candidate> read_frequency(BinReader& reader, const Round& round, size_t bin,
                                               const PaperState& paper, double tau) {
  const double size = std::max(paper.a_min, std::abs(round.bin(bin)[0]));
  return reader.read_plainly(round, bin, tau * size / tuning::paper::tau_over_misfit);
}

/// R = R + (w, a), for what each bin has given. A collision that passed the vote comes back with
/// the opposite sign, so coefficients add, and what cancels is dropped.
inline void add_modes(LatticeRun& run, PaperState& paper, const Round& round,
                      std::vector<std::optional<Candidate>> found) {
  const double sigma = std::max(run.options.noise.value_or(0), run.probes.sigma);
  const double variance = (square(sigma) + paper.coefficient_errors) / as_real(round.bins());
  Modes& modes = run.fit.modes();
  std::vector<Change> changes;
  for (auto& mode : found) {
    if (!mode) continue;
    const size_t k = modes.insert(modes.prepare(std::move(mode->frequency)));
    const bool cancels =
        std::abs(modes[k].coefficient + mode->coefficient) < a_min_share * paper.a_min;
    changes.push_back({k, cancels ? -modes[k].coefficient : mode->coefficient});
    modes[k].variance = variance;
    paper.coefficient_errors += variance;
  }
  run.fit.apply(changes);
  paper.all_bins_empty = found.empty();
}

/// One pass of the loop of Algorithm 1. `sample` evaluates f on a plan's rows and returns their
/// DFTs, or null if it has not taken that plan.
inline void paper_round(LatticeRun& run, PaperState& paper, const Adjustments& adjust,
                        const std::function<Round*(RoundPlan)>& sample) {
  // Lines 3 to 5: s*, p and tau. M is the same in every round.
  const double missing = missing_modes(run, adjust);
  const double least_p = std::ceil(paper_lattice_size(run.options, paper.method, missing));
  const Int p = next_prime(static_cast<Int>(least_p) + adjust.extra_bins);
  const double tau = vote_threshold(run, paper, as_real(p), adjust);

  // Line 6: the block whose axis the line follows.
  const size_t block = paper.i % paper.blocks;
  Hash line = adjust.tilt ? Hash::random_lattice(run.band, p, run.random)
                          : Hash(run.band, {{p, paper.shifts->projection(block, p)}});

  // Lines 8 to 11 and 13 to 20: f at p points of the line, again at each shift, and the FFTs.
  Round* round = sample({Layout::ladder, std::move(line), Point(run.band.dim()), paper.shifts});
  if (round == nullptr) return;

  // Line 7: q, the sum of the known modes, is subtracted from the FFTs.
  run.catch_up({round});

  // Lines 11 and 21: for each of the s* largest bins...
  const std::vector<size_t> bins = largest_bins(*round, static_cast<size_t>(missing), paper.a_min);
  const auto read = [&](BinReader& reader, size_t bin) -> std::optional<Candidate> {
    // ...lines 22, 23 and 35: vote, at every scale, on whether modes collide there...
    if (!passes_vote(round->bin(bin), paper, tau)) return std::nullopt;
    // ...and lines 24 to 34: read the frequency, scale by scale.
    return read_frequency(reader, *round, bin, paper, tau);
  };

  // Line 36: each such mode joins R, with the value of its unshifted bin.
  add_modes(run, paper, *round, read_each(run.pool, *round, bins, read));
  ++paper.i;  // line 40
}

}  // namespace msfft::detail
