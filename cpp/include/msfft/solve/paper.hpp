// The paper's code, and its way to read a round: vote on the largest bins, and fit nothing.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/code/unwrapping.hpp"
#include "msfft/solve/fit.hpp"
#include "msfft/solve/reader.hpp"

namespace msfft::detail {

/// The most values that an unwrapped block of several axes may hold.
inline constexpr double max_paper_block = 0x1p42;

inline std::vector<Block> paper_blocks(const Band& band, const PaperMethod& method) {
  return cut_into_blocks(band, max_paper_block, static_cast<size_t>(method.block.value_or(5)));
}

/// The paper's N': the range of the widest block.
inline double unwrapped_range(const std::vector<Block>& blocks) {
  Int range = 1;
  for (const Block& block : blocks) range = std::max(range, block.range);
  return static_cast<double>(range);
}

/// The paper's M + 1.
inline double paper_scales(const std::vector<Block>& blocks, const PaperMethod& method) {
  return 2 + std::floor(std::log(unwrapped_range(blocks)) / std::log(method.beta));
}

/// The paper's lower bound on p.
inline double paper_lattice_size(const Options& options, const PaperMethod& method,
                                 double missing) {
  const double noise = options.noise.value_or(0) / options.min_amplitude.value_or(1);
  return std::max(method.c1 * missing,
                  square(method.beta * (method.beta + 1) * method.c_sigma * noise / pi));
}

class PaperReader {
 public:
  PaperReader(const Band& band, const PaperMethod& method, double amplitude)
      : method_(method), amplitude_(amplitude) {
    std::vector<Block> blocks = paper_blocks(band, method);
    blocks_ = blocks.size();
    scales_ = static_cast<size_t>(paper_scales(blocks, method));
    const double first = 1 / (2 * unwrapped_range(blocks));
    code_ = std::make_shared<UnwrappingCode>(band, std::move(blocks), 0, [&](Int) {
      return Ladder::geometric(first, method.beta, scales_, 1 / (2 * method.beta + 2));
    });
  }

  [[nodiscard]] const std::shared_ptr<const UnwrappingCode>& code() const { return code_; }
  [[nodiscard]] size_t blocks() const { return blocks_; }

  /// Reads the `count` largest bins. `disturbance` is the error of a bin, `slack` the least
  /// threshold of the vote, and `sigma` the noise. Returns whether any bin held a mode's power.
  bool read(const Round& round, size_t count, double disturbance, double slack, double sigma,
            Fit& fit) {
    std::vector<std::pair<double, size_t>> bins;
    for (size_t b = 0; b < round.bins(); ++b) {
      const double power = power_of(round.bin(b)[0]);
      if (power >= square(amplitude_ / 2)) bins.emplace_back(-power, b);
    }
    std::sort(bins.begin(), bins.end());
    // A stored round of another method has other rows than the vote expects.
    const bool votes = round.plan().checks.empty() && round.plan().references == 1 &&
                       round.rows() == 1 + code_->rows();
    bins.resize(round.plan().code ? std::min(bins.size(), count) : 0);
    const double threshold = std::max(method_.c_sigma * disturbance / amplitude_, slack);
    std::vector<std::optional<Candidate>> candidates(bins.size());
    fit.team().for_each(bins.size(), 3 * round.work(), [&](size_t begin, size_t end) {
      BinReader reader;
      for (size_t k = begin; k < end; ++k) {
        const auto [power, bin] = bins[k];
        if (!votes) {
          candidates[k] = reader.read_checked(round, bin);
        } else if (as_real(collision_votes(round.bin(bin), scales_, threshold)) <=
                   method_.eta * as_real(scales_)) {
          candidates[k] = reader.read_plainly(
              round, bin, threshold * std::max(amplitude_, std::sqrt(-power)) / 2.5);
        }
      }
    });
    accept(std::move(candidates), (square(sigma) + inherited_) / as_real(round.bins()), fit);
    return !bins.empty();
  }

 private:
  /// A ghost turns up again with the opposite sign: coefficients add, and what cancels is dropped.
  void accept(std::vector<std::optional<Candidate>> candidates, double variance, Fit& fit) {
    Modes& modes = fit.modes();
    std::vector<Change> changes;
    for (auto& candidate : candidates) {
      if (!candidate) continue;
      const size_t i = modes.insert(modes.prepare(std::move(candidate->frequency)));
      const bool cancels = std::abs(modes[i].coefficient + candidate->coefficient) < amplitude_ / 2;
      changes.push_back({i, cancels ? -modes[i].coefficient : candidate->coefficient});
      modes[i].variance = variance;
      inherited_ += variance;
    }
    fit.apply(changes);
  }

  PaperMethod method_;
  double amplitude_;
  size_t blocks_ = 0;
  size_t scales_ = 0;
  std::shared_ptr<const UnwrappingCode> code_;
  double inherited_ = 0;  // the power of the coefficients' errors, which is noise to later rounds
};

}  // namespace msfft::detail
