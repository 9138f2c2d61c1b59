// Tells from the shifts of a design's rows which code they form, whoever chose them.
#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/code/syndrome.hpp"
#include "msfft/lattice/code/unwrapping.hpp"

namespace msfft::detail {

class CodeReader {
 public:
  /// The code's rows start at `first`, and end at `last` or before. `band` is the one that the
  /// design was made for.
  CodeReader(const Design& design, const Band& band, size_t first, size_t last)
      : design_(&design), band_(&band), first_(first), last_(last) {}

  /// The longest code that has exactly these shifts; null if there is none.
  [[nodiscard]] MSFFT_COLD std::shared_ptr<const Code> code() const {
    std::shared_ptr<const Code> best = unwrapping();
    if (best && !matches(*best)) best = nullptr;
    const std::vector<DigitLayer> layers = digit_layers(*band_);
    const auto fits = [&](size_t order) {
      return SyndromeCode::rows_needed(layers, order, min_tolerance) <= as_real(last_ - first_);
    };
    // A syndrome's rows shift every axis.
    for (size_t order = 1; !layers.empty() && first_ < last_ && size(first_) == band_->dim() &&
                           order <= band_->dim() && fits(order);
         ++order) {
      const auto code = syndrome(layers, order);
      if (code && (!best || code->rows() > best->rows()) && matches(*code)) best = code;
    }
    return best;
  }

 private:
  [[nodiscard]] size_t start(size_t row) const { return static_cast<size_t>(design_->starts[row]); }
  [[nodiscard]] size_t size(size_t row) const { return start(row + 1) - start(row); }
  [[nodiscard]] size_t first_axis(size_t row) const {
    return static_cast<size_t>(design_->axes[start(row)]);
  }
  [[nodiscard]] Turn offset(size_t row, size_t k) const { return design_->offsets[start(row) + k]; }

  [[nodiscard]] MSFFT_COLD bool matches(const Code& code) const {
    if (code.rows() == 0 || first_ + code.rows() > last_) return false;
    Design own;
    own.base = design_->base;
    code.add_rows(own);
    const auto from = static_cast<std::ptrdiff_t>(start(first_));
    return own.offsets.size() == start(first_ + code.rows()) - start(first_) &&
           std::equal(own.axes.begin(), own.axes.end(), design_->axes.begin() + from) &&
           std::equal(own.offsets.begin(), own.offsets.end(), design_->offsets.begin() + from);
  }

  /// The rungs of a block go on while they shift the same axes in the same proportions. Only a
  /// design without checks has shifts beyond a whole turn.
  [[nodiscard]] std::pair<std::vector<Turn>, std::vector<double>> rungs(
      size_t row, const std::vector<Turn>& strides) const {
    std::vector<Turn> steps;
    std::vector<double> scales;
    for (size_t r = row; r < last_ && size(r) == strides.size() && first_axis(r) == first_axis(row);
         ++r) {
      double scale = as_real(offset(r, 0)) * 0x1p-64;
      if (const size_t k = scales.size(); k > 1 && last_ == design_->rows())
        scale += std::max(0.0, std::rint(square(scales[k - 1]) / scales[k - 2] - scale));
      bool rung = scales.empty() || scale > scales.back();
      for (size_t k = 0; k < strides.size(); ++k) rung &= offset(r, k) == strides[k] * offset(r, 0);
      if (!rung) break;
      steps.push_back(offset(r, 0));
      scales.push_back(scale);
    }
    return {std::move(steps), std::move(scales)};
  }

  /// A block's first row holds its strides, whose ratios are the widths. The last axis has the
  /// band's width, times as many as the first step leaves room for.
  MSFFT_COLD bool read_widths(size_t row, std::vector<Int>& widths,
                              std::vector<Turn>& strides) const {
    const size_t begin = first_axis(row);
    if (offset(row, 0) == 0 || begin + size(row) > widths.size()) return false;
    for (size_t k = 0; k < size(row); ++k) {
      strides.push_back(offset(row, k) / offset(row, 0));
      if (k == 0) continue;
      if (strides[k] < strides[k - 1] || as_real(strides[k]) > max_ladder_range) return false;
      widths[begin + k - 1] = static_cast<Int>(strides[k] / strides[k - 1]);
    }
    if (band_->grid()) return size(row) == 1;
    Int& width = widths[begin + size(row) - 1];
    const double room = 0x1p64 / as_real(offset(row, size(row) - 1));
    while (8 * as_real(width) <= room && last_ < design_->rows()) width *= 8;
    return as_real(width) <= 1.01 * room && as_real(width) * as_real(strides.back()) <= 0x1p53;
  }

  [[nodiscard]] MSFFT_COLD std::shared_ptr<const Code> unwrapping() const {
    std::vector<Int> widths = band_->widths();
    std::vector<std::pair<size_t, size_t>> spans;  // of axes
    std::vector<std::pair<std::vector<Turn>, std::vector<double>>> ladders;
    for (size_t next = 0, row = first_; next < widths.size();) {
      const bool shifted = row < last_ && size(row) > 0 && first_axis(row) == next;
      if (widths[next] == 1 && (!shifted || band_->grid())) {  // one value needs no row
        spans.emplace_back(next, next + 1);
        ladders.emplace_back();
        ++next;
        continue;
      }
      if (!shifted) return nullptr;
      std::vector<Turn> strides;
      if (!read_widths(row, widths, strides)) return nullptr;
      spans.emplace_back(next, next + size(row));
      next += size(row);
      ladders.push_back(rungs(row, strides));
      if (ladders.back().first.empty()) return nullptr;
      row += ladders.back().first.size();
    }
    const Band band(std::move(widths), band_->grid());
    std::vector<Block> blocks;
    std::map<Int, size_t> by_range;
    for (const auto& [begin, end] : spans) {
      blocks.push_back(block_of(band, begin, end));
      by_range.emplace(blocks.back().range, blocks.size() - 1);
    }
    return std::make_shared<UnwrappingCode>(
        band, std::move(blocks), UnwrappingCode::usual_retries, [&](Int range) {
          const auto& [steps, scales] = ladders[by_range.at(range)];
          return Ladder::of_shifts(steps, scales, range, band.grid());
        });
  }

  /// A layer's first rows shift its first axis by the rungs of its ladder.
  [[nodiscard]] MSFFT_COLD std::shared_ptr<const Code> syndrome(
      const std::vector<DigitLayer>& layers, size_t order) const {
    std::vector<Ladder> ladders;
    size_t row = first_;
    for (const DigitLayer& layer : layers) {
      std::vector<Turn> steps;
      std::vector<double> scales;
      for (Int last = 0; row + steps.size() < last_ && size(row + steps.size()) == band_->dim();) {
        const Int multiple = nearest_step(offset(row + steps.size(), layer.axes[0]), layer.modulus);
        if (multiple <= last || multiple >= layer.prime || (last == 0 && multiple != 1)) break;
        steps.push_back(fraction(last = multiple, layer.prime));
        scales.push_back(as_real(multiple) / as_real(layer.prime));
      }
      row += steps.size() * SyndromeCode::climbs(layer, order);
      if (steps.empty() || row > last_) return nullptr;
      ladders.push_back(Ladder::of_shifts(std::move(steps), std::move(scales), layer.prime, true));
    }
    return std::make_shared<SyndromeCode>(*band_, layers, order, ladders);
  }

  const Design* design_;
  const Band* band_;
  size_t first_;
  size_t last_;
};

}  // namespace msfft::detail
