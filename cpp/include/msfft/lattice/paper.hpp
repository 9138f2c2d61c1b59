// Algorithm 1 of Choi, Christlieb and Wang, in the paper's order and with its section numbers:
//
//     while modes are missing:
//         choose a prime p                                                  4.1
//         sample f on p points of a line, and again at each shift           2.1, 3.1
//         take the DFT of each row, less the known modes                    2.1
//         for each of the largest bins:
//             skip it if the vote says that modes collide there             4.2
//             read its frequency, scale by scale                            3.1
//
// docs/paper.md lists where this departs from the printed text, and why.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/code/unwrapping.hpp"
#include "msfft/lattice/loop.hpp"
#include "msfft/lattice/solve/reader.hpp"

namespace msfft::detail {

// Section 2.1, partial unwrapping. A block of axes becomes one integer, so the d axes of width N
// become d' of width N'.

inline std::vector<Block> paper_blocks(const Band& band, const PaperMethod& method) {
  constexpr double most_values = 0x1p42;  // beyond that, a double cannot hold the phases
  return cut_into_blocks(band, most_values, static_cast<size_t>(method.block.value_or(5)));
}

/// N', the range of the widest block.
inline double unwrapped_range(const std::vector<Block>& blocks) {
  Int range = 1;
  for (const Block& block : blocks) range = std::max(range, block.range);
  return as_real(range);
}

// Section 3.1, the shifts. Each block is shifted by beta^alpha / (2 N'), for alpha from 0 to M.
// The phase at the first shift gives a rough frequency, and each later one corrects it: that is
// Ladder::read, in code/ladder.hpp.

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

// Section 4.1, the choice of p: enough bins to part the missing modes, and to average the noise.

inline double paper_lattice_size(const Options& options, const PaperMethod& method,
                                 double missing) {
  const double noise = options.noise.value_or(0) / options.min_amplitude.value_or(1);
  return std::max(method.c1 * missing,
                  square(method.beta * (method.beta + 1) * method.c_sigma * noise / pi));
}

// Section 4.2, the collision test. A shift turns a lone mode's bin and leaves its magnitude alone.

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

// Section 4.4, Algorithm 1. The Loop samples what next() asks for, takes the DFTs, and hands them
// to absorb().

class PaperAlgorithm final : public Method {
 public:
  PaperAlgorithm(LatticeRun& run, const PaperMethod& method)
      : run_(run),
        state_(run.state),
        method_(method),
        a_min_(run.options.min_amplitude.value_or(1)),
        blocks_(paper_blocks(run.band, method).size()),
        scales_(static_cast<size_t>(paper_scales(paper_blocks(run.band, method), method))),
        shifts_(paper_shifts(run.band, method)) {}

  /// Line 2. The paper stops at s modes. Here the residual's spectrum then says whether any remain.
  MSFFT_COLD Step next(bool /*replaying*/) override {
    const Decision decision =
        run_.decide([&] { return empty_rounds_ > 0 && state_.has_spectrum(); }, [&] { update(); });
    if (decision.ending) return run_.measure_before(*decision.ending);
    if (decision.probe) return run_.plan_probe(*decision.probe);
    if (empty_rounds_ >= most_empty_rounds) {
      return run_.stalled(
          text("What is left fails the vote or cannot be read. Check bandwidth and period, and"
               " that noise and min_amplitude are right: the noise measures ",
               run_.probes.sigma, "."));
    }
    const bool unfinished =
        !state_.has_spectrum() && missing() > 0 && !all_bins_empty_ && empty_rounds_ < 3;
    if (unfinished || decision.need == Need::modes) {
      Step round = plan_round();
      if (state_.has_spectrum() || std::holds_alternative<RoundPlan>(round)) return round;
    }
    return plan_spectrum(decision);
  }

  void absorb(Round& round, bool own) override {
    if (round.is(Layout::ladder)) {
      run_.catch_up({&round});  // line 7: subtracts the known modes
      accept(read(round, largest_bins(round, own ? static_cast<size_t>(wanted()) : round.bins())),
             round);
      ++rounds_;
    }
    update();
    if (std::exchange(most_found_, std::max(most_found_, state_.inside.size())) <
        state_.inside.size()) {
      tilts_that_helped_ += empty_rounds_ > 0 ? 1 : 0;
      empty_rounds_ = 0;
    } else if (own && round.is(Layout::ladder)) {
      ++empty_rounds_;
    }
  }

  Result finish(const Ending& ending) override { return run_.result(ending); }

 private:
  static constexpr int most_empty_rounds = 12;

  /// Line 3: s*.
  [[nodiscard]] double missing() const {
    if (state_.has_spectrum()) return state_.spectrum.modes();
    return std::min(as_real(run_.seen.sparsity()), run_.band.size()) -
           as_real(state_.inside.size());
  }

  /// Empty rounds in a row mean that more modes collide than were expected.
  [[nodiscard]] double wanted() const {
    return std::ceil(missing() * std::pow(1.5, std::max(0, empty_rounds_ - 1)));
  }

  /// Lines 4 and 6: p, and the block to project onto. Structured modes collide in every such
  /// projection, so after an empty round the line is tilted, in a random direction.
  MSFFT_COLD Step plan_round() {
    const double size = std::ceil(paper_lattice_size(run_.options, method_, wanted()));
    if (size > run_.allowance()) return run_.unaffordable(size * as_real(1 + shifts_->rows()));
    const Int p = next_prime(static_cast<Int>(size) + 2 * std::max<Int>(0, empty_rounds_ - 1));
    const bool tilt = empty_rounds_ > 0 || tilts_that_helped_ > 2;
    Hash line = tilt ? Hash::random_lattice(run_.band, p, run_.random)
                     : Hash(run_.band, {{p, shifts_->projection(rounds_ % blocks_, p)}});
    return run_.affordable({Layout::ladder, std::move(line), Point(run_.band.dim()), shifts_});
  }

  /// Line 11: at most `count` bins of the unshifted row, the largest first.
  std::vector<size_t> largest_bins(const Round& round, size_t count) {
    std::vector<std::pair<double, size_t>> ranked;
    for (size_t b = 0; round.plan().code && b < round.bins(); ++b) {
      const double power = power_of(round.bin(b)[0]);
      if (power >= square(a_min_ / 2)) ranked.emplace_back(-power, b);
    }
    std::sort(ranked.begin(), ranked.end());
    std::vector<size_t> bins(std::min(ranked.size(), count));
    for (size_t k = 0; k < bins.size(); ++k) bins[k] = ranked[k].second;
    all_bins_empty_ = bins.empty();
    return bins;
  }

  /// Line 5. It has a floor at rounding error, or noise=0 would fail every bin.
  [[nodiscard]] double tau(const Round& round) const {
    const double noise = run_.options.noise.value_or(0) / std::sqrt(as_real(round.bins()));
    const double rounding = run_.probes.kind == NoiseKind::rounding ? 3 * run_.probes.sigma : 0;
    return std::max(method_.c_sigma * std::max(noise, rounding) / a_min_,
                    std::min(1e-9 * std::pow(30.0, empty_rounds_), 0.05));
  }

  /// Lines 21 to 38: the vote and the multiscale estimate, for each bin.
  [[nodiscard]] std::vector<std::optional<Candidate>> read(const Round& round,
                                                           const std::vector<size_t>& bins) const {
    // A stored round of another method has other rows than the vote expects.
    const bool votes = round.plan().checks.empty() && round.plan().references == 1 &&
                       round.rows() == 1 + shifts_->rows();
    const double limit = tau(round);
    std::vector<std::optional<Candidate>> candidates(bins.size());
    run_.pool.for_each(bins.size(), 3 * round.work(), [&](size_t begin, size_t end) {
      BinReader reader;
      for (size_t k = begin; k < end; ++k) {
        const Row bin = round.bin(bins[k]);
        if (!votes) {
          candidates[k] = reader.read_checked(round, bins[k]);
        } else if (as_real(collision_votes(bin, scales_, limit)) <=
                   method_.eta * as_real(scales_)) {
          candidates[k] =
              reader.read_plainly(round, bins[k], limit * std::max(a_min_, std::abs(bin[0])) / 2.5);
        }
      }
    });
    return candidates;
  }

  /// Line 37. A collision that passed the vote comes back with the opposite sign, so coefficients
  /// add, and what cancels is dropped.
  void accept(std::vector<std::optional<Candidate>> candidates, const Round& round) {
    const double sigma = std::max(run_.options.noise.value_or(0), run_.probes.sigma);
    const double variance = (square(sigma) + coefficient_errors_) / as_real(round.bins());
    Modes& modes = run_.fit.modes();
    std::vector<Change> changes;
    for (auto& candidate : candidates) {
      if (!candidate) continue;
      const size_t i = modes.insert(modes.prepare(std::move(candidate->frequency)));
      const bool cancels = std::abs(modes[i].coefficient + candidate->coefficient) < a_min_ / 2;
      changes.push_back({i, cancels ? -modes[i].coefficient : candidate->coefficient});
      modes[i].variance = variance;
      coefficient_errors_ += variance;
    }
    run_.fit.apply(changes);
  }

  // Not in the paper: the check of the answer.

  MSFFT_COLD Step plan_spectrum(const Decision& decision) {
    if (decision.blind && state_.spectrum.bins > tuning::patience)
      return run_.stalled(messages::not_sparse);
    const double bins = state_.has_spectrum() ? run_.bins_for(decision) : tuning::least_spectrum;
    if (bins > std::min(run_.allowance(), run_.largest_spectrum())) return run_.unaffordable(bins);
    return run_.affordable(
        {Layout::spectrum, run_.draw_lattice(bins), run_.band.random_point(run_.random)});
  }

  /// The spectrum's peaks leave out the constant, so that is read here.
  void update() {
    run_.reassess();
    const ResidualSpectrum& spectrum = state_.spectrum;
    const double chance = standard::significance * std::sqrt(spectrum.total / spectrum.resolution);
    if (state_.has_spectrum() && std::abs(spectrum.offset) > std::max(chance, state_.artefact))
      run_.recentre();
  }

  LatticeRun& run_;
  const Assessment& state_;
  PaperMethod method_;
  double a_min_;
  size_t blocks_;  // d'
  size_t scales_;  // M + 1
  std::shared_ptr<const UnwrappingCode> shifts_;
  size_t rounds_ = 0;              // i
  size_t most_found_ = 0;          // so that modes that come and go do not count as progress
  int empty_rounds_ = 0;           // in a row
  int tilts_that_helped_ = 0;      // after three, every round is tilted
  bool all_bins_empty_ = false;    // in the last round
  double coefficient_errors_ = 0;  // their power, which is noise to later rounds
};

/// options.paper must be set.
MSFFT_COLD inline Result run_paper(Oracle oracle, const Options& options) {
  LatticeRun run(std::move(oracle), options, false);
  PaperAlgorithm algorithm(run, options.paper.value_or(PaperMethod{}));
  return Loop(run).run(algorithm);
}

}  // namespace msfft::detail
