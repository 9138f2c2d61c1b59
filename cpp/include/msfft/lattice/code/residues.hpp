// Rows that each ask for the residue of one block of axes modulo a small number. The moduli of a
// block are coprime, so its rows can be read in any order.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/code/unwrapping.hpp"

namespace msfft::detail {

inline constexpr Int largest_modulus = 64;

struct Residue {
  Block block;
  Int modulus;

  [[nodiscard]] Turn step() const { return representable(fraction(1, modulus)); }
  [[nodiscard]] std::pair<size_t, Int> key() const { return {block.begin, modulus}; }
};

/// Few rows that encode the band with moduli up to `largest`; none if those do not suffice. On a
/// grid a row can only ask for one axis, and all must have that width.
inline std::vector<Residue> residues_for(const Band& band, Int largest) {
  constexpr double widest_block = 0x1p36;  // a step's rounding error is multiplied by this
  std::vector<Int> moduli;
  std::vector<Residue> best;
  if (band.grid()) {
    if (band.counts().size() > 1 || band.widest() != largest) return best;
    for (const Block& block : cut_into_blocks(band, 0, 1)) best.push_back({block, largest});
    return best;
  }
  Int product = 1;
  for (Int next = largest; next > 1 && as_real(product * next) < widest_block; --next) {
    if (std::gcd(product, next) > 1) continue;
    moduli.push_back(next);
    product *= next;
    if (product < band.widest()) continue;
    std::vector<Residue> rows;
    for (const Block& block : cut_into_blocks(band, as_real(product), band.dim())) {
      Int held = 1;
      for (size_t k = 0; held < block.range; held *= moduli[k++])
        rows.push_back({block, std::min(moduli[k], block.range)});
    }
    if (best.empty() || rows.size() < best.size()) best = std::move(rows);
  }
  return best;
}

class ResidueCode final : public Code {
 public:
  ResidueCode(Band band, std::vector<Residue> residues)
      : band_(std::move(band)), residues_(std::move(residues)) {
    Int known = 1;
    for (size_t r = 0; r < residues_.size(); known *= residues_[r++].modulus) {
      const Int modulus = residues_[r].modulus;
      if (r > 0 && residues_[r].block.begin != residues_[r - 1].block.begin) known = 1;
      Int inverse = 1;
      for (const Int stride = known % modulus;
           inverse < modulus && inverse * stride % modulus != 1;)
        ++inverse;
      steps_.push_back(residues_[r].step());
      inverses_.push_back(inverse);
    }
  }

  /// The code of all the design's rows; null if they are not such a code.
  MSFFT_COLD static std::shared_ptr<const Code> behind(const Design& design, const Band& band) {
    std::vector<Residue> residues;
    for (size_t r = 0; r < design.rows(); ++r) {
      const auto start = static_cast<size_t>(design.starts[r]);
      const size_t size = static_cast<size_t>(design.starts[r + 1]) - start;
      if (size == 0) return nullptr;
      const auto begin = static_cast<size_t>(design.axes[start]);
      const double modulus = std::rint(0x1p64 / as_real(design.offsets[start]));
      double range = 1;
      for (size_t j = begin; j < std::min(begin + size, band.dim()); ++j)
        range *= as_real(band.width(j));
      if (modulus < 2 || modulus > as_real(largest_modulus) || begin + size > band.dim() ||
          range > max_ladder_range)
        return nullptr;
      residues.push_back({block_of(band, begin, begin + size), static_cast<Int>(modulus)});
    }
    const auto code = std::make_shared<ResidueCode>(band, std::move(residues));
    Design own;
    code->add_rows(own);
    return own.axes == design.axes && own.offsets == design.offsets ? code : nullptr;
  }

  [[nodiscard]] const Band& band() const { return band_; }
  [[nodiscard]] const std::vector<Residue>& residues() const { return residues_; }
  [[nodiscard]] Kind kind() const override { return Kind::residues; }
  [[nodiscard]] size_t rows() const override { return residues_.size(); }
  [[nodiscard]] double tolerance() const override { return 0; }

  void add_rows(Design& design) const override {
    for (size_t r = 0; r < rows(); ++r) {
      Turn offset = steps_[r];
      for (size_t j = residues_[r].block.begin; j < residues_[r].block.end; ++j) {
        design.add_offset(j, offset);
        offset *= static_cast<Turn>(band_.width(j));
      }
      design.end_row();
    }
  }

  void phases(const Int* w, Turn* out) const override {
    for (size_t r = 0; r < rows(); ++r) {
      Turn value = 0;
      for (size_t j = residues_[r].block.end; j-- > residues_[r].block.begin;)
        value = unvectorised(value * static_cast<Turn>(band_.width(j)) + static_cast<Turn>(w[j]));
      out[r] = value * steps_[r];
    }
  }

  /// Writes the frequency that has these residues, and returns whether the band has one.
  bool decode(const Int* symbols, Int* w) const {
    for (size_t r = 0; r < rows(); ++r) {
      const bool starts = r == 0 || residues_[r].block.begin != residues_[r - 1].block.begin;
      if (starts && !decode_block(r, symbols, w)) return false;
    }
    return true;
  }

 private:
  /// By Garner's form of the Chinese remainder theorem.
  bool decode_block(size_t first, const Int* symbols, Int* w) const {
    const Block& block = residues_[first].block;
    Int rest = 0;  // the value less the lowest, as far as the rows so far tell
    Int known = 1;
    for (size_t r = first; r < rows() && residues_[r].block.begin == block.begin; ++r) {
      const Int modulus = residues_[r].modulus;
      const Int wanted = symbols[r] - block.lowest;
      rest += known * (modulo(wanted - rest, modulus) * inverses_[r] % modulus);
      known *= modulus;
    }
    for (size_t j = block.begin; j < block.end; rest /= band_.width(j++))
      w[j] = rest % band_.width(j) + band_.lowest(j);
    return rest == 0;
  }

  Band band_;
  std::vector<Residue> residues_;
  std::vector<Turn> steps_;
  std::vector<Int> inverses_;  // of the product of the block's earlier moduli, modulo each
};

}  // namespace msfft::detail
