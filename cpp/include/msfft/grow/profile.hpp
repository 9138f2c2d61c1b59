// Where the known words hold their power: by word, by letter and by axis. It tells where to look
// for more, and how large to expect them.
#pragma once

#include <algorithm>
#include <array>
#include <unordered_map>
#include <vector>

#include "msfft/grow/basis.hpp"

namespace msfft::detail {

class Profile {
 public:
  static constexpr size_t feature_count = 9;
  using Features = std::array<double, feature_count>;

  /// `powers` are shares of the variance. One under `floor` cannot be told from zero.
  Profile(const Basis& basis, const std::vector<Word>& words, std::vector<double> powers,
          double floor)
      : basis_(&basis),
        words_(&words),
        powers_(std::move(powers)),
        floor_(floor),
        log_floor_(std::log(floor)),
        axes_(basis.dim()) {
    for (size_t t = 1; t < words.size(); ++t) {
      by_word_[basis.hash(words[t]).key()] = std::log(powers_[t] + floor);
      for (const Letter letter : words[t]) {
        const auto [place, added] = by_letter_.try_emplace(basis.hash(letter).key(), 0);
        if (added) letters_.push_back(letter);
        place->second += powers_[t];
        axes_[letter.axis] += powers_[t];
      }
    }
    by_word_[0] = 0;
  }

  [[nodiscard]] const std::vector<Word>& words() const { return *words_; }
  [[nodiscard]] double power(size_t word) const { return powers_[word]; }
  [[nodiscard]] double floor() const { return floor_; }
  /// Those in use, each without its mirror image.
  [[nodiscard]] const std::vector<Letter>& letters() const { return letters_; }
  [[nodiscard]] double of_axis(size_t axis) const { return axes_[axis]; }
  [[nodiscard]] double of_letter(WordHash letter) const {
    const auto found = by_letter_.find(letter.key());
    return found == by_letter_.end() ? 0 : found->second;
  }

  /// What the other words say of this one, which has the power `own` itself. In order: one; its
  /// order; the log of its degrees; the mean and the least log power of the words with a letter
  /// fewer; that of its letters and of its axes; whether it has words of lower degree, and theirs.
  [[nodiscard]] Features features(const Word& word, double own) const {
    const WordHash whole = basis_->hash(word);
    const double order = as_real(word.size());
    Features x{1, order};
    double lower = 0;
    for (const Letter letter : word) {
      const WordHash part = basis_->hash(letter);
      const double stem = log_power(whole - part);
      const Int degree = Basis::degree(letter);
      x[2] += degree > 1 ? std::log(as_real(degree)) : 0;
      x[3] += stem / order;
      x[4] = std::min(x[4], stem);
      x[5] += std::log(std::max(0.0, of_letter(part) - own) + floor_) / order;
      x[6] += std::log(std::max(0.0, axes_[letter.axis] - own) + floor_) / order;
      if (degree == 1) continue;
      // A symmetry may leave every other degree empty.
      double below = log_power(whole - part + basis_->hash(basis_->step(letter, -1)));
      if (degree > 2)
        below = std::max(below, log_power(whole - part + basis_->hash(basis_->step(letter, -2))));
      x[8] += below;
      ++lower;
    }
    x[4] -= x[3];
    x[7] = lower > 0 ? 1 : 0;
    x[8] = lower > 0 ? x[8] / lower - (word.size() > 1 ? x[3] + x[5] : 0) : 0;
    return x;
  }

 private:
  [[nodiscard]] double log_power(WordHash word) const {
    const auto found = by_word_.find(word.key());
    return found == by_word_.end() ? log_floor_ : found->second;
  }

  const Basis* basis_;
  const std::vector<Word>* words_;
  std::vector<double> powers_;
  double floor_;
  double log_floor_;
  std::unordered_map<Turn, double> by_word_;  // logarithms
  std::unordered_map<Turn, double> by_letter_;
  std::vector<Letter> letters_;
  std::vector<double> axes_;
};

}  // namespace msfft::detail
