// A product basis: each term is a product of one function from each of a few axes. It is
// orthonormal under the points' distribution, and real: a term stands for a frequency and its
// mirror image. A polynomial is its own mirror image.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/band.hpp"

namespace msfft::detail {

/// One function of one axis. Index zero is the constant.
struct Letter {
  size_t axis;
  Int index;

  bool operator<(const Letter& other) const {
    return std::tie(axis, index) < std::tie(other.axis, other.index);
  }
  bool operator==(const Letter& other) const { return axis == other.axis && index == other.index; }
};

/// Letters by rising axis, none of them constant.
using Word = std::vector<Letter>;

/// The word with this letter in place of whatever it has on that axis.
inline Word with_letter(const Word& word, Letter letter) {
  Word changed;
  changed.reserve(word.size() + 1);
  auto next = word.begin();
  for (; next != word.end() && next->axis < letter.axis; ++next) changed.push_back(*next);
  if (letter.index != 0) changed.push_back(letter);
  if (next != word.end() && next->axis == letter.axis) ++next;
  changed.insert(changed.end(), next, word.end());
  return changed;
}

/// A sum of hashes of letters, so that a neighbour's follows without spelling it out.
struct WordHash {
  Turn own = 0;
  Turn mirror = 0;

  WordHash operator+(WordHash other) const { return {own + other.own, mirror + other.mirror}; }
  WordHash operator-(WordHash other) const { return {own - other.own, mirror - other.mirror}; }
  /// The same for a word and its mirror image; zero for the constant.
  [[nodiscard]] Turn key() const { return std::min(own, mirror); }
};

class Basis {
 public:
  /// Off a grid, words may reach `spill` times as far as the band does. `real`: f is.
  /// Without `axes`, all are periodic.
  Basis(const Band& band, Int spill, std::optional<Int> max_order, bool real,
        std::vector<Axis> axes = {})
      : band_(&band),
        axes_(std::move(axes)),
        spill_(spill),
        max_order_(max_order ? static_cast<size_t>(*max_order) : band.dim()),
        real_(real) {}

  [[nodiscard]] size_t dim() const { return band_->dim(); }
  [[nodiscard]] size_t max_order() const { return max_order_; }
  [[nodiscard]] const std::vector<Axis>& axes() const { return axes_; }
  [[nodiscard]] bool is_polynomial(size_t axis) const {
    return !axes_.empty() && axes_[axis].family != Family::fourier;
  }
  /// The largest degree in the band.
  [[nodiscard]] Int top(size_t axis) const {
    if (is_polynomial(axis)) return static_cast<Int>(axes_[axis].recurrence.size());
    const bool paired = real_ && spill_ == 1 && !band_->grid();
    return (band_->width(axis) - (paired ? 1 : 0)) / 2;
  }
  [[nodiscard]] static Int degree(Letter letter) { return std::abs(letter.index); }

  [[nodiscard]] bool is_real(Letter letter) const {
    return is_polynomial(letter.axis) ||
           (band_->grid() && 2 * degree(letter) == band_->width(letter.axis));
  }
  [[nodiscard]] Letter mirror(Letter letter) const {
    return {letter.axis, is_real(letter) ? letter.index : -letter.index};
  }
  [[nodiscard]] Letter of_degree(size_t axis, Int degree) const {
    return {axis, is_polynomial(axis) ? std::abs(degree) : band_->canonical(axis, degree)};
  }
  /// The letter whose degree is higher by `steps`, or lower.
  [[nodiscard]] Letter step(Letter letter, Int steps) const {
    return of_degree(letter.axis, letter.index + (letter.index < 0 ? -steps : steps));
  }
  [[nodiscard]] bool allows(Letter letter) const {
    return degree(letter) <= top(letter.axis) * spill_;
  }

  /// One real column, or a cosine and a sine.
  [[nodiscard]] size_t width(const Word& word) const {
    const auto real = [&](Letter letter) { return is_real(letter); };
    return std::all_of(word.begin(), word.end(), real) ? 1 : 2;
  }

  /// Whether the word or its mirror image lies in the band. A real f needs both.
  [[nodiscard]] bool inside(const Word& word) const {
    const auto fits = [&](Int sign) {
      return std::all_of(word.begin(), word.end(),
                         [&](Letter letter) { return holds(letter.axis, sign * letter.index); });
    };
    return band_->grid() || (real_ ? fits(1) && fits(-1) : fits(1) || fits(-1));
  }

  [[nodiscard]] bool contains(const std::vector<Int>& w) const {
    for (size_t j = 0; j < dim(); ++j) {
      if (w[j] != 0 && !holds(j, w[j])) return false;
    }
    return true;
  }

  /// Of a word and its mirror image, the one that stands for both.
  [[nodiscard]] Word canonical(Word word) const {
    const auto first =
        std::find_if(word.begin(), word.end(), [&](Letter letter) { return !is_real(letter); });
    if (first == word.end() || first->index > 0) return word;
    for (Letter& letter : word) letter = mirror(letter);
    return word;
  }

  [[nodiscard]] WordHash hash(Letter letter) const {
    const auto mixed = [](Letter of) {
      return of.index == 0 ? 0 : scramble(scramble(of.axis) + static_cast<Turn>(of.index));
    };
    return {mixed(letter), mixed(mirror(letter))};
  }
  [[nodiscard]] WordHash hash(const Word& word) const {
    WordHash sum;
    for (const Letter letter : word) sum = sum + hash(letter);
    return sum;
  }

  [[nodiscard]] Word word_of(const Int* w) const {
    Word word;
    for (size_t j = 0; j < dim(); ++j) {
      if (w[j] != 0) word.push_back({j, w[j]});
    }
    return word;
  }
  [[nodiscard]] std::vector<Int> frequency_of(const Word& word, bool mirrored) const {
    std::vector<Int> w(dim());
    for (const Letter letter : word) w[letter.axis] = (mirrored ? mirror(letter) : letter).index;
    return w;
  }

 private:
  [[nodiscard]] bool holds(size_t axis, Int index) const {
    return is_polynomial(axis) || index == band_->wrap(axis, index);
  }

  const Band* band_;
  std::vector<Axis> axes_;
  Int spill_;
  size_t max_order_;
  bool real_;
};

}  // namespace msfft::detail
