// Partial unwrapping: a block of axes becomes one integer, which one ladder reads.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/core/band.hpp"
#include "msfft/lattice/code/code.hpp"
#include "msfft/lattice/code/ladder.hpp"

namespace msfft::detail {

/// The axes [begin, end), whose entries unwrap to the `range` integers from `lowest` on.
struct Block {
  size_t begin;
  size_t end;
  Int range;
  Int lowest;
};

inline Block block_of(const Band& band, size_t begin, size_t end) {
  Block block{begin, end, 1, 0};
  for (size_t j = begin; j < end; block.range *= band.width(j++))
    block.lowest += band.lowest(j) * block.range;
  return block;
}

/// Cuts the axes into blocks of at most `max_axes` axes and, unless alone, `capacity` values.
inline std::vector<Block> cut_into_blocks(const Band& band, double capacity, size_t max_axes) {
  std::vector<Block> blocks;
  for (size_t j = 0; j < band.dim(); ++j) {
    if (blocks.empty() || j - blocks.back().begin == max_axes ||
        static_cast<double>(blocks.back().range) * static_cast<double>(band.width(j)) > capacity) {
      blocks.push_back({j, j, 1, 0});
    }
    Block& block = blocks.back();
    block.lowest += band.lowest(j) * block.range;
    block.range *= band.width(j);
    block.end = j + 1;
  }
  return blocks;
}

class UnwrappingCode final : public Code {
 public:
  /// Each retry saves rows, and is one more chance for a ghost.
  static constexpr size_t usual_retries = 4;

  /// `plan(range)` makes the ladder for a block. A failed reading is tried again with each of its
  /// `retries` most doubtful decisions reversed.
  template <class Plan>
  UnwrappingCode(Band band, std::vector<Block> blocks, size_t retries, Plan&& plan)
      : band_(std::move(band)), blocks_(std::move(blocks)), retries_(retries) {
    for (const Block& block : blocks_) {
      auto found = ladders_.find(block.range);
      if (found == ladders_.end()) found = ladders_.emplace(block.range, plan(block.range)).first;
      const Ladder& ladder = found->second;
      parts_.push_back({&ladder, rows_, block.end - block.begin, ladder.rungs()});
      for (size_t k = 0; k < ladder.rungs(); ++k) steps_.push_back(ladder.step(k));
      rows_ += ladder.rungs();
      tolerance_ = std::min(tolerance_, ladder.tolerance());
      Int stride = 1;
      for (size_t j = block.begin; j < block.end; stride *= band_.width(j++)) {
        strides_.push_back(static_cast<Turn>(stride));
        inverse_spans_.push_back(1 / static_cast<double>(stride * band_.width(j)));
      }
    }
  }

  /// About the rows of shortest(band, tolerance), at no cost in the dimension.
  static double rows_needed(const Band& band, double tolerance) {
    if (!band.grid()) {
      return std::max(1.0,
                      band.bits() / std::log2(std::min(steepness(tolerance), max_ladder_range)));
    }
    double rows = 0;
    for (const auto& [n, count] : band.counts()) {
      rows += count * static_cast<double>(rungs_needed(n, tolerance, true));
    }
    return rows;
  }

  /// The code with the fewest rows that bears the tolerance. On a grid each axis is a block.
  static std::unique_ptr<Code> shortest(const Band& band, double tolerance) {
    std::vector<Block> best = cut_into_blocks(band, 0, 1);
    size_t fewest = std::numeric_limits<size_t>::max();
    for (size_t rungs = 1; !band.grid(); ++rungs) {
      const double capacity = ladder_capacity(rungs, tolerance);
      auto blocks = cut_into_blocks(band, std::min(capacity, max_ladder_range), band.dim());
      size_t rows = 0;
      for (size_t b = 0, each = 0; b < blocks.size(); ++b) {
        if (b == 0 || blocks[b].range != blocks[b - 1].range)
          each = rungs_needed(blocks[b].range, tolerance, false);
        rows += each;
      }
      if (rows < fewest) {
        fewest = rows;
        best = std::move(blocks);
      }
      if (capacity >= max_ladder_range) break;
    }
    return std::make_unique<UnwrappingCode>(band, std::move(best), usual_retries, [&](Int range) {
      return Ladder::plan(range, tolerance, band.grid());
    });
  }

  [[nodiscard]] size_t rows() const override { return rows_; }
  [[nodiscard]] double tolerance() const override { return tolerance_; }

  /// The generator whose lattice projects the frequencies onto one block.
  [[nodiscard]] std::vector<Int> projection(size_t block, Int prime) const {
    std::vector<Int> generator(band_.dim());
    for (size_t j = blocks_[block].begin; j < blocks_[block].end; ++j) {
      generator[j] = static_cast<Int>(strides_[j]) % prime;
    }
    return generator;
  }

  void add_rows(Design& design) const override {
    for (size_t b = 0; b < blocks_.size(); ++b) {
      const Ladder& ladder = *parts_[b].ladder;
      for (size_t k = 0; k < ladder.rungs(); ++k) {
        for (size_t j = blocks_[b].begin; j < blocks_[b].end; ++j) {
          design.add_offset(j, strides_[j] * ladder.step(k));
        }
        design.end_row();
      }
    }
  }

  /// The loops are too short to repay vectors.
  void phases(const Int* w, Turn* out) const override {
    const Turn* stride = strides_.data();
    const Turn* step = steps_.data();
    for (const Part& part : parts_) {
      Turn value = 0;
      for (const Int* end = w + part.axes; w != end;)
        value += unvectorised(static_cast<Turn>(*w++) * *stride++);
      for (const Turn* end = out + part.rungs; out != end;) *out++ = unvectorised(value * *step++);
    }
  }

  bool read(const double* phases, size_t references, Reading& reading,
            const Accept& accept) const override {
    reading.frequency.resize(band_.dim());
    reading.doubts.resize(rows_);
    reading.biases.resize(blocks_.size());
    // Every row that has been read is one more measurement of the reference phase.
    double excess = 0;
    double bias = 0;
    size_t outside = 0;
    for (size_t b = 0; b < blocks_.size(); ++b) {
      const Part& part = parts_[b];
      reading.biases[b] = bias;
      const auto value = read_block(b, phases, Ladder::no_flip, reading);
      if (!value && ++outside > std::min<size_t>(retries_, 1)) return false;
      if (!value || references >= learning_rows) continue;
      for (size_t k = 0; k < part.ladder->rungs(); ++k, ++references) {
        excess += centred(phases[part.first_row + k] -
                          to_signed(static_cast<Turn>(*value) * part.ladder->step(k)));
      }
      bias = excess / static_cast<double>(references);
    }
    return (outside == 0 && accept()) || retry(phases, reading, accept);
  }

 private:
  struct Part {
    const Ladder* ladder;
    size_t first_row;
    size_t axes;
    size_t rungs;
  };

  /// Rows that refine the reference phase. More would add little, and make blocks wait in turn.
  static constexpr size_t learning_rows = 24;

  /// Estimates a block's integer and wraps it back into balanced digits, unless it is out of range.
  std::optional<Int> read_block(size_t b, const double* phases, size_t flip,
                                Reading& reading) const {
    const Block& block = blocks_[b];
    const Part& part = parts_[b];
    const double centre =
        static_cast<double>(block.lowest) + static_cast<double>(block.range - 1) / 2;
    const double estimate =
        part.ladder->estimate(phases + part.first_row, reading.biases[b], centre,
                              reading.doubts.data() + part.first_row, flip);
    if (!(std::abs(estimate) < 0x1p60)) return std::nullopt;
    Int rest = static_cast<Int>(std::rint(estimate)) - block.lowest;
    if (rest < 0 || rest >= block.range) {
      if (!band_.grid()) return std::nullopt;
      rest = modulo(rest, block.range);
    }
    const Int value = rest + block.lowest;
    // Multiplying by an inverse is exact below max_ladder_range, and no digit waits for another.
    const double middle = static_cast<double>(rest) + 0.5;
    for (size_t j = block.begin; j < block.end; ++j) {
      const auto above = static_cast<Int>(middle * inverse_spans_[j]);
      reading.frequency[j] = rest - above * band_.width(j) + band_.lowest(j);
      rest = above;
    }
    return value;
  }

  /// Reverses the most doubtful decisions: each alone, then the first with each other one.
  bool retry(const double* phases, Reading& reading, const Accept& accept) const {
    std::vector<std::pair<size_t, size_t>> flips;  // block and decision
    for (size_t k = 0; k < std::min(retries_, rows_); ++k) {
      const auto most = std::max_element(reading.doubts.begin(), reading.doubts.end());
      if (*most < 0.3) break;  // too far from the boundary for noise to have crossed it
      *most = 0;
      const auto row = static_cast<size_t>(most - reading.doubts.begin());
      const auto part = std::upper_bound(parts_.begin(), parts_.end(), row,
                                         [](size_t r, const Part& p) { return r < p.first_row; });
      flips.emplace_back(part - 1 - parts_.begin(), row - (part - 1)->first_row);
    }
    const auto works = [&](const std::pair<size_t, size_t>& flip) {
      if (read_block(flip.first, phases, flip.second, reading) && accept()) return true;
      read_block(flip.first, phases, Ladder::no_flip, reading);
      return false;
    };
    if (std::any_of(flips.begin(), flips.end(), works)) return true;
    return flips.size() > 1 && read_block(flips[0].first, phases, flips[0].second, reading) &&
           std::any_of(flips.begin() + 1, flips.end(), works);
  }

  Band band_;
  std::vector<Block> blocks_;
  size_t retries_;
  std::map<Int, Ladder> ladders_;
  std::vector<Part> parts_;
  std::vector<Turn> strides_;          // of each axis
  std::vector<Turn> steps_;            // of each row
  std::vector<double> inverse_spans_;  // of each axis together with those before it in its block
  size_t rows_ = 0;
  double tolerance_ = max_tolerance;
};

}  // namespace msfft::detail
